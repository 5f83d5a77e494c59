"""Playing a scenario: in this process, or as one process a node."""
