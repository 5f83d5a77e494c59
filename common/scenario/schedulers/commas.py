"""Mends `fec(rate=0.8, window=20)` where YAML's `[...]` or `{...}`, or a flag's list, has cut it at its comma."""

import re
from collections.abc import Iterable
from typing import Any

from common.scenario.schedulers.name import OPENING
from common.scenario.schema import Fault, fold_key

_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")


def split_names(text: str) -> list[str]:
    """A flag's `edf,fec(rate=0.8,window=20)`. A file's name stays whole, as its path may hold a comma."""
    names: list[str] = []
    for piece in text.split(","):
        names.append(f"{names.pop()},{piece}" if names and _is_open(names[-1]) else piece)
    return [text] if any(":" in re.sub(r"(?s)^\s*[\w-]+\s*\(.*\)\s*$", "", name) for name in names) else names


def rejoined_list(pieces: Iterable[Any]) -> list[Any]:
    names: list[Any] = []
    for piece in pieces:
        names.append(_join(names.pop(), piece) if names and _goes_on(names[-1], piece) else piece)
    return names


def rejoined_mapping(tree: Any, *keys: str) -> Any:
    """In `{...}`, YAML takes the rest of a name under one of `keys` for further keys that have no value."""
    if not isinstance(tree, dict):
        return tree
    mended: dict[Any, Any] = {}
    for key, value in tree.items():
        last = next(reversed(mended), "")
        if value is None and fold_key(last) in keys and _goes_on(mended[last], key):
            mended[last] = _join(mended[last], key, last)
        else:
            mended[key] = value
    return mended


def _unquoted_tail(name: str) -> str | None:
    """What follows the bracket that opens a parameter, but for closed quotes."""
    name = name.strip()
    start = next((o.end() for o in OPENING.finditer(name) if re.match(r"\s*\w+\s*=", name[o.end() :])), None)
    return None if start is None else _QUOTED.sub("", name[start:])


def _is_open(name: str) -> bool:
    tail = _unquoted_tail(name)
    return tail is not None and not re.match(r"""[^'"]*\)""", tail)


def _is_in_quotes(name: str) -> bool:
    return bool(re.search("['\"]", _unquoted_tail(name) or ""))


def _goes_on(name: object, piece: object) -> bool:
    if not (isinstance(name, str) and isinstance(piece, str) and _is_open(name)):
        return False
    return _is_in_quotes(name) or not OPENING.match(piece)


def _join(name: str, piece: str, *keys: str) -> str:
    if _is_in_quotes(name):  # YAML has dropped any spaces around the comma, so the text is no longer known
        raise Fault(f"YAML cut {name!r} at a comma within its text; put the whole name in quotes", *keys)
    return f"{name}, {piece}"
