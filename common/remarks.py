"""What a user should hear about an input that was accepted: how it was read, and what about it is doubtful."""

from collections.abc import Iterable
from typing import NamedTuple

from common.words import first_few

_NAMED = 3  # of the places that share a remark


class Remark(NamedTuple):
    """One line. It names a file by its name alone, so that it reads the same from a run folder's copy."""

    text: str
    is_warning: bool = False


def gathered(remarks: Iterable[tuple[str, Remark]], *, warnings: bool) -> list[str]:
    """A line for each remark of one kind, after the keys that it is about."""
    places: dict[str, list[str]] = {}
    for place, remark in remarks:
        if remark.is_warning == warnings:
            places.setdefault(remark.text, []).append(place)
    return [f"{first_few(keys, _NAMED)}: {text}" for text, keys in places.items()]
