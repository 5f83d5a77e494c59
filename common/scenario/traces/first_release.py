"""Traces as release 1.0.0 read them, misreadings included. Leave it as it is.

That release's run folders are audited against the rates that were really played, and no file that it took is refused.
"""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain

from common import limits
from common.errors import InputError
from common.radio.rates import Opportunities, Steps
from common.scenario.units import unit_scale
from common.times import MS, SECOND

_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_NUMERIC_START = re.compile(r"""(?i)["']?\s*[-+]?([.,]?[0-9]|(nan|inf|infinity)\b)""")
_COMMENT = re.compile(r"#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?).*")  # and not a spreadsheet's error
_GROUPED = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_RATE_WORDS = re.compile(r"(?i)rate|bandwidth|throughput|capacity|bps|/s")
_LATER_SPELLINGS = {"nsecs", "nanos", "usecs", "micros", "msecs", "millis"}


class _Refused(Exception):
    pass


def parse_as_first_release(text: str, source: str, window: int) -> Steps | Opportunities:
    if text.count("\n") > limits.TRACE_ROWS:
        raise InputError(f"{source}: over the limit of {limits.TRACE_ROWS:,} lines")
    text = unicodedata.normalize("NFKC", text)
    lines = _lines(text)
    header, header_line = "", 0
    for first in lines:
        if _NUMERIC_START.match(first[1]):
            break
        header_line, header = first
        header = header.lower() if header.isupper() else header
    else:
        raise InputError(f"{source}: no rows; write a time in ms on each line, or seconds and Mbps")
    rows = chain([first], lines)
    separator = _separator(first[1])
    try:
        if len(cells := _cells(header, separator)) == 2 and _NUMBER.fullmatch(cells[1]):
            raise _Refused(header_line, f"{cells[0][:40]!r} is not a number; if this line is a title, start it with #")
        if len(_cells(first[1], separator)) == 1:
            return _mahimahi(rows, header, window)
        return _table(rows, header, separator, text)
    except _Refused as fault:
        raise InputError(f"{source}:{fault.args[0]}: {fault.args[1]}") from None
    except ValueError as error:
        raise InputError(f"{source}: in the header: {error}") from None


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if content := (_COMMENT.sub("", line) if "#" in line else line).strip(" \t,;|"):
            yield number, content


def _separator(line: str) -> str | None:
    for mark in "\t;|":
        if mark in line:
            return mark
    return "," if "," in line and not re.search(r"[0-9] +[0-9]", line) else None


def _cells(line: str, separator: str | None) -> list[str]:
    parts = re.findall(r'"[^"]*"|[^,]+', line) if separator == "," else line.split(separator)
    return [cell for part in parts if (cell := part.strip(" \t\"'"))]


def _header_scale(label: str, kind: str, default: int) -> float:
    for word in re.findall(r"[^\W_]+(?:/s(?:ec)?)?", label):
        if word.lower() not in _LATER_SPELLINGS and (known := unit_scale(word)) and known[0] == kind:
            return float(known[1])
    return default


def _mahimahi(rows: Iterator[tuple[int, str]], header: str, window: int) -> Steps | Opportunities:
    times: list[int] = []
    for number, line in rows:
        whole = line if line.isdigit() else line.strip("\"' ").removesuffix(".0")
        if not (whole.isascii() and whole.isdigit() and len(whole) < 11):
            raise _Refused(number, f"{line[:40]!r} is not a whole number of milliseconds, as Mahimahi has it")
        times.append(int(whole))
        if len(times) > 1 and times[-1] < times[-2]:
            raise _Refused(number, "time goes backwards; a Mahimahi trace is in order")
    if _RATE_WORDS.search(header) or _header_scale(header, "time", MS) != MS:
        raise ValueError("one column is a Mahimahi trace, in milliseconds; give rates a column of times")
    if not times[-1]:
        raise _Refused(number, "a Mahimahi trace must last at least 1 ms")
    return Opportunities(times, window)


def _table(rows: Iterator[tuple[int, str]], header: str, separator: str | None, text: str) -> Steps | Opportunities:
    labels = _cells(header, _separator(header))
    if len(labels) != 2:
        labels = [header, header]
    swapped = bool(_RATE_WORDS.search(labels[0])) and not _RATE_WORDS.search(labels[1])
    time_scale = _header_scale(labels[swapped], "time", SECOND)
    rate_scale = _header_scale(labels[not swapped], "rate", 10**6)
    # One comma that cannot be a thousands mark settles what the file's commas are.
    decimal_commas = separator != "," and bool(re.search(r"[0-9],([0-9]{1,2}|[0-9]{4,})\b|\b0,[0-9]", text))
    times: list[int] = []
    rates: list[int] = []
    origin = 0.0
    for number, line in rows:
        cells = _cells(line, separator)
        if len(cells) != 2:
            raise _Refused(number, f"{line[:40]!r} is not two numbers, a time and a rate")
        time, rate = (_number(cells[k], number, decimal_commas) for k in (swapped, not swapped))
        origin = origin if times else time
        time, rate = (time - origin) * time_scale, rate * rate_scale
        if time > limits.TIME_NS or rate > limits.RATE_BPS:
            raise _Refused(number, "the value is too large; the columns are seconds and Mbps")
        if time < 0 or (times and round(time) < times[-1]):
            raise _Refused(number, "time goes backwards; put the rows in order")
        times.append(round(time))
        rates.append(round(rate))
    if len(times) == 1 and _GROUPED.fullmatch(line):
        raise _Refused(number, f"{line!r} is ambiguous: one number or two?")
    return Steps(times, rates)


def _number(cell: str, line: int, decimal_commas: bool) -> float:
    if not _NUMBER.fullmatch(cell):
        raise _Refused(line, f"{cell[:40]!r} is not a finite number")
    if not decimal_commas and _GROUPED.fullmatch(cell):
        raise _Refused(line, f"{cell!r} is ambiguous: the comma may mark thousands or decimals; use a point")
    value = float(cell.replace(",", "."))
    if not 0 <= value < 1e30:
        raise _Refused(line, f"{cell[:40]!r} is negative or too large")
    return value
