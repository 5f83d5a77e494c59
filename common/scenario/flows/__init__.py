"""A scenario's flows: those that the user wrote, and those that `replies` and `network` imply."""
