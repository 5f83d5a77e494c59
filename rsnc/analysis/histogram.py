"""Percentiles in bounded memory."""

from bisect import bisect_left
from collections import Counter
from itertools import accumulate
from math import ceil

import numpy as np


class Histogram:
    """Nanoseconds, rounded to three significant digits. The largest is exact."""

    __slots__ = ("_counts", "_largest", "recent")

    def __init__(self) -> None:
        self.recent: list[int] = []  # append here, and `fold` now and then
        self._counts: Counter[int] = Counter()
        self._largest = 0

    def fold(self) -> None:
        if len(self.recent) > 32:
            values = np.array(self.recent)
            step = 10 ** np.searchsorted(10 ** np.arange(3, 19), values, side="right")
            rounded, counts = np.unique((values + step // 2) // step * step, return_counts=True)
            self._counts.update(dict(zip(rounded.tolist(), counts.tolist(), strict=True)))
        else:
            for value in self.recent:
                unit = 10 ** max(0, len(str(value)) - 3)
                self._counts[(value + unit // 2) // unit * unit] += 1
        self._largest = max([self._largest, *self.recent])
        self.recent.clear()

    def absorb(self, other: "Histogram") -> None:
        other.fold()
        self._counts.update(other._counts)
        self._largest = max(self._largest, other._largest)

    def percentiles(self, *shares: float) -> list[int | None]:
        """For each share, the least value that so many do not exceed. None if there are no values."""
        self.fold()
        values = sorted(self._counts)
        if not values:
            return [None] * len(shares)
        totals = list(accumulate(self._counts[value] for value in values))
        picked = (values[bisect_left(totals, ceil(share * totals[-1]))] for share in shares)
        return [self._largest if share == 1 else min(v, self._largest) for share, v in zip(shares, picked, strict=True)]
