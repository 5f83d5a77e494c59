"""Users' names for nodes, packets and flows: which are allowed, and how they become file names."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from common import limits

RELAY = "relay"


def check_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ValueError("write a name: text that is not empty")
    if not name.isprintable() and any(
        unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") or "\u202a" <= c <= "\u202e" for c in name
    ):
        raise ValueError(f"the name {name!r} holds a control character")
    if len(name.encode()) > limits.NAME_BYTES:
        raise ValueError(f"the name {name[:20]!r}… is over the limit of {limits.NAME_BYTES} bytes")
    return name


def file_name(name: str) -> str:
    """One path component that no other name shares."""
    return re.sub(r"[/\\%]|^\.", lambda match: f"%{ord(match[0]):02X}", name)


def folded(name: str) -> str:
    """Equal for two names that a case-blind disk takes for one."""
    return unicodedata.normalize("NFD", name).casefold()


def flow_packet(flow: str, seq: int) -> str:
    return f"{flow}.{seq}"


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`."""
    choices = list(known)
    if near := difflib.get_close_matches(word, choices[:5000], n=1):
        return f"did you mean {near[0]!r}?"
    return "choose from " + ", ".join(choices[:24]) + (", …" if len(choices) > 24 else "")
