"""A summary's `medium`, for the terminal and for the page."""

from collections.abc import Mapping

from common.scenario.units import show_time
from common.words import plural
from rsnc.analysis.summary import Summary

_PARTS = ("data", "reports", "ACKs", "collisions", "waiting")


def split(summary: Summary) -> dict[str, int]:
    """Empty unless the medium was contended. Frames that overlap count once here."""
    return {part: summary["medium"][f"{part.lower()}_ns"] for part in _PARTS if "medium" in summary}


def total(summary: Summary) -> int:
    """All the time that the medium was taken, down and up."""
    if parts := split(summary):
        return sum(parts.values())
    return int(summary["airtime_ns"] + summary["uplink_airtime_ns"] + summary["report_airtime_ns"])


def shares(summaries: Mapping[str, Summary]) -> list[list[str]]:
    """A table of each run's time, to go under a comparison. Empty unless all were contended."""
    table = [["share of the time", *_PARTS, "idle"]]
    for name, summary in summaries.items():
        if "medium" not in summary:
            return []
        times = [*split(summary).values(), summary["medium"]["idle_ns"]]
        table.append([name, *(f"{time / (sum(times) or 1):.1%}" for time in times)])
    return table


def rows(summary: Summary) -> dict[str, str]:
    if not (medium := summary.get("medium")):
        return {}
    retries = f"{medium['retries']:,} link {'retry' if medium['retries'] == 1 else 'retries'}"
    return {
        "airtime split": ", ".join(f"{part} {show_time(time, 4)}" for part, time in split(summary).items()),
        "contention": (
            f"{plural(medium['collisions'], 'collision')} and {retries}, "
            f"in {plural(medium['attempts'], 'attempt')} by all nodes"
        ),
    }
