"""Search over sequences of frames, for `lookahead` and `optimal`."""
