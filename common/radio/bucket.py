"""A token bucket. Its level is in bit-nanoseconds, so that all of its arithmetic is exact.

The channel has the true one of each link, and the relay works out its own from what it has sent.
"""

from copy import copy

from common.radio.rates import RateProfile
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

    def was_short(self, packet: str, size: int, time: int) -> bool:
        """At that time if it is still to come, and otherwise now."""
        later = copy(self)
        later.refill(max(time, self._time))
        return bool(later.wait(size))

    def wait(self, size: int, after_paying: int = 0) -> int:
        """At the present rate of fill: the future's is not known."""
        return wait_for(size, max(0, self.level - after_paying * PER_BYTE), self.fill, self.depth)

    def follow(self, limit: RateProfile) -> None:
        """In place of its own, from which it differs only in the future."""
        self._limit = limit
        self.fill, self.until = limit.at(self._time)

    def refund(self, size: int, now: int) -> None:
        self.refill(now)
        self.level = min(self.depth, self.level + size * PER_BYTE)

    def charge(self, size: int) -> bool:
        if self.wait(size):
            return False
        self.level = max(0, self.level - size * PER_BYTE)
        return True

    def recent_fill(self, now: int) -> int:
        return self.fill

    @property
    def spare(self) -> int:
        """The level for a frame that has not waited in the queue: a combination, or a repeat in case of loss."""
        return self.level

    def spare_wait(self, size: int, now: int) -> int:
        """Until it is next worth looking whether a spare frame can pay. The bucket is refilled to `now`."""
        return wait_for(size, self.spare, self.fill, self.depth)

    def charge_spare(self, size: int) -> bool:
        return self.charge(size)
