"""What the small charts are drawn from. Those over time give each bin's extremes, so that no dip or spike is lost."""

from array import array
from collections import defaultdict
from typing import Any

import numpy as np

from common.log import events
from rsnc.analysis.records import FrameRecord, Item, Outcome
from rsnc.analysis.summary import Summary
from rsnc.views.report.lanes import bin_width

_QUANTILES = 600
_MOST_BINS = 250
_MOST_BUCKETS = 6


class _Readings:
    def __init__(self) -> None:
        self.times, self.values = array("q"), array("q")

    def add(self, time: int, value: int) -> None:
        self.times.append(time)
        self.values.append(max(-(2**62), min(value, 2**62)))  # a damaged log may hold any number

    def ranges(self, width: int) -> list[list[int]]:
        """For each bin that has any: its start, and its least, median and largest value."""
        if not self.times:
            return []
        bins = np.array(self.times) // width
        order = np.lexsort((self.values, bins))
        numbers, firsts = np.unique(bins[order], return_index=True)
        parts = np.split(np.array(self.values)[order], firsts[1:])
        return [
            [int(number) * width, int(part[0]), int(part[(len(part) - 1) // 2]), int(part[-1])]
            for number, part in zip(numbers, parts, strict=True)
        ]


class Curves:
    """Give `note` each item of one pass over the logs."""

    def __init__(self, realtime: bool) -> None:
        self._realtime = realtime
        self._delays, self._slacks = array("q"), array("q")
        self._lags = _Readings()
        self._tokens: defaultdict[str, _Readings] = defaultdict(_Readings)

    def note(self, item: Item) -> None:
        if type(item) is Outcome and (ending := item.ending):
            if self._realtime and ending.model_ns is not None:
                self._lags.add(ending.model_ns, ending.t_ns - ending.model_ns)
            if type(ending) is events.Hit:
                self._delays.append(ending.t_ns - item.packet.born)
                self._slacks.append(item.packet.event.wants[item.receiver] - ending.t_ns)
        elif type(item) is FrameRecord:
            for name, level in (item.event.tokens or {}).items():
                self._tokens[name].add(item.event.t_ns, level)

    def drawn(self, summary: Summary) -> dict[str, Any]:
        def starved(name: str) -> int:
            return int(summary["receivers"].get(name, {}).get("misses_by_reason", {}).get("tokens", 0))

        width = bin_width(summary["duration_ns"], _MOST_BINS)
        buckets = sorted(self._tokens, key=starved, reverse=True)[:_MOST_BUCKETS]
        return {
            "delay": _quantiles(self._delays),
            "slack": _quantiles(self._slacks),
            "range_bin": width,
            "lag": self._lags.ranges(width),
            "buckets": [(name, self._tokens[name].ranges(width)) for name in buckets],
            "buckets_left_out": len(self._tokens) - len(buckets),
        }


def _quantiles(values: "array[int]") -> list[tuple[int, float]]:
    """Values, each with the percentage of all that are at or below it."""
    if not values:
        return []
    ordered = np.sort(values)
    picked = np.unique(ordered[np.linspace(0, len(ordered) - 1, _QUANTILES).round().astype(int)])
    shares = 100 * np.searchsorted(ordered, picked, side="right") / len(ordered)
    return list(zip(picked.tolist(), shares.round(3).tolist(), strict=True))
