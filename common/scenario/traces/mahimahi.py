"""A Mahimahi trace: each line is a millisecond at which 1,500 bytes may cross."""

from collections import Counter
from collections.abc import Iterator

from common.radio.rates import Opportunities
from common.scenario.traces import labels
from common.scenario.traces.cells import BadLine
from common.scenario.traces.keys import TraceSpec
from common.scenario.traces.reading import Trace, show_span
from common.scenario.traces.sheet import Sheet
from common.scenario.units import show_rate, show_time
from common.times import MS, SECOND
from common.words import plural

_IF_RATES = "if its lines are rates, say how long each lasts, as in `every: 1 s`"
_IMPLAUSIBLE_BPS = 20_000


def read_mahimahi(sheet: Sheet, keys: TraceSpec, window: int) -> Trace:
    _check_heading(sheet, keys)
    times = _milliseconds(sheet)
    loops, span = keys.loop is not False, times[-1] * MS
    capacity = Opportunities(times, window, loops)
    mean = len(times) * Opportunities.BITS * SECOND // span
    # The windows of one pass. Most may be empty, so only those that have an opportunity are looked at.
    whole = max(1, span // window)
    busy = {place for time in times if (place := max(0, time * MS - 1) // window) < whole}
    windows = Counter(capacity.at(place * window).rate for place in busy) + Counter({0: whole - len(busy)})
    return Trace(
        name=keys.file.name,
        format="mahimahi",
        account=f"a Mahimahi trace of {plural(len(times), 'line')}, measured over {show_time(window)}",
        capacity=capacity,
        span=span,
        loops=loops,
        lasting={rate: count * window for rate, count in windows.items()},
        mean=mean,
        least=min(windows),
        most=max(windows),
        keys={},
        doubts=[] if keys.format else list(_doubts(sheet, times, mean)),
    )


def _check_heading(sheet: Sheet, keys: TraceSpec) -> None:
    if keys.time_unit and labels.time_unit(keys.time_unit).scale != MS:
        raise BadLine(0, f"one column of times is a Mahimahi trace, in milliseconds and not in {keys.time_unit}")
    unit = next((m for m in labels.mentions(sheet.title) if m.kind == "time" and not m.follows_number), None)
    if not keys.format and (labels.is_of_rates(sheet.title) or (unit and unit.unit.scale != MS)):
        raise BadLine(0, f"one column is a Mahimahi trace, in milliseconds, and its header says otherwise; {_IF_RATES}")


def _milliseconds(sheet: Sheet) -> list[int]:
    times: list[int] = []
    for number, line in sheet.lines():
        whole = line if line.isdigit() else line.strip("\"' \t,;|").removesuffix(".0")
        if not (whole.isascii() and whole.isdigit()):
            problem = f"{line[:40]!r} is not a whole number of milliseconds, as Mahimahi has it"
            raise BadLine(number, f"{problem}; {_IF_RATES}" if len(times) < 100 else problem)
        if len(whole) > 10:
            raise BadLine(number, f"{line[:40]!r} is too large; a Mahimahi trace counts milliseconds from its start")
        times.append(int(whole))
        if len(times) > 1 and times[-1] < times[-2]:
            problem = "time goes backwards, and a Mahimahi trace is in order"
            raise BadLine(number, f"{problem}; {_IF_RATES}" if len(times) < 100 else f"{problem}; is it cut short?")
    if not times[-1]:
        raise BadLine(number, "a Mahimahi trace must last at least 1 ms")
    return times


def _doubts(sheet: Sheet, times: list[int], mean: int) -> Iterator[str]:
    said = [m for text in sheet.comments for m in labels.in_prose(text, "time") if m.unit.scale != MS]
    said += [m for text in sheet.comments for m in labels.in_prose(text, "rate")]
    if said or (sheet.labels and labels.is_of_rates(sheet.labels[0])):
        yield f"it was read as Mahimahi's milliseconds, though a comment says otherwise; {_IF_RATES}"
    elif len(times) > 2 and times[0] > times[-1] // 2:
        yield (
            f"nothing crosses in the first {show_span(times[0] * MS)} of its {show_span(times[-1] * MS)}. A Mahimahi "
            f"trace counts from its start, and {_IF_RATES}; `format: mahimahi` says that it is right"
        )
    elif mean < _IMPLAUSIBLE_BPS:
        yield (
            f"as a Mahimahi trace it carries only {show_rate(mean, 3)}. Its times must be milliseconds, and "
            f"{_IF_RATES}; `format: mahimahi` says that it is right"
        )
