"""A sweep's folder: what its results depend on, which of them may be resumed, and which files are ours."""
