"""A summary's airtime and its `medium`, for the terminal and for the page."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from common.scenario.units import show_time
from common.words import plural
from rsnc.analysis.summary import Summary

_PARTS = ("data", "reports", "ACKs", "collisions", "waiting")
_DIGITS = 4


def split(summary: Summary) -> dict[str, int]:
    """Empty unless the medium was contended. Frames that overlap count once here."""
    return {part: summary["medium"][f"{part.lower()}_ns"] for part in _PARTS if "medium" in summary}


def total(summary: Summary) -> int:
    """All the time that the medium was taken, down and up."""
    return sum(parts_of(summary).values())


def parts_of(summary: Summary) -> dict[str, int]:
    by_turns = {"the relay": "airtime_ns", "senders": "uplink_airtime_ns", "reports": "report_airtime_ns"}
    return split(summary) or {part: summary[key] for part, key in by_turns.items() if summary[key]}


def apportioned(parts: Sequence[float], whole: int) -> list[int]:
    """Whole numbers in proportion to `parts` that add up to `whole`. The largest remainders are rounded up."""
    if not (scale := sum(parts)):
        return [0] * len(parts)
    exact = [part * whole / scale for part in parts]
    rounded = [int(value) for value in exact]
    for place in sorted(range(len(parts)), key=lambda place: rounded[place] - exact[place])[: whole - sum(rounded)]:
        rounded[place] += 1
    return rounded


def percentages(parts: Sequence[float]) -> list[str]:
    return [f"{tenths / 10:.1f}%" for tenths in apportioned(parts, 1000)]


def adding_up(parts: Mapping[str, int]) -> dict[str, str]:
    """In the unit of their total, and to its last digit."""
    number, unit = show_time(sum(parts.values()), _DIGITS).split()
    step = Decimal(10) ** (Decimal(number).adjusted() - _DIGITS + 1)
    steps = apportioned(list(parts.values()), int(Decimal(number) / step))
    return {part: f"{(count * step).normalize():f} {unit}" for part, count in zip(parts, steps, strict=True)}


def shares(summaries: Mapping[str, Summary]) -> list[list[str]]:
    """A table of each run's time, to go under a comparison. Empty unless all were contended."""
    table = [["share of the time", *_PARTS, "idle"]]
    for name, summary in summaries.items():
        if "medium" not in summary:
            return []
        times = [*split(summary).values(), summary["medium"]["idle_ns"]]
        table.append([name, *percentages(times)])
    return table


def rows(summary: Summary) -> dict[str, str]:
    """The run's one figure for airtime, and its parts if it has several."""
    found = {"airtime": f"{show_time(total(summary), _DIGITS)} in {show_time(summary['duration_ns'], _DIGITS)}"}
    if len(parts := parts_of(summary)) > 1:
        found["airtime split"] = ", ".join(f"{part} {time}" for part, time in adding_up(parts).items())
    if not (medium := summary.get("medium")):
        return found
    retries = f"{medium['retries']:,} link {'retry' if medium['retries'] == 1 else 'retries'}"
    return found | {
        "contention": (
            f"{plural(medium['collisions'], 'collision')} and {retries}, "
            f"in {plural(medium['attempts'], 'attempt')} by all nodes"
        ),
    }
