"""The built-in schedulers, one to a file: `NAME.py` holds the class `Name`.

Each is a class with `choose(view)`, as a user's is, and a copy of its file runs as `--scheduler FILE.py:Name`.
`edf.py` is the plainest to start from.
"""
