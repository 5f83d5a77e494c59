"""A link's rate over time."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from common.times import MS, NEVER, SECOND


class Span(NamedTuple):
    rate: int
    until: int  # it holds at least until then


class RateProfile(Protocol):
    def at(self, t: int) -> Span:
        """The rate at `t`."""


class Steps:
    """Each rate holds until the next one's time, and the last for ever. The first time is 0."""

    def __init__(self, times: Sequence[int], rates: Sequence[int]) -> None:
        self._times = times
        self._rates = rates

    def at(self, t: int) -> Span:
        row = bisect_right(self._times, t)
        return Span(self._rates[row - 1], self._times[row] if row < len(self._times) else NEVER)


class Opportunities:
    """A Mahimahi trace, repeated without end and averaged over fixed windows."""

    BITS = 1500 * 8

    def __init__(self, milliseconds: Sequence[int], window: int) -> None:
        self._milliseconds = milliseconds
        self._window = window

    def _count(self, t: int) -> int:
        cycles, rest = divmod(t // MS, self._milliseconds[-1])
        # Those at 0 count in a cycle's first millisecond, so that none is lost at the start.
        return cycles * len(self._milliseconds) + (bisect_right(self._milliseconds, rest) if rest else 0)

    def at(self, t: int) -> Span:
        start = t - t % self._window
        end = start + self._window
        return Span((self._count(end) - self._count(start)) * self.BITS * SECOND // self._window, end)
