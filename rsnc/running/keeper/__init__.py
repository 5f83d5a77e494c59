"""The process that keeps a run's namespaces and its programs, and those that talk to it."""
