"""How near a receiver came to decoding a packet from combinations."""
