"""The receiver: it stores, decodes, reports, and ends each of its requests."""
