"""Dates and clock times in a column, as nanoseconds from the first of its days.

Only differences matter. So a date that could be day-first or month-first, or of a leap year or not, is read the way
that makes the next one follow soonest, and a clock with no date may pass midnight. Fractions are kept to the
nanosecond, which `datetime` cannot do.
"""

import re
import warnings
from contextlib import suppress
from datetime import datetime
from itertools import product

from common.times import SECOND

_ZONE = r" ?(?:Z|UTC|GMT)? ?(?:(?P<sign>[-+])(?P<zone_h>[0-9]{2}):?(?P<zone_m>[0-9]{2})?)?"
_FRACTION = r"(?:[.,:](?P<fraction>[0-9]+))?"
_FORMS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<date>.*?)[ T_]*(?<![0-9:])(?P<h>[0-9]{1,3}):(?P<m>[0-5][0-9])(?::(?P<s>[0-6][0-9]))?"
        rf"{_FRACTION} ?(?P<half>am|pm)?{_ZONE}(?: [a-z]{{3,4}})?(?P<year> [0-9]{{4}})?",
        r"(?P<date>(?:19|20)[0-9]{2}[-./_]?[01][0-9][-./_]?[0-3][0-9])[- T_]?"
        rf"(?P<h>[0-2][0-9])[-._]?(?P<m>[0-5][0-9])[-._]?(?P<s>[0-6][0-9]){_FRACTION}{_ZONE}",
        rf"(?P<h>[0-2]?[0-9])\.(?P<m>[0-5][0-9])\.(?P<s>[0-6][0-9]){_FRACTION}",
    )
]
DATE_ALONE = re.compile(r"[0-9]{1,4}([-./])(?:[0-9]{1,2}|[A-Za-z]{3})\1[0-9]{1,4}")
_DAY = 86_400 * SECOND
_LEAP_YEAR = 2000
# For two dates that name no year: a leap year, a common one, and either side of New Year.
_YEARS = (2000, 2000), (2001, 2001), (2000, 2001)
_NEW_YEARS_GAP = 31  # days; any more is likelier to be rows out of order


def _parts(cell: str) -> dict[str, str | None] | None:
    found = next(filter(None, (form.fullmatch(cell.strip("[]")) for form in _FORMS)), None) if len(cell) < 80 else None
    return found.groupdict() if found else None


def is_clock_time(cell: str) -> bool:
    return _parts(cell) is not None


def has_two_fields(cell: str) -> bool:
    """As `01:30` has, which may be hours and minutes or minutes and seconds."""
    parts = _parts(cell)
    return parts is not None and not any(parts.get(key) for key in ("s", "date", "half", "fraction"))


class Calendar:
    def __init__(self, counts_minutes: bool) -> None:
        """With `counts_minutes`, two fields are hours and minutes."""
        self._counts_minutes = counts_minutes
        self._date: str | None = None
        self._midnight = self._last = 0

    def read(self, cell: str) -> int:
        parts = _parts(cell)
        if parts is None:
            raise ValueError(f"{cell[:40]!r} is not a date or a clock time, as those above it are")
        clock, date = self._clock(parts), (parts.get("date") or "") + (parts.get("year") or "")
        if self._date is not None and bool(date) != bool(self._date):
            raise ValueError(f"{cell[:40]!r} {'has a' if date else 'has no'} date, unlike the times above it")
        if date and date != self._date:
            self._midnight += _days_between(self._date or date, date) * _DAY
        elif not date and self._last - clock > _DAY * 2 // 3:
            self._midnight += _DAY
        self._date, self._last = date, clock
        return self._midnight + clock

    def _clock(self, parts: dict[str, str | None]) -> int:
        hours, minutes, seconds, zone_h, zone_m = (int(parts.get(k) or 0) for k in ("h", "m", "s", "zone_h", "zone_m"))
        if half := parts.get("half"):
            hours = hours % 12 + 12 * (half.lower() == "pm")
        elif parts["s"] is None and (parts["fraction"] or not (parts.get("date") or self._counts_minutes)):
            hours, minutes, seconds = 0, hours, minutes
        minutes += 60 * hours + (60 * zone_h + zone_m) * (1 if parts.get("sign") == "-" else -1)
        return (60 * minutes + seconds) * SECOND + int((parts["fraction"] or "")[:9].ljust(9, "0"))


def _days_between(earlier: str, later: str) -> int:
    """Negative if no reading has them in order."""
    for text in (earlier, later):
        if not any(_day(text, day_first, _LEAP_YEAR) for day_first in (False, True)):
            raise ValueError(f"{text[:40]!r} is not a date")
    gaps = []
    for day_first, (year, next_year) in product((False, True), _YEARS):
        first, second = _day(earlier, day_first, year), _day(later, day_first, next_year)
        if first and second and first <= second and (year == next_year or second - first <= _NEW_YEARS_GAP):
            gaps.append(second - first)
    return min(gaps, default=-1)


def _day(text: str, day_first: bool, year: int) -> int | None:
    """Its ordinal, if it can be read that way. `year` is for one that has none."""
    from dateutil import parser

    day_first &= not re.match(r"[0-9]{4}", text)
    with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        return parser.parse(text.replace("_", "-"), default=datetime(year, 1, 1), dayfirst=day_first).toordinal()
    return None
