"""The relay's process: its socket, its sessions with the receivers, and pacing against the wall clock."""
