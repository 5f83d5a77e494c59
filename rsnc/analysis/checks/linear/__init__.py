"""The audit's rules for combinations over GF(256)."""
