"""What a check is made of.

A `Trial` is one run, boiled down to a few figures in the process that played it. A `Check` names its trials, and turns
their figures into `Comparison`s. Checks that name the same trial share one run. No tolerance depends on the distance
that it judges.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, NamedTuple

from rsnc.studies.statistics.distributions import binomial_quantile

# A sound model is further out than this many standard errors once in 16,000 comparisons.
SIGMAS = 4


@dataclass(frozen=True)
class Comparison:
    """Numbers pass from `low` to `high`. Without those, the two values must be equal."""

    case: str
    expected: float | str
    measured: float | str
    tolerance: str = "exact"
    low: float | None = None
    high: float | None = None
    decimals: int = 0
    factors: Mapping[str, float] = field(default_factory=dict)  # that turn `expected` into `measured`

    @property
    def passed(self) -> bool:
        if self.low is None or self.high is None or isinstance(self.measured, str):
            return self.measured == self.expected
        return self.low <= self.measured <= self.high

    @property
    def strain(self) -> float:
        """How much of the tolerance it uses, on the side that it is on. Over 1 only if it fails."""
        if self.low is None or self.high is None or isinstance(self.measured, str) or isinstance(self.expected, str):
            return 0 if self.passed else math.inf
        off = self.measured - self.expected
        room = self.high - self.expected if off > 0 else self.expected - self.low
        used = abs(off) / room if room > 0 and math.isfinite(off) else math.inf if off else 0
        return min(used, 1) if self.passed else 1 + used


def within(case: str, expected: float, measured: float, margin: float, decimals: int) -> Comparison:
    return Comparison(case, expected, measured, f"±{margin:g}", expected - margin, expected + margin, decimals)


def within_share(case: str, expected: float, measured: float, share: float) -> Comparison:
    return Comparison(case, expected, measured, f"±{share:.0%}", expected * (1 - share), expected * (1 + share))


def between(case: str, expected: float, measured: float, low: float, high: float, decimals: int) -> Comparison:
    return Comparison(case, expected, measured, f"{low:.{decimals}f} to {high:.{decimals}f}", low, high, decimals)


def as_often(case: str, chance: float, successes: int, tries: int) -> Comparison:
    """The binomial's own tails, as rare as `SIGMAS` standard errors are. Near 0 and 1 a normal's would be wrong."""
    tail = NormalDist().cdf(-SIGMAS)
    low, high = (binomial_quantile(tries, chance, level) / tries for level in (tail, 1 - tail))
    return between(case, chance, successes / tries, low, high, 4)


class Trial(NamedTuple):
    play: Callable[..., Any]
    arguments: tuple[Hashable, ...] = ()
    # It starts processes and makes a folder, which a worker that is killed would leave behind.
    in_main_process: bool = False


@dataclass(frozen=True)
class Check:
    """`compare` is given each trial's figures, in order. Of a `table`, only the worst row is shown."""

    what: str
    source: str
    trials: Sequence[Trial]
    compare: Callable[..., Sequence[Comparison]]
    table: bool = False


@dataclass(frozen=True)
class Finding:
    group: str
    check: Check
    comparisons: Sequence[Comparison] = ()
    error: str | None = None  # a crash or a failed audit

    @property
    def passed(self) -> bool:
        return not self.error and bool(self.comparisons) and all(row.passed for row in self.comparisons)

    @property
    def worst(self) -> Comparison:
        return max(self.comparisons, key=lambda row: row.strain)
