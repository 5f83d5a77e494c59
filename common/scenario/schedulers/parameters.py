"""What stands between a scheduler's brackets: `key=value, ...`. It is read, and never evaluated."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from common.scenario import units

Value = bool | int | float | str

_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_PIECE = re.compile(rf"""(?:{_QUOTED}|[^,'"])*""")
_NOT_BARE = re.compile(r"""[,()='"]""")
_NUMBER = r"(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_IF_TEXT = "if it is text, put it in quotes"
_LONGEST = 1000
_PARSERS = {"time": units.parse_time, "rate": units.parse_rate, "size": units.parse_size}


@dataclass(frozen=True)
class Parameter:
    key: str
    text: str  # as the user wrote it, which is how it is shown
    value: Value

    @classmethod
    def parse(cls, key: str, text: str) -> Self:
        if not key.isidentifier():
            raise ValueError(f"{key!r} cannot be a parameter's name; write key=value")
        quoted = re.fullmatch(_QUOTED, text.strip())
        text = text.strip() if quoted else " ".join(text.split())
        try:
            if not text.isprintable():
                raise ValueError(f"{text!r} holds a control character")
            return cls(key, text, text[1:-1] if quoted else _bare_value(text))
        except ValueError as error:
            raise ValueError(f"the parameter {key}: {error}") from None

    def __str__(self) -> str:
        return f"{self.key}={self.text}"


def parse_parameters(text: str) -> tuple[Parameter, ...]:
    if len(text) > _LONGEST:
        raise ValueError(f"the parameters are over the limit of {_LONGEST:,} characters")
    found: dict[str, Parameter] = {}
    while text.strip():
        piece = _PIECE.match(text)[0]  # type: ignore[index]
        key, equals, value = (part.strip() for part in piece.partition("="))
        if not equals:
            raise ValueError(f"{(piece.strip() or text)!r} is not a parameter; write key=value")
        if text[len(piece) : len(piece) + 1] not in ("", ","):
            raise ValueError(f"the parameter {key}: a quote is not closed")
        if key in found:
            raise ValueError(f"the parameter {key} is given twice")
        found[key] = Parameter.parse(key, value)
        text = text[len(piece) + 1 :]
    return tuple(found.values())


def as_written(text: str) -> str:
    """A value that was given on its own, as it must be written among others."""
    if re.fullmatch(_QUOTED, text) or not _NOT_BARE.search(text):
        return text
    return f"'{text}'" if '"' in text else f'"{text}"'


def _bare_value(text: str) -> Value:
    if not text:
        raise ValueError("it has no value")
    if mark := _NOT_BARE.search(text):
        raise ValueError(f"{text!r} holds {mark[0]!r}; put a comma between parameters, and such text in quotes")
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"(?i)[-+−]?\.?(nan|inf|infinity)(\s.*|%)?", text):
        raise ValueError(f"{text!r} is not a finite number; {_IF_TEXT}")
    # What starts as a number must be one, or `5 mss` would pass as text.
    if not re.match(r"[-+−]?\s*\.?\d", text):
        return text
    size = _magnitude(text[1:] if text[0] in "-+−" else text)
    return -size if text[0] in "-−" else size


def _magnitude(text: str) -> int | float:
    if ratio := re.fullmatch(rf"({_NUMBER}) ?/ ?({_NUMBER})", text):
        if not (divisor := _exact(ratio[2])):
            raise ValueError(f"{text!r} divides by zero")
        return float(_exact(ratio[1]) / divisor)
    match = re.fullmatch(rf"({_NUMBER}) ?([^0-9]*)", text)
    if not match:
        raise ValueError(f"{text!r} is not a number; {_IF_TEXT}")
    number, unit = _exact(match[1]), match[2]
    if not unit:
        return int(number) if match[1].replace("_", "").isdigit() else float(number)
    if unit == "%":
        return float(number / 100)
    if unit.lower() == "db":
        return float(number)
    if not (known := units.unit_scale(unit)):
        raise ValueError(f"unknown unit {unit!r}; {_IF_TEXT}")
    if units.spelled_as_rate(unit) != unit:  # elsewhere the key says which is meant
        raise ValueError(f"{text!r} may be a rate or a size; write {unit}/s, or the size in bytes")
    return _PARSERS[known[0]](text)


def _exact(number: str) -> Fraction:
    units.parse_number(number)  # refuses what a float cannot hold
    return Fraction(number.replace("_", ""))
