"""Percentiles in bounded memory."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import accumulate
from math import ceil

import numpy as np


class Histogram:
    """Nanoseconds, rounded to three significant digits. The largest is exact."""

    __slots__ = ("_counts", "_largest", "recent")

    def __init__(self) -> None:
        self.recent: list[int] = []  # append here, and `fold` now and then
        self._counts: dict[int, int] = {}
        self._largest = 0

    def fold(self) -> None:
        recent, counts = self.recent, self._counts
        if not recent:
            return
        if len(recent) > 32:
            values = np.array(recent)
            step = 10 ** np.searchsorted(10 ** np.arange(3, 19), values, side="right")
            rounded, times = np.unique((values + step // 2) // step * step, return_counts=True)
            self._add(zip(rounded.tolist(), times.tolist(), strict=True))
        else:
            for value in recent:
                unit = 10 ** max(0, len(str(value)) - 3)
                near = (value + unit // 2) // unit * unit
                counts[near] = counts.get(near, 0) + 1
        self._largest = max(self._largest, max(recent))
        recent.clear()

    def _add(self, counted: Iterable[tuple[int, int]]) -> None:
        counts = self._counts
        for value, times in counted:
            counts[value] = counts.get(value, 0) + times

    def absorb(self, other: "Histogram") -> None:
        other.fold()
        self._add(other._counts.items())
        self._largest = max(self._largest, other._largest)

    def percentiles(self, *shares: float) -> list[int | None]:
        """For each share, the least value that so many do not exceed. None if there are no values."""
        self.fold()
        values, largest = sorted(self._counts), self._largest
        if not values:
            return [None] * len(shares)
        totals = list(accumulate([self._counts[value] for value in values]))
        return [
            largest if share == 1 else min(values[bisect_left(totals, ceil(share * totals[-1]))], largest)
            for share in shares
        ]
