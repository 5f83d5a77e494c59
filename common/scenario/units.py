"""Quantities as people write them, to and from integers: nanoseconds, bits a second and bytes."""

import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Real

from common import limits
from common.times import MS, SECOND, US

_QUANTITY = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)\s*([^0-9]*)")
_DATA = re.compile(r"(?i:(|[kmgt]i?|kilo|mega|giga)(bits?|bytes?|b)\s*(ps|/s|/sec|/second)?)")
_PLAIN = re.compile(r"([0-9]{1,16})(?:\.([0-9]{1,9}))? ([A-Za-z]{1,4})")
_RANGE = re.compile(r"\s*(?:\.\.|–|\bto\b|(?<![eE])(?<=\S)\s*-)\s*")
_PREFIX = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "kilo": 10**3, "mega": 10**6}
_PREFIX |= {"giga": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_TIMES = {
    spelling: scale
    for scale, spellings in {
        1: "ns nsec nsecs nanos nanosecond nanoseconds",
        US: "us µs μs usec usecs µsec μsec micros microsecond microseconds",
        MS: "ms msec msecs millis millisecond milliseconds",
        SECOND: "s sec secs second seconds",
        60 * SECOND: "min mins minute minutes",
        3600 * SECOND: "h hr hour hours",
    }.items()
    for spelling in spellings.split()
}
_TIME_UNITS = {"s": SECOND, "ms": MS, "us": US, "ns": 1}
_RATE_UNITS = {"Gbps": 10**9, "Mbps": 10**6, "kbps": 10**3, "bps": 1}
_EXAMPLE = {
    "time": "20 ms",
    "rate": "24 Mbps",
    "size": "1250 B",
    "signal-to-noise ratio": "18 dB",
    "chance": "0.1 or 10%",
    "number": "2",
}


def _split(value: object, kind: str) -> tuple[Fraction, str]:
    hint = f"write a {kind} such as {_EXAMPLE[kind]}"
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise ValueError(hint)
    text = str(value).strip().replace("−", "-")
    if len(text) > 64:
        raise ValueError(f"the value is too long; {hint}")
    if re.search(r"[0-9][,'][0-9]|[0-9]\s+[0-9]", text):
        raise ValueError(
            f"{text!r} is ambiguous: the separator may mark thousands or decimals; "
            "write 1500 or 1.5, with a point and no grouping"
        )
    match = _QUANTITY.fullmatch(re.sub(r"(?<=[0-9])_(?=[0-9])", "", text))
    if not match:
        fault = "is not finite" if re.match(r"(?i)[-+]?\.?(inf|nan)", text) else f"is not a {kind}"
        raise ValueError(f"{text!r} {fault}; {hint}")
    return Fraction(Decimal(match[1])), match[2].strip()


def unit_scale(unit: str) -> tuple[str, Fraction] | None:
    """What `unit` measures, and its worth in that kind's base unit."""
    if unit.lower() in _TIMES:
        return "time", Fraction(_TIMES[unit.lower()])
    match = _DATA.fullmatch(unit)
    if not match or not unit.isascii():
        return None
    prefix, base, per_second = match.groups()
    if (base == "b" and not per_second) or (base == "B" and per_second == "PS"):
        bits, octets = ("bit/s", "B/s") if per_second else ("bit", "B")
        in_tc = f"; tc's {unit} is {prefix.upper()}iB" if not per_second and len(prefix) == 1 else ""
        raise ValueError(f"{unit!r} is ambiguous: bits or bytes? Write {prefix}{bits} or {prefix}{octets}{in_tc}")
    scale = _PREFIX[prefix.lower()] * (8 if base == "B" or base.lower().startswith("byte") else 1)
    return ("rate", Fraction(scale)) if per_second else ("size", Fraction(scale, 8))


def spelled_as_rate(unit: str) -> str:
    """As tc has it, and as people say it: where a rate is meant, `mbit` is megabits a second."""
    return f"{unit}/s" if unit.lower().endswith(("bit", "bits")) else unit


def _quantity(value: object, kind: str, most: int, show: Callable[[int], str]) -> Fraction:
    number, unit = _split(value, kind)
    hint = f"write a {kind} such as {_EXAMPLE[kind]}"
    if number < 0:
        raise ValueError(f"{value!r} is negative; {hint}")
    if not unit:
        raise ValueError(f"{value} is a bare number with no unit; {hint}")
    known = unit_scale(spelled_as_rate(unit) if kind == "rate" else unit)
    if known is None:
        raise ValueError(f"unknown unit {unit!r}; {hint}")
    if known[0] != kind:
        raise ValueError(f"{value!r} is a {known[0]}; {hint}")
    amount = number * known[1]
    if amount > most:
        raise ValueError(f"{value!r} is over the limit of {show(most)}")
    if 0 < amount < 1:
        raise ValueError(f"{value!r} is under the smallest step, {show(1)}")
    return amount


def _as_shown(value: object, scales: dict[str, int], most: int) -> int | None:
    """Most values are whole numbers of the base unit, spelled as we write them. Those need no fractions."""
    if isinstance(value, str) and (match := _PLAIN.fullmatch(value)) and match[3] in scales:
        decimals = match[2] or ""
        amount, rest = divmod(int(match[1] + decimals) * scales[match[3]], pow(10, len(decimals)))
        if not rest and amount <= most:
            return int(amount)
    return None


def _time(value: object) -> int:
    return _as_shown(value, _TIME_UNITS, limits.TIME_NS) or round(_quantity(value, "time", limits.TIME_NS, show_time))


_repeated_time = lru_cache(maxsize=4096, typed=True)(_time)


def parse_time(value: object) -> int:
    # A large batch repeats a few deadlines many times.
    return _repeated_time(value) if isinstance(value, str) else _time(value)


def parse_rate(value: object) -> int:
    return _as_shown(value, _RATE_UNITS, limits.RATE_BPS) or round(_quantity(value, "rate", limits.RATE_BPS, show_rate))


def parse_size(value: object) -> int:
    size = _quantity(value, "size", 10**12, show_size)
    if size.denominator != 1:
        raise ValueError(f"{value!r} is not a whole number of bytes")
    return int(size)


def parse_chance(value: object) -> float:
    number, unit = _split(value, "chance")
    chance = number / 100 if unit == "%" else number
    if unit not in ("", "%") or not 0 <= chance <= 1:
        fault = "is negative" if chance < 0 else "is not between 0 and 1"
        raise ValueError(f"{value!r} {fault}; write a chance such as {_EXAMPLE['chance']}")
    return float(chance)


def parse_decibels(value: object) -> float:
    number, unit = _split(value, "signal-to-noise ratio")
    if unit.lower() not in ("", "db") or abs(number) > 200:
        raise ValueError(f"{value!r} is not a signal-to-noise ratio; write one such as 18 dB")
    return float(number)


def parse_number(value: object) -> float:
    number, unit = _split(value, "number")
    if unit or not (number == 0 or Fraction(1, 10**100) < abs(number) < 10**100):
        raise ValueError(f"{value!r} is not a plain number of a usable size; write one such as 2")
    return float(number)


def parse_count(value: object) -> int:
    number, unit = _split(value, "number")
    if unit or number.denominator != 1 or not 0 <= number < 2**63:
        fault = "is negative" if number < 0 else "is not a whole number under 2^63"
        raise ValueError(f"{value!r} {fault}; write one such as 100")
    return int(number)


def parse_range(value: object, parse: Callable[[object], int], example: str) -> tuple[int, int]:
    """Such as `10-50 Mbps`, or a list of the two ends. One value is both ends."""
    ends = [str(end) for end in value] if isinstance(value, list | tuple) else _RANGE.split(str(value).strip())
    if not 1 <= len(ends) <= 2:
        raise ValueError(f"write a range such as {example}")
    unit = re.sub(r"^[-+0-9._]+([eE][-+]?[0-9]+)?", "", ends[-1])
    low, high = parse(ends[0] + unit if ends[0][-1:].isdigit() else ends[0]), parse(ends[-1])
    if low > high:
        raise ValueError(f"the range runs backwards; write one such as {example}")
    return low, high


def _show(value: int, scales: dict[str, int], digits: int | None) -> str:
    for unit in scales:  # the last takes what is left
        if abs(value) >= scales[unit]:
            break
    amount = Decimal(value) / scales[unit]
    if digits is not None:
        amount = round(amount, max(0, digits - amount.adjusted() - 1))
    return f"{amount.normalize():f} {unit}"


def show_time(ns: int, digits: int | None = None) -> str:
    """Exact, so that it parses back, unless `digits` significant ones are asked for."""
    return _show(ns, _TIME_UNITS, digits) if ns else "0 s"


def show_rate(bps: int, digits: int | None = None) -> str:
    return _show(bps, _RATE_UNITS, digits)


def show_size(size: int, digits: int | None = None) -> str:
    return _show(size, {"GB": 10**9, "MB": 10**6, "kB": 10**3, "B": 1} if digits else {"B": 1}, digits)
