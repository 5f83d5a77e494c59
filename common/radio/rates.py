"""A link's rate over time, and the bytes that a trace lets through."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol

from common.times import MS, NEVER, SECOND


class RateSpan(NamedTuple):
    rate: int
    until: int  # it holds at least until then


class RateProfile(Protocol):
    def at(self, t: int) -> RateSpan:
        """The rate at `t`."""


class Capacity(RateProfile, Protocol):
    """What a trace offers, with nothing averaged. Amounts are in bit-nanoseconds, counted from time 0."""

    def before(self, t: int) -> int: ...

    def by(self, t: int) -> int:
        """With what it offers at the instant `t`."""

    def flow(self, t: int) -> RateSpan:
        """The rate at which it goes on from `t`: 0 between two opportunities."""


@dataclass
class Steps:
    """Each rate holds until the next one's time. The first time is 0.

    The last holds for ever, unless there is a `period`, after which they all start again.
    """

    times: Sequence[int]
    rates: Sequence[int]
    period: int = NEVER

    def at(self, t: int) -> RateSpan:
        within = t % self.period
        row = bisect_right(self.times, within)
        return RateSpan(self.rates[row - 1], t - within + (self.times[row] if row < len(self.times) else self.period))

    @cached_property
    def _totals(self) -> list[int]:
        lengths = (end - start for start, end in pairwise([*self.times, self.period]))
        return list(accumulate(map(int.__mul__, self.rates, lengths), initial=0))

    def by(self, t: int) -> int:
        cycles, within = divmod(t, self.period)
        row = bisect_right(self.times, within) - 1
        return cycles * self._totals[-1] + self._totals[row] + self.rates[row] * (within - self.times[row])

    before = by
    flow = at


@dataclass
class Opportunities:
    """A Mahimahi trace. As a rate, it is averaged over fixed windows. Unless it loops, it is down after its end."""

    BITS = 1500 * 8

    milliseconds: Sequence[int]
    window: int
    loop: bool = True

    @property
    def period(self) -> int:
        """In milliseconds."""
        return self.milliseconds[-1] if self.loop else NEVER

    def _count(self, t: int) -> int:
        cycles, rest = divmod(t // MS, self.period)
        # Those at 0 count in a cycle's first millisecond, so that none is lost at the start.
        return cycles * len(self.milliseconds) + (bisect_right(self.milliseconds, rest) if rest else 0)

    def at(self, t: int) -> RateSpan:
        start = t - t % self.window
        end = start + self.window
        return RateSpan((self._count(end) - self._count(start)) * self.BITS * SECOND // self.window, end)

    def by(self, t: int) -> int:
        cycles, rest = divmod(t // MS, self.period)
        return (cycles * len(self.milliseconds) + bisect_right(self.milliseconds, rest)) * self.BITS * SECOND

    def before(self, t: int) -> int:
        return self.by(t - 1) if t else 0

    def flow(self, t: int) -> RateSpan:
        cycles, rest = divmod(t // MS, self.period)
        row = bisect_right(self.milliseconds, rest)
        ended = row == len(self.milliseconds)
        return RateSpan(0, NEVER if ended else (cycles * self.period + self.milliseconds[row]) * MS)


class Preferred:
    """Rates over time, with another profile's wherever they have none."""

    def __init__(self, times: Sequence[int], rates: Sequence[int | None], otherwise: RateProfile) -> None:
        self._steps = Steps(times, [-1 if rate is None else rate for rate in rates])
        self._otherwise = otherwise

    def at(self, t: int) -> RateSpan:
        own = self._steps.at(t)
        if own.rate >= 0:
            return own
        other = self._otherwise.at(t)
        return RateSpan(other.rate, min(own.until, other.until))
