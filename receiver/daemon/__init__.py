"""The receiver's process: its socket, its session with the relay, and the host's clock."""
