"""Units and meanings, as people write them in a header or in a comment above it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from common.scenario.units import spelled_as_rate, unit_scale
from common.times import SECOND

RATE_WORDS = re.compile(r"(?i)rate|bandwidth|throughput|goodput|capacity|tput|thpt|bps|(?<![a-z])(bw|thr)(?![a-z])")
TIME_WORDS = re.compile(r"(?i)time|date|epoch|elapsed|clock|(?<![a-z])(ts?|interval)(?![a-z])")

_DATA = r"(?:[kmgt]i?|kilo|mega|giga)?(?:bits?|bytes?|b)"
_TIDYING = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?<=[a-z]{2})(?=[A-Z])|_|(?i:(?<=[a-z]{2})(?=[kmg]bps))|(?i:(?<=time)(?=[mun]s\b))", " "),
        (r"(?i)\b(kilo|mega|giga|milli|micro|nano)[- ](?=bit|byte|sec)", r"\1"),
        (r"(?i)\b(bit|byte)[- ](?=rate)", r"\1"),
        (r"(?i)[- ]per[- ]| */ *", "/"),
        (rf"(?i)\b({_DATA})[ .·*](?:s|sec)(?:\^?[-−]1)?\b", r"\1/s"),
    )
]
_WORD = re.compile(rf"(?i)\b{_DATA}/[^\W\d]+|[^\W\d]+")
_BRACKETS = re.compile(r"[(\[{<]([^)\]}>]*)[)\]}>]")


class Unit(NamedTuple):
    name: str
    scale: float  # in nanoseconds, or in bits a second


class Mention(NamedTuple):
    """A word that is a unit."""

    kind: str  # time, rate, size, or ambiguous: bits or bytes
    word: str
    before: str
    bracketed: bool

    @property
    def follows_number(self) -> bool:
        """As in `54 Mbps`, which is a quantity and says nothing of a column."""
        return bool(re.search(r"[0-9][ -]?$", self.before))

    @property
    def unit(self) -> Unit:
        if self.kind == "time":
            return time_unit(self.word)
        return rate_unit(f"{self.word}/s" if self.kind == "size" else self.word)


def _tidied(text: str) -> str:
    for pattern, replacement in _TIDYING:
        text = pattern.sub(replacement, text)
    return text.strip()


@lru_cache(maxsize=256)
def time_unit(text: str) -> Unit:
    if text.strip().lower() in ("day", "days"):
        return Unit("days", 86_400 * SECOND)
    with suppress(ValueError):
        if (known := unit_scale(word := _tidied(text))) and known[0] == "time":
            return Unit(word, int(known[1]))
    raise ValueError(f"{text[:40]!r} is not a unit of time; write one such as s, ms or us")


@lru_cache(maxsize=256)
def rate_unit(text: str) -> Unit:
    word = _tidied(text)
    data, _, per = spelled_as_rate(word).partition("/")
    known, time = unit_scale(f"{data}/s" if per else data), unit_scale(per or "s")
    if not (known and known[0] == "rate" and time and time[0] == "time"):
        raise ValueError(f"{text[:40]!r} is not a unit of rate; write one such as kbps, Mbit/s or B/s")
    return Unit(word, float(known[1] * SECOND / time[1]))


def _kind(word: str) -> str | None:
    try:
        known = ("rate", rate_unit(word)) if "/" in word else unit_scale(word)
    except ValueError as error:
        return "ambiguous" if "ambiguous" in str(error) else None
    return known[0] if known else None


def mentions(text: str) -> Iterator[Mention]:
    text = _tidied(text[:1000])
    for found in _WORD.finditer(text):
        before = text[: found.start()]
        bracketed = bool(re.search(r"[(\[{<] *$", before))
        # A lone B is more likely a name.
        if (kind := _kind(found[0])) and (bracketed or found[0].lower() != "b"):
            yield Mention(kind, found[0], before, bracketed)


def in_label(label: str, kind: str) -> Mention | None:
    """The unit that a column's label gives it."""
    found = list(mentions(label))
    kinds = ("time",) if kind == "time" else ("rate", "size", "ambiguous")
    return next((mention for wanted in kinds for mention in found if mention.kind == wanted), None)


def in_prose(text: str, kind: str) -> Iterator[Mention]:
    """The units that a sentence gives to times or to rates, as in `times in ms` or `rate (kbit)`."""
    words = TIME_WORDS if kind == "time" else RATE_WORDS
    for mention in mentions(text):
        if (mention.kind == "time") != (kind == "time") or mention.follows_number:
            continue
        near = " ".join(mention.before.split()[-4:])
        introduced = mention.bracketed or re.search(r"(?i)(\b(in|is|are)|[:=]) *$", near)
        about = words.search(near) or mention.kind == "rate"
        if (introduced and about) or re.search(r"(?i)\bunits?\b", mention.before):
            yield mention


def unread_brackets(label: str) -> str:
    """What a label has where a unit would stand, if that is not simply a unit."""
    for inside in _BRACKETS.findall(label):
        found = list(mentions(f"({inside})"))
        if re.search(r"[^\W_]", inside) and (not found or found[0].follows_number or "/" in found[0].before):
            return str(inside)
    return ""


def is_of_rates(label: str) -> bool:
    return bool(RATE_WORDS.search(_tidied(label))) or any(mention.kind == "rate" for mention in mentions(label))


def is_of_times(label: str) -> bool:
    alone = [mention.kind for mention in mentions(label) if not mention.before] == ["time"] and label.isalpha()
    return (alone or bool(TIME_WORDS.search(_tidied(label)))) and not is_of_rates(label)
