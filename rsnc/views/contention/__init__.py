"""What `mac: dcf` adds to the views: backoff, collisions, ACKs, link-layer retries and the airtime's split."""
