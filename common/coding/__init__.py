"""How packets become a frame, and a frame becomes packets again."""
