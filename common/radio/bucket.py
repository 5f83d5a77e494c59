"""A token bucket. Its level is in bit-nanoseconds, so that all of its arithmetic is exact.

The channel has the true one of each link, and the relay works out its own from what it has sent.
"""

from copy import copy

from common.radio.rates import Capacity, RateProfile
from common.times import NEVER, SECOND

PER_BYTE = 8 * SECOND


def wait_for(size: int, level: int, fill: int, depth: int) -> int:
    """How long until a frame of `size` can be paid for."""
    cost = size * PER_BYTE
    if cost <= level:
        return 0
    if cost > depth or not fill:
        return NEVER
    # Airtime is rounded down, so one nanosecond's refill is forgiven.
    return (cost - level - 1) // fill


class TokenBucket:
    __slots__ = ("_limit", "_time", "depth", "fill", "level", "until")
    foreseeable = True  # whether `wait` tells when tokens will come

    def __init__(self, limit: RateProfile, burst: int) -> None:
        self.level = self.depth = burst * PER_BYTE
        self.fill, self.until = limit.at(0)
        self._limit = limit
        self._time = 0

    def refill(self, now: int) -> None:
        while self.until <= now:
            self.level += self.fill * (self.until - self._time)
            self._time = self.until if self.level < self.depth else now
            self.fill, self.until = self._limit.at(self._time)
        self.level = min(self.depth, self.level + self.fill * (now - self._time))
        self._time = now

    def at(self, time: int) -> "TokenBucket":
        """A copy, filled until then if that is still to come."""
        later = copy(self)
        later.refill(max(time, self._time))
        return later

    def wait(self, size: int, after_paying: int = 0) -> int:
        """At the present rate of fill: the future's is not known."""
        return wait_for(size, max(0, self.level - after_paying * PER_BYTE), self.fill, self.depth)

    def follow(self, limit: RateProfile) -> None:
        """In place of its own, from which it differs only in the future."""
        self._limit = limit
        self.fill, self.until = limit.at(self._time)

    def queue(self, size: int, now: int) -> None:
        """So many bytes more, or fewer, now wait for it."""

    def refund(self, size: int, now: int) -> None:
        self.refill(now)
        self.level = min(self.depth, self.level + size * PER_BYTE)

    def charge(self, size: int) -> bool:
        if self.wait(size):
            return False
        self.level = max(0, self.level - size * PER_BYTE)
        return True


class Bottleneck(TokenBucket):
    """A bucket that a trace fills, as Mahimahi's link does: what no waiting byte can use is gone.

    So it holds no more than the bytes in its queue, and its `burst`. A packet gathers its tokens while it waits, from
    as many opportunities as it needs, and keeps them until the medium is free. One that comes at the very instant of an
    opportunity may use it.
    """

    __slots__ = ("_capacity", "_counted")
    foreseeable = False

    def __init__(self, capacity: Capacity, burst: int) -> None:
        super().__init__(capacity, burst)
        self.fill, self.until = capacity.flow(0)
        self._capacity = capacity
        self._counted = 0

    def _take(self, offered: int, now: int) -> None:
        if offered > self._counted:
            self.level = min(self.depth, self.level + offered - self._counted)
            self._counted = offered
        self._time = now

    def refill(self, now: int) -> None:
        self._take(self._capacity.by(now), now)
        if self.until <= now:
            self.fill, self.until = self._capacity.flow(now)

    def follow(self, limit: RateProfile) -> None:
        """A trace is never replaced."""

    def queue(self, size: int, now: int) -> None:
        self._take(self._capacity.before(now), now)
        self.depth += size * PER_BYTE
        self.level = min(self.level, self.depth)

    def at(self, time: int) -> TokenBucket:
        """For a time that has passed, less what has come since."""
        then = super().at(time)
        then.level = max(0, then.level - max(0, self._counted - self._capacity.by(max(0, time))))
        return then
