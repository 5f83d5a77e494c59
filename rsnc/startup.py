"""Keeps the garbage collector from walking what lasts as long as the process does."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """Python's default looks for cycles after every few hundred new objects, and once more at exit.

    Not where a user's code runs. A file that it leaves open is flushed only if the collector works as usual.
    """
    gc.set_threshold(50_000, 2, 2)
    atexit.register(gc.freeze)


@contextmanager
def importing() -> Iterator[None]:
    """Nothing that exists by the end of this is collected, even at exit, so load no user's code in it or before it."""
    collecting, known = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > known:
            gc.freeze()
        if collecting:
            gc.enable()
