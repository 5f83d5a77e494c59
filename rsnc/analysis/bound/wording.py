"""The bound in words."""

import math

from rsnc.analysis.bound.capacity import CapacityBound


def describe_bound(bound: CapacityBound) -> str:
    """In one line, or nothing if it says nothing."""
    if bound.miss_ratio is None:
        return f"There is no capacity bound: {bound.why_not}."
    least, sentences = _percent(bound.miss_ratio), []
    if bound.miss_ratio >= 0.0001:
        sentences.append("No scheduler can expect to miss less of this run.")
    elif (frames := rounded_down(bound.frames_per_packet or 0, 2)) > 1:
        sentences.append(f"To miss nothing takes at least {frames:g} frames a packet, on average.")
    if (long_run := _percent(max(bound.miss_ratio, bound.long_run_miss_ratio or 0))) != least:
        sentences.append(f"With endless flows it would be at least {long_run}.")
    return " ".join([f"Capacity bound: {least}.", *sentences]) if sentences else ""


def _percent(ratio: float) -> str:
    return f"{rounded_down(100 * ratio, 2):g}%"


def rounded_down(value: float, digits: int) -> float:
    """A lower bound that is rounded up is no longer one. Yet 4.999999 is shown as 5."""
    return math.floor(value * 10.0**digits + 1e-3) / 10.0**digits
