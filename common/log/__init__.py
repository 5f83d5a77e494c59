"""What a node writes down: its events, its capture, and what the host did to the run."""
