"""A scheduler as users name it, `NAME` or `NAME(key=value, ...)`. Nothing else takes such a name apart."""
