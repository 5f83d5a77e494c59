"""The relay: what it knows, what it decides, and the channel that it emulates."""
