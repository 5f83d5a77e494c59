"""Counts and lists, as messages put them."""

from collections.abc import Sequence

WIDTH = 80  # of what is printed


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def agreeing(count: int, one: str, several: str) -> str:
    """The count, and the words that go with it, as in `agreeing(n, "hit was", "hits were")`."""
    return f"{count:,} {one if count == 1 else several}"


def first_few(items: Sequence[object], most: int) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
