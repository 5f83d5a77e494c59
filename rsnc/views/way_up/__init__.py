"""A packet's way up from its sender, and the requests that end at the relay."""
