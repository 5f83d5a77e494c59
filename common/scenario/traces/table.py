"""A table of rates, with their times or at a fixed spacing.

A row's rate holds from its time until the next row's. In Pensieve's reading it holds from the previous row's time until
its own. Of rows with one time the last stands, as where a step is drawn with two points. A row with no time is passed
over, and one with no rate takes its neighbour's.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, pairwise
from math import log
from statistics import median_low

from common import limits
from common.radio.rates import Steps
from common.scenario.traces import dates
from common.scenario.traces.cells import GROUPED, MISSING, NUMBER, BadLine, has_decimal_commas, quantity
from common.scenario.traces.columns import UNITS, Column, Layout
from common.scenario.traces.keys import TraceSpec
from common.scenario.traces.reading import Trace, show_span
from common.scenario.traces.sheet import Sheet, is_value
from common.scenario.units import show_rate, show_time
from common.times import MS, NEVER, SECOND

# Where no unit is stated, a trace beyond these is more likely in another unit than true.
_FASTEST_BPS, _SLOWEST_BPS, _WIDEST_GAP = 300 * 10**6, 10**4, 100 * SECOND
_ABSENT = -1
_EPOCHS = {"ms": 10**12, "us": 10**15, "ns": 10**18}  # about where each counts from 1970 to our time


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
    if cells[column.index].lower() in MISSING:
        return ""
    if len(column.parts) == 1:
        return cells[column.index]
    return " ".join(cells[k] for k in column.parts if k < len(cells) and cells[k].lower() not in MISSING)


def _filled(rates: list[int]) -> list[int]:
    """Each absent one takes the one before it, and those at the start take the first that there is."""
    first = next(rate for rate in rates if rate != _ABSENT)
    return list(accumulate(rates, lambda before, rate: before if rate == _ABSENT else rate, initial=first))[1:]


class _Table:
    def __init__(self, sheet: Sheet, keys: TraceSpec, text: str) -> None:
        self._sheet, self._keys = sheet, keys
        self._layout = layout = Layout(sheet, keys)
        commas = sheet.separator != "," and has_decimal_commas(text)
        self._rate_cells = _Values("rate", layout.rate, commas)
        self._time_cells = _Values("time", layout.time, commas) if layout.time else None
        self._calendar: dates.Calendar | None = None
        self._origin: tuple[float, float] | None = None
        self._first_cell = ""
        self._ends_abruptly = not text.endswith("\n")
        self._needed = max(column.index for column in (layout.time, layout.rate) if column) + 1
        self._times: list[int] = []
        self._rates: list[int] = []
        self._rows = self._missing = self._short_line = self._last_line = 0
        for self._last_line, cells in sheet.rows():
            try:
                self._take(cells)
            except ValueError as error:
                raise BadLine(self._last_line, str(error)) from None
        if max(self._rates, default=_ABSENT) == _ABSENT:
            raise BadLine(0, f"no row has both a time and a rate: column {layout.rate.name[:40]!r} may be empty")
        if self._rows == 1 and layout.time and GROUPED.fullmatch(line := next(sheet.lines())[1]):
            raise BadLine(self._last_line, f"{line!r} is ambiguous: one number or two?")
        if self._missing:
            self._rates = _filled(self._rates[::-1])[::-1] if keys.format == "pensieve" else _filled(self._rates)

    def _take(self, cells: list[str]) -> None:
        layout = self._layout
        if len(cells) != self._sheet.width:
            self._check_width(cells)
        self._rows += 1
        rate_cell, time_cell = _cell(cells, layout.rate), _cell(cells, layout.time) if layout.time else "none"
        self._missing += not (rate_cell and time_cell)
        if not time_cell:
            return
        time = len(self._times) * self._keys.every if self._keys.every else self._time(time_cell)
        number, scale = self._rate_cells.read(rate_cell) if rate_cell else (_ABSENT, 1)
        if time > limits.TIME_NS or number * scale > limits.RATE_BPS:
            key = "time_unit" if time > limits.TIME_NS else "rate_unit"
            raise ValueError(f"the value is too large; if the unit is wrong, give it with `{key}`")
        if time < 0 or (self._times and time < self._times[-1]):
            raise ValueError("time goes backwards; put the rows in order, or if these are not times, use `every`")
        self._times.append(time)
        self._rates.append(round(number * scale))

    def _check_width(self, cells: list[str]) -> None:
        """A note may come and go at a row's end. A number too many or too few may have moved the others."""
        sheet = self._sheet
        moved = any(map(is_value, cells[self._needed : self._needed + 1] if len(cells) > sheet.width else ()))
        moved |= any(map(NUMBER.fullmatch, cells[sheet.width :])) and self._needed > 2
        if moved or len(cells) < (self._needed if sheet.separator or self._needed <= 2 else sheet.width):
            count = f"{len(cells)} cell{'s' * (len(cells) > 1)}"
            raise ValueError(f"{(sheet.separator or ' ').join(cells)[:40]!r} has {count}, and the others {sheet.width}")
        if len(cells) == self._needed:
            self._short_line = self._last_line

    def _time(self, cell: str) -> int:
        assert self._time_cells
        if self._origin is None:
            self._first_cell = cell
            if dates.is_clock_time(cell) and not (self._keys.time_unit and NUMBER.fullmatch(cell)):
                minutes = self._keys.time_unit and UNITS["time"](self._keys.time_unit).scale > SECOND
                self._calendar = dates.Calendar(counts_minutes=bool(minutes))
        number, scale = (self._calendar.read(cell), 1) if self._calendar else self._time_cells.read(cell)
        origin, its_scale = self._origin = self._origin or (number, scale)
        return round((number - origin) * scale if scale == its_scale else number * scale - origin * its_scale)

    def trace(self) -> Trace:
        keys, layout = self._keys, self._layout
        pensieve = keys.format == "pensieve"
        loops = pensieve if keys.loop is None else keys.loop
        times, rates = self._times, self._rates
        gaps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
        span = len(times) * keys.every if keys.every else times[-1]
        if pensieve and not keys.every:
            if not gaps:
                raise BadLine(0, "Pensieve's reading needs two rows with different times")
            times, rates = times[:-1], rates[1:]
        elif loops and gaps and not keys.every:
            span += gaps[-1]  # the last row lasts as long as the one before it
        lasting: Counter[int] = Counter()
        for rate, (start, end) in zip(rates, pairwise([*times, span]), strict=True):
            lasting[rate] += end - start
        played = {*+lasting, *([] if loops and span else rates[-1:])}
        mean = sum(rate * time for rate, time in lasting.items()) // span if span else rates[-1]
        likelier = self._likelier_units(mean, gaps)
        return Trace(
            name=keys.file.name,
            format="pensieve" if pensieve else "table",
            account=self._account(len(self._times) - 1 - len(gaps)),
            capacity=Steps(times, rates, span if loops and span else NEVER),
            span=span,
            loops=loops,
            lasting=dict(+lasting) or {rates[-1]: 1},
            mean=mean,
            least=min(played),
            most=max(played),
            keys=dict(self._spelled_out()),
            doubts=[
                *layout.doubts,
                *_implausible(likelier, span, mean),
                *self._doubts(gaps, max(played), mean, likelier),
            ],
            likelier=likelier,
        )

    def _spelled_out(self) -> Iterator[tuple[str, str]]:
        layout = self._layout
        for kind, column, cells in (("time", layout.time, self._time_cells), ("rate", layout.rate, self._rate_cells)):
            if column and self._sheet.width > 2:
                named = self._sheet.labels.count(column.name) == 1 and not column.name.isdigit()
                yield kind, column.name if named else str(column.index + 1)
            if column and cells and not (cells.own_units or (kind == "time" and self._calendar)):
                yield f"{kind}_unit", column.unit.name

    def _account(self, repeated: int) -> str:
        layout, every, wide = self._layout, self._keys.every, self._sheet.width > 2
        times = f"one every {show_time(every or 0)}"
        if layout.time:
            place = f" from column {layout.time.name[:40]}" * wide
            times = f"clock times{place}" if self._calendar else f"times{place} in {self._time_cells}"
        rates = f"rates{f' from column {layout.rate.name[:40]}' * wide} in {self._rate_cells}"
        asides = [f"{self._missing:,} with a missing cell"] * bool(self._missing)
        asides += [f"{repeated:,} replaced by a later row of the same time"] * bool(repeated)
        rows = f"{self._rows:,} row{'s' * (self._rows > 1)}" + f" ({', '.join(asides)})" * bool(asides)
        before = ", each for the time before its row" * (self._keys.format == "pensieve")
        return f"a table of {rows}, {times}, {rates}{before}"

    def _likelier_units(self, mean: int, gaps: list[int]) -> dict[str, str]:
        likelier = {}
        if self._time_cells and self._time_cells.is_assumed and not self._calendar and gaps and self._origin:
            first, usual = self._origin[0], median_low(gaps)
            if first >= 10**11:
                likelier["time_unit"] = min(_EPOCHS, key=lambda unit: abs(log(first / _EPOCHS[unit])))
            elif first > 20_000 and usual < MS:  # as a spreadsheet or MATLAB counts dates
                likelier["time_unit"] = "days"
            elif usual >= _WIDEST_GAP or (usual >= _WIDEST_GAP // 10 and len(gaps) >= 100):
                likelier["time_unit"] = "ms" if usual < 50_000 * SECOND else "us"
        if self._rate_cells.is_assumed and mean > _FASTEST_BPS:
            likelier["rate_unit"] = "kbps" if mean <= 1000 * _FASTEST_BPS else "bps"
        elif self._rate_cells.is_assumed and 0 < mean < _SLOWEST_BPS:
            likelier["rate_unit"] = "Gbps"
        return likelier

    def _doubts(self, gaps: list[int], most: int, mean: int, likelier: dict[str, str]) -> Iterator[str]:
        times, rates = self._times, self._rates
        if not most:
            yield "every rate is 0, so the link is always down"
        if mean > 100 * 10**9 and not self._rate_cells.is_assumed:
            yield f"no radio carries its mean of {show_rate(mean, 3)}; check `rate` and `rate_unit`"
        if gaps and median_low(gaps) < MS // 10 and not (self._keys.every or self._keys.time_unit or likelier):
            yield f"its rows are only {show_time(median_low(gaps), 3)} apart; check `time` and `time_unit`"
        if self._missing > (0 if self._keys.is_plain else self._rows // 10):
            yield f"{self._missing:,} of its {self._rows:,} rows have a missing cell, which is not read as an outage"
        unseen = sum(times[k] == times[k + 2] and rates[k + 1] != rates[k + 2] for k in range(len(times) - 2))
        if unseen * 10 > len(times) or (not gaps and len(times) > 1):
            yield "many rows share a time, and only the last of each counts; if they are evenly spaced, use `every`"
        if len(gaps) >= 20 and max(gaps) > max(100 * median_low(gaps), times[-1] // 10):
            yield f"it has no row for {show_span(max(gaps))}, and one rate holds for all of that"
        if self._calendar and dates.has_two_fields(self._first_cell) and not self._keys.time_unit:
            yield f"{self._first_cell} was taken as minutes and seconds; say so with `time_unit: s`, or write `min`"
        if self._short_line == self._last_line and self._ends_abruptly:
            yield f"its last row, on line {self._last_line:,}, is short, and may be cut off"


def _implausible(likelier: dict[str, str], span: int, mean: int) -> Iterator[str]:
    if likelier:
        keys = " and ".join(f"`{key}: {unit}`" for key, unit in likelier.items())
        taken = " and ".join({"time_unit": "seconds", "rate_unit": "Mbps"}[key] for key in likelier)
        yield (
            f"a mean of {show_rate(mean, 3)} for {show_span(span)} is implausible, and it was only assumed to be in "
            f"{taken}. It may need {keys}; `rsnc trace` shows both readings"
        )


def read_table(sheet: Sheet, keys: TraceSpec, text: str) -> Trace:
    return _Table(sheet, keys, text).trace()
