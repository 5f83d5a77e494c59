"""Units and meanings, as people write them in a header or in a comment above it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from common.scenario.units import spelled_as_rate, unit_scale
from common.times import SECOND

RATE_WORDS = re.compile(r"(?i)rate|bandwidth|throughput|goodput|capacity|tput|thpt|bps|(?<![a-z])(bw|thr)(?![a-z])")
TIME_WORDS = re.compile(r"(?i)time|date|epoch|elapsed|clock|(?<![a-z])(ts?|interval|start)(?![a-z])")
_OTHER_MEASURES = re.compile(
    r"(?i)%|(?<![a-z])(duration|loss|errors?|drops?|rtt|latency|delay|jitter|snr|rs[rs][pqi]|dbm?)(?![a-z])"
)
_PLAIN_WORDS = {"data", "link", "mean", "avg", "average", "net", "in", "s"}

_DATA = r"(?:[kmgt]i?|kilo|mega|giga)?(?:bits?|bytes?|b)"
_STEMS = "rx|tx|r|w|dl|ul|up|down|in|out|bw|rate|bitrate|speed|bandwidth|throughput"  # as in sysstat's rxkB/s
_TIDYING = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (rf"(?i)(?<![a-z])((?:{_STEMS})(?:in)?)(?=[kmg]i?(?:bits?|bytes?|b)(?:/|ps|s?\b))", r"\1 "),
        (r"(?<=[a-z]{2})(?=[A-Z])|_|(?i:(?<=time)(?=[mun]s\b))", " "),
        (r"\b([kKMG]i?[Bb])s\b", r"\1/s"),
        (r"(?i)\b(kilo|mega|giga|milli|micro|nano)[- ](?=bit|byte|sec)", r"\1"),
        (r"\b([kKMG]) (?=(?i:bps|bits?|bytes?|b/))", r"\1"),
        (r"(?i)\b(bit|byte)[- ](?=rate)", r"\1"),
        (r"(?i)[- ]per[- ]| */ *", "/"),
        (rf"(?i)\b({_DATA})[ .·*](?:s|sec)(?:\^?[-−]1)?\b", r"\1/s"),
    )
]
_WORD = re.compile(rf"(?i)\b{_DATA}/[^\W\d]+|[^\W\d]+")
_OF_THE_PAST = re.compile(r"(?i)\b(original|convert|divided|multiplied|scaled|was\b|were\b|once\b)")
_BRACKETS = re.compile(r"[(\[{<]([^)\]}>]*)[)\]}>]")


class Unit(NamedTuple):
    name: str
    scale: float  # in nanoseconds, or in bits a second


class Mention(NamedTuple):
    """A word that is a unit."""

    kind: str  # time, rate, size, or ambiguous: bits or bytes
    word: str
    before: str
    after: str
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
            yield Mention(kind, found[0], before, text[found.end() :], bracketed)


def in_label(label: str, kind: str) -> Mention | None:
    """The unit that a column's label gives it."""
    found = list(mentions(label))
    kinds = ("time",) if kind == "time" else ("rate", "size", "ambiguous")
    return next((mention for wanted in kinds for mention in found if mention.kind == wanted), None)


def in_prose(text: str, kind: str) -> Iterator[Mention]:
    """The units that a sentence gives to times or to rates, as in `times in ms` or `rate (kbit)`."""
    words = TIME_WORDS if kind == "time" else RATE_WORDS
    for mention in () if _OF_THE_PAST.search(text) else mentions(text):
        if (mention.kind == "time") != (kind == "time") or mention.follows_number:
            continue
        # Not one that a figure follows, as in `video bitrate (kbps): 800`, nor one in a formula.
        if re.match(r"[)\]]? *([:=] *[0-9]|[*/])", mention.after):
            continue
        near = mention.before.split()[-4:]
        introduced = mention.bracketed or (near and near[-1].lower() in ("in", "is", "are"))
        about = words.search(" ".join(near)) or mention.kind == "rate"
        defined = re.search(r"(\w+) *[:=] *$", mention.before)
        if (
            (introduced and about)
            or (defined and words.search(defined[1]))
            or re.search(r"(?i)\bunits?\b", mention.before)
        ):
            yield mention


def unread_brackets(label: str) -> str:
    """What a label has where a unit would stand, if that is not simply a unit."""
    for inside in _BRACKETS.findall(label):
        found = list(mentions(f"({inside})"))
        a_name = re.fullmatch(r"\W*|[A-Z0-9]{2,}|(?i:down|up)(link|load)?", inside) and "%" not in inside  # as LTE is
        if (found[0].follows_number or "/" in found[0].before) if found else not a_name:
            return str(inside)
    if scaled := re.search(r"(?i)(?<![a-z])(x ?10+|/hz|k$)", _tidied(label)) or re.search("(?i)/hz", label):
        return scaled[0]
    glued = re.search(r"(?i)[kmg]i?(bits?|bytes?|b)(/s|ps)", label)
    taken = in_label(label, "rate")
    return label if glued and not (taken and taken.word[0].lower() in "kmg") else ""


def is_of_something_else(label: str) -> bool:
    return bool(_OTHER_MEASURES.search(_tidied(label)))


def is_plainly_of_rates(label: str) -> bool:
    """With no word to suggest that it is one rate among several, as `ul_kbps` has."""
    units = {mention.word for mention in mentions(label)}
    words = [word for word in _WORD.findall(_tidied(label)) if word not in units]
    return is_of_rates(label) and all(RATE_WORDS.search(word) or word.lower() in _PLAIN_WORDS for word in words)


def is_of_rates(label: str) -> bool:
    return bool(RATE_WORDS.search(_tidied(label))) or any(mention.kind == "rate" for mention in mentions(label))


def is_of_times(label: str) -> bool:
    alone = [mention.kind for mention in mentions(label) if not mention.before] == ["time"] and label.isalpha()
    return (alone or bool(TIME_WORDS.search(_tidied(label)))) and not is_of_rates(label)
