"""The emulated channel, in both directions."""
