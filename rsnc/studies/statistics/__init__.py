"""Means over seeds, with their 95% intervals. docs/sweeps.md gives the coverage that each achieves.

Seeds are independent, and the requests of one seed are not: a burst of loss takes many at once. Student's interval
over the seeds allows for that, but fails where misses are rare, and has no width where there are none.

So a share of requests gets Korn and Graubard's interval. It asks how many independent requests would give the spread
that the seeds show, takes fewer where that spread is itself uncertain, and gives Clopper and Pearson's interval for so
many. We depart from it in one way. Only seeds that had a miss show how large a burst can be, so only those count
towards the upper bound's degrees of freedom; and likewise seeds that had a hit, for the lower. That allowance stops at
unseen bursts of the square root of a run's requests, halfway in ratio between one request and the whole run.
"""

from collections.abc import Sequence
from math import sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsnc.studies.statistics.distributions import beta_quantile, student_quantile

Values = Sequence[float] | NDArray[np.float64]

_TAIL = 0.025
_NORMAL_QUANTILE = NormalDist().inv_cdf(_TAIL)


class Estimate(NamedTuple):
    """One sample gives no interval."""

    mean: float
    margin: float | None = None  # half of Student's interval
    low: float | None = None
    high: float | None = None

    @property
    def sign(self) -> int:
        """Of the mean, or 0 if the interval holds zero. Seeds that all agree show no spread, which proves nothing."""
        if self.low is None or self.high is None or self.low == self.high:
            return 0
        return 1 if self.low > 0 else -1 if self.high < 0 else 0

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, *(None if value is None else value * factor for value in self[1:]))

    def __str__(self) -> str:
        if self.low is None or self.high is None:
            return f"{self.mean:+.4g} (one sample)"
        if self.low == self.high:
            return f"{self.mean:+.4g} (alike in every seed)"
        # With enough digits to tell the ends apart.
        digits = next((n for n in range(4, 17) if f"{self.low:.{n - 1}g}" != f"{self.high:.{n - 1}g}"), 17)
        return f"{self.mean:+.{digits}g} ({self.low:+.{digits}g} to {self.high:+.{digits}g})"


def estimate(samples: Values) -> Estimate:
    """With Student's interval."""
    values = np.asarray(samples, float)
    mean = float(values.mean())
    if abs(mean) < 1e-12 * float(np.abs(values).max()):  # differences that cancel, but for rounding
        mean = 0.0
    if len(values) < 2:
        return Estimate(mean)
    if values.min() == values.max():  # rounding would give it a spread
        return Estimate(mean, 0.0, mean, mean)
    margin = float(student_quantile(len(values) - 1, 1 - _TAIL) * values.std(ddof=1) / len(values) ** 0.5)
    return Estimate(mean, margin, mean - margin, mean + margin)


def estimate_share(shares: Values, sizes: Values) -> Estimate:
    """The mean of the seeds' shares, each of so many requests. Every seed weighs the same."""
    values = np.asarray(shares, float)
    plain = estimate(values)
    if plain.margin is None:
        return plain
    low, high = _bounds(values, sizes, int((values < 1).sum()), int((values > 0).sum()))
    return plain._replace(low=low, high=high)


def estimate_difference(differences: Values, sizes: Values) -> Estimate:
    """The mean of paired differences between shares. The interval holds Student's, within ±1.

    It is the share by which one is above, less the share by which it is below. Their intervals are joined by
    Newcombe's method, and the seeds in which the two differ give the degrees of freedom.
    """
    values = np.asarray(differences, float)
    plain = estimate(values)
    if plain.margin is None:
        return plain
    above, below, differing = np.maximum(values, 0), np.maximum(-values, 0), int((values != 0).sum())
    (a, b), spread = (float(above.mean()), float(below.mean())), float(above.std() * below.std())
    correlation = -a * b / spread if a and b else 0.0  # no seed is both above and below
    (a_low, a_high), (b_low, b_high) = (_bounds(part, sizes, differing, differing) for part in (above, below))
    down, up = (
        max(plain.margin, sqrt(x * x + y * y - 2 * correlation * x * y))
        for x, y in ((a - a_low, b_high - b), (a_high - a, b - b_low))
    )
    return plain._replace(low=max(-1.0, plain.mean - down), high=min(1.0, plain.mean + up))


def _discount(seeds: int) -> float:
    """On the number of trials, for a spread that only so many seeds show."""
    return (_NORMAL_QUANTILE / student_quantile(max(1, seeds - 1), _TAIL)) ** 2


def _bounds(shares: NDArray[np.float64], sizes: Values, seeds_low: int, seeds_high: int) -> tuple[float, float]:
    seeds, mean = len(shares), min(1.0, float(shares.mean()))
    variance = float(shares.var(ddof=1)) / seeds
    independent = seeds**2 / float(np.sum(1 / np.asarray(sizes, float)))  # were there no clusters
    effective = min(independent, mean * (1 - mean) / variance) if variance else independent
    # Fewer than five seeds agree by chance too often for the allowance to stop.
    least = min(_discount(seeds), sqrt(seeds / independent)) if seeds >= 5 else 0
    # At worst a seed's requests all share one fate, so there are never fewer trials than seeds.
    n_low, n_high = (max(seeds, effective * max(least, _discount(count))) for count in (seeds_low, seeds_high))
    low = beta_quantile(n_low * mean, n_low * (1 - mean) + 1, _TAIL) if mean > 0 else 0
    high = beta_quantile(n_high * mean + 1, n_high * (1 - mean), 1 - _TAIL) if mean < 1 else 1
    return min(float(low), mean), max(float(high), mean)
