"""Audits a `sim` run while it plays."""
