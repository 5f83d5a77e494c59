"""One subject to a file. Each has `checks(seed)`, which says what to play and how to judge it."""
