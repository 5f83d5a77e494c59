"""A table's rows as whole nanoseconds and bits a second.

A row with no time is passed over, and one with no rate takes its neighbour's.
"""

from itertools import accumulate
from typing import NamedTuple

from common import limits
from common.scenario.traces import dates
from common.scenario.traces.cells import GROUPED, NUMBER, BadLine, has_decimal_commas, is_missing, quantity
from common.scenario.traces.columns import UNITS, Column, Layout
from common.scenario.traces.keys import TraceSpec
from common.scenario.traces.sheet import Sheet, is_value
from common.times import SECOND
from common.words import plural

_ABSENT = -1


class _Origin(NamedTuple):
    """The first row's time."""

    number: float
    scale: float  # what its unit is worth


class _Values:
    """Reads one column's cells."""

    def __init__(self, kind: str, column: Column, decimal_commas: bool) -> None:
        self.own_units = False
        self._kind = kind
        self._column = column
        self._decimal_commas = decimal_commas
        self._bare = False

    def read(self, cell: str) -> tuple[float, float]:
        """The number, and what its unit is worth."""
        number, unit = quantity(cell, self._decimal_commas)
        self.own_units |= bool(unit)
        self._bare |= bool(number) and not unit
        if self._bare and self.own_units and not self._column.stated_by:
            raise ValueError(f"some {self._kind}s have a unit and some have none; give theirs with `{self._kind}_unit`")
        return number, (UNITS[self._kind](unit) if unit else self._column.unit).scale

    @property
    def is_assumed(self) -> bool:
        return not (self.own_units or self._column.stated_by)

    def __str__(self) -> str:
        column = self._column
        source = f"by its {column.stated_by}" if column.stated_by in ("header", "comment") else "assumed"
        named = column.unit.name + ("" if column.stated_by.startswith("`") else f" ({source})")
        return "their cells' units" if self.own_units else named


def _cell(cells: list[str], column: Column) -> str:
    """Nothing if it is missing."""
    if is_missing(cells[column.index]):
        return ""
    if len(column.parts) == 1:
        return cells[column.index]
    return " ".join(cells[k] for k in column.parts if k < len(cells) and not is_missing(cells[k]))


def _filled(rates: list[int]) -> list[int]:
    """Each absent one takes the one before it, and those at the start take the first that there is."""
    first = next(rate for rate in rates if rate != _ABSENT)
    return list(accumulate(rates, lambda before, rate: before if rate == _ABSENT else rate, initial=first))[1:]


class Rows:
    def __init__(self, sheet: Sheet, keys: TraceSpec, text: str) -> None:
        self.sheet, self.keys = sheet, keys
        self.layout = layout = Layout(sheet, keys)
        commas = self.commas = sheet.separator != "," and has_decimal_commas(text)
        self.rate_cells = _Values("rate", layout.rate, commas)
        self.time_cells = _Values("time", layout.time, commas) if layout.time else None
        self.calendar: dates.Calendar | None = None
        self.origin: _Origin | None = None
        self.first_cell = ""
        self._ends_abruptly = not text.endswith("\n")
        self._needed = max(column.index for column in (layout.time, layout.rate) if column) + 1
        self.times: list[int] = []
        self.rates: list[int] = []
        self.count = self.missing = self._short_line = self.last_line = 0
        for number, cells in sheet.rows():
            self.last_line = number
            try:
                self._take(cells)
            except ValueError as error:
                raise BadLine(number, str(error)) from None
        if max(self.rates, default=_ABSENT) == _ABSENT:
            raise BadLine(0, f"no row has both a time and a rate: column {layout.rate.name[:40]!r} may be empty")
        if self.count == 1 and layout.time and GROUPED.fullmatch(line := next(sheet.lines())[1]):
            raise BadLine(self.last_line, f"{line!r} is ambiguous: one number or two?")
        if self.missing:
            self.rates = _filled(self.rates[::-1])[::-1] if keys.format == "pensieve" else _filled(self.rates)

    def _take(self, cells: list[str]) -> None:
        layout = self.layout
        if len(cells) != self.sheet.width:
            self._check_width(cells)
        self.count += 1
        rate_cell = _cell(cells, layout.rate)
        time_cell = _cell(cells, layout.time) if layout.time else ""
        if layout.time and not time_cell:
            self.missing += 1
            return
        self.missing += not rate_cell
        time = len(self.times) * self.keys.every if self.keys.every else self._time(time_cell)
        number, scale = self.rate_cells.read(rate_cell) if rate_cell else (_ABSENT, 1)
        if time > limits.TIME_NS or number * scale > limits.RATE_BPS:
            key = "time_unit" if time > limits.TIME_NS else "rate_unit"
            raise ValueError(f"the value is too large; if the unit is wrong, give it with `{key}`")
        if time < 0 or (self.times and time < self.times[-1]):
            raise ValueError("time goes backwards; put the rows in order, or if these are not times, use `every`")
        self.times.append(time)
        self.rates.append(round(number * scale))

    def _check_width(self, cells: list[str]) -> None:
        """A note may come and go at a row's end. A number too many or too few may have moved the others."""
        sheet = self.sheet
        moved = any(map(is_value, cells[self._needed : self._needed + 1] if len(cells) > sheet.width else ()))
        moved |= any(map(NUMBER.fullmatch, cells[sheet.width :])) and self._needed > 2
        if moved or len(cells) < (self._needed if sheet.separator or self._needed <= 2 else sheet.width):
            count = plural(len(cells), "cell")
            raise ValueError(f"{(sheet.separator or ' ').join(cells)[:40]!r} has {count}, and the others {sheet.width}")
        if len(cells) == self._needed:
            self._short_line = self.last_line

    def _time(self, cell: str) -> int:
        assert self.time_cells
        if self.origin is None:
            self.first_cell = cell
            if dates.is_clock_time(cell) and not (self.keys.time_unit and NUMBER.fullmatch(cell)):
                minutes = self.keys.time_unit and UNITS["time"](self.keys.time_unit).scale > SECOND
                self.calendar = dates.Calendar(counts_minutes=bool(minutes))
        number, scale = (self.calendar.read(cell), 1) if self.calendar else self.time_cells.read(cell)
        origin = self.origin = self.origin or _Origin(number, scale)
        if scale == origin.scale:  # subtracting first keeps the precision of a time since 1970
            return round((number - origin.number) * scale)
        return round(number * scale - origin.number * origin.scale)

    @property
    def seems_cut_off(self) -> bool:
        return self._short_line == self.last_line and self._ends_abruptly
