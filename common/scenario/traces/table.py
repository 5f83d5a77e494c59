"""A table of rates, with their times or at a fixed spacing, and what is doubtful about it.

A row's rate holds from its time until the next row's. In Pensieve's reading it holds from the previous row's time until
its own. Of rows with one time the last stands, as where a step is drawn with two points.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from math import log
from statistics import median_low

from common.radio.rates import Steps
from common.scenario.traces import dates
from common.scenario.traces.cells import BadLine
from common.scenario.traces.keys import TraceSpec
from common.scenario.traces.reading import Trace, show_span
from common.scenario.traces.rows import Rows
from common.scenario.traces.sheet import Sheet
from common.scenario.units import show_rate, show_time
from common.times import MS, NEVER, SECOND
from common.words import plural

# Where no unit is stated, a trace beyond these is more likely in another unit than true.
_FASTEST_BPS, _SLOWEST_BPS, _WIDEST_GAP = 300 * 10**6, 10**4, 100 * SECOND
_EPOCHS = {"ms": 10**12, "us": 10**15, "ns": 10**18}  # about where each counts from 1970 to our time


def read_table(sheet: Sheet, keys: TraceSpec, text: str) -> Trace:
    rows = Rows(sheet, keys, text)
    layout = rows.layout
    pensieve = keys.format == "pensieve"
    loops = pensieve if keys.loop is None else keys.loop
    times, rates = rows.times, rows.rates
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
    likelier = _likelier_units(rows, mean, gaps)
    return Trace(
        name=keys.file.name,
        format="pensieve" if pensieve else "table",
        account=_account(rows, len(rows.times) - 1 - len(gaps)),
        capacity=Steps(times, rates, span if loops and span else NEVER),
        span=span,
        loops=loops,
        lasting=dict(+lasting) or {rates[-1]: 1},
        mean=mean,
        least=min(played),
        most=max(played),
        keys=dict(_spelled_out(rows)),
        doubts=[
            *layout.doubts,
            *_implausible(likelier, span, mean),
            *_doubts(rows, gaps, max(played), mean, likelier),
        ],
        likelier=likelier,
    )


def _spelled_out(rows: Rows) -> Iterator[tuple[str, str]]:
    layout = rows.layout
    for kind, column, cells in (("time", layout.time, rows.time_cells), ("rate", layout.rate, rows.rate_cells)):
        if column and rows.sheet.width > 2:
            named = rows.sheet.labels.count(column.name) == 1 and not column.name.isdigit()
            yield kind, column.name if named else str(column.index + 1)
        if column and cells and not (cells.own_units or (kind == "time" and rows.calendar)):
            yield f"{kind}_unit", column.unit.name


def _account(rows: Rows, repeated: int) -> str:
    layout, every, wide = rows.layout, rows.keys.every, rows.sheet.width > 2
    times = f"one every {show_time(every or 0)}"
    if layout.time:
        place = f" from column {layout.time.name[:40]}" if wide else ""
        times = f"clock times{place}" if rows.calendar else f"times{place} in {rows.time_cells}"
    column = f" from column {layout.rate.name[:40]}" if wide else ""
    rates = f"rates{column} in {rows.rate_cells}"
    asides = [f"{rows.missing:,} with a missing cell"] if rows.missing else []
    asides += [f"{repeated:,} replaced by a later row of the same time"] if repeated else []
    count = plural(rows.count, "row") + (f" ({', '.join(asides)})" if asides else "")
    before = ", each for the time before its row" if rows.keys.format == "pensieve" else ""
    return f"a table of {count}, {times}, {rates}{before}"


def _likelier_units(rows: Rows, mean: int, gaps: list[int]) -> dict[str, str]:
    likelier = {}
    if rows.time_cells and rows.time_cells.is_assumed and not rows.calendar and gaps and rows.origin:
        first, usual = rows.origin.number, median_low(gaps)
        if first >= 10**11:
            likelier["time_unit"] = min(_EPOCHS, key=lambda unit: abs(log(first / _EPOCHS[unit])))
        elif first > 20_000 and usual < MS:  # as a spreadsheet or MATLAB counts dates
            likelier["time_unit"] = "days"
        elif usual >= _WIDEST_GAP or (usual >= _WIDEST_GAP // 10 and len(gaps) >= 100):
            likelier["time_unit"] = "ms" if usual < 50_000 * SECOND else "us"
    if rows.rate_cells.is_assumed and mean > _FASTEST_BPS:
        likelier["rate_unit"] = "kbps" if mean <= 1000 * _FASTEST_BPS else "bps"
    elif rows.rate_cells.is_assumed and 0 < mean < _SLOWEST_BPS:
        likelier["rate_unit"] = "Gbps"
    return likelier


def _doubts(rows: Rows, gaps: list[int], most: int, mean: int, likelier: dict[str, str]) -> Iterator[str]:
    times, rates = rows.times, rows.rates
    if not most:
        yield "every rate is 0, so the link is always down"
    if mean > 100 * 10**9 and not rows.rate_cells.is_assumed:
        yield f"no radio carries its mean of {show_rate(mean, 3)}; check `rate` and `rate_unit`"
    if gaps and median_low(gaps) < MS // 10 and not (rows.keys.every or rows.keys.time_unit or likelier):
        yield f"its rows are only {show_time(median_low(gaps), 3)} apart; check `time` and `time_unit`"
    if rows.missing > (0 if rows.keys.is_plain else rows.count // 10):
        have = "has" if rows.missing == 1 else "have"
        some = f"{rows.missing:,} of its {plural(rows.count, 'row')}"
        yield f"{some} {have} a missing cell, which is not read as an outage"
    # The first of a step's two points repeats the rate before it, and is no loss.
    replaced = (k for k in range(len(times) - 1) if times[k] == times[k + 1])
    unseen = sum(rates[k] not in (rates[k + 1], rates[k - 1] if k else None) for k in replaced)
    if unseen * 4 > len(times) or (not gaps and len(times) > 1):
        yield "many rows share a time, and only the last of each counts; if they are evenly spaced, use `every`"
    if len(gaps) >= 20 and max(gaps) > max(100 * median_low(gaps), times[-1] // 10):
        yield f"it has no row for {show_span(max(gaps))}, and one rate holds for all of that"
    if rows.calendar and dates.has_two_fields(rows.first_cell) and not rows.keys.time_unit:
        yield f"{rows.first_cell} was taken as minutes and seconds; say so with `time_unit: s`, or write `min`"
    yield from _doubts_of_spelling(rows, mean)
    if rows.seems_cut_off:
        yield f"its last row, on line {rows.last_line:,}, is short, and may be cut off"


def _doubts_of_spelling(rows: Rows, mean: int) -> Iterator[str]:
    layout, sample = rows.layout, rows.sheet.sample
    columns = [column for column in (layout.time, layout.rate) if column]
    *times, rates = ([row[c.index] for row in sample if c.index < len(row)] for c in columns)
    for cells in (*times, rates):
        pointed = [cell for cell in cells if "." in cell]
        bare = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 9]
        grouped = pointed and all(re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", cell) for cell in pointed)
        if grouped and (rows.commas or max(bare, default=0) > 10 * max(map(float, pointed))):
            yield f"the point in {pointed[0]} was taken as a decimal point; if it marks thousands, take it out"
    if times and not rows.keys.time_unit:
        clocked = all(re.fullmatch(r"[0-2]?[0-9][0-5][0-9][0-5][0-9]", cell) for cell in times[0])
        if clocked and any(a[-2] == "5" and b[-2] == "0" and int(b) - int(a) > 40 for a, b in pairwise(times[0])):
            yield f"{times[0][0]} was taken as a number; if it is a clock time, write it as 11:59:59"
    if sample[0] == ["0", "1"] and len(sample) > 2 and all("." in cell for row in sample[1:] for cell in row):
        yield "its first row, 0 and 1, was played; if that is the header that pandas writes, take it out"
    if layout.rate.stated_by == "comment" and 0 < mean < 2 * _SLOWEST_BPS:
        yield f"by its comment's {layout.rate.unit.name} the mean is only {show_rate(mean, 3)}; check `rate_unit`"


def _implausible(likelier: dict[str, str], span: int, mean: int) -> Iterator[str]:
    if likelier:
        keys = " and ".join(f"`{key}: {unit}`" for key, unit in likelier.items())
        taken = " and ".join({"time_unit": "seconds", "rate_unit": "Mbps"}[key] for key in likelier)
        yield (
            f"a mean of {show_rate(mean, 3)} for {show_span(span)} is implausible, and it was only assumed to be in "
            f"{taken}. It may need {keys}; `rsnc trace` shows both readings"
        )
