"""Token buckets as the auditor follows them, in bit-nanoseconds. They are told what to pay, and never refuse."""

from copy import copy
from heapq import heappop, heappush
from itertools import count

from common.scenario.links.resolved import ResolvedLink
from common.times import NEVER, SECOND

BYTE = 8 * SECOND


class Meter:
    def __init__(self, link: ResolvedLink) -> None:
        self.filled = 0  # up to when
        self.link = link
        self._depth = self._tokens = link.burst * BYTE

    def held(self, now: int) -> int:
        while self.filled < now:
            fill, until = (self.link.limit or self.link.profile).at(self.filled)
            reached = min(until, now)
            self._tokens = min(self._depth, self._tokens + fill * (reached - self.filled))
            self.filled = now if self._tokens == self._depth else reached
        return self._tokens

    def pay(self, size: int, now: int) -> int:
        """Gives what it held before."""
        held = self.held(now)
        self._tokens = max(0, held - size * BYTE)
        return held

    def refund(self, size: int, now: int) -> None:
        self._tokens = min(self.held(now) + size * BYTE, self._depth)

    def forgiven(self, now: int) -> int:
        """One nanosecond's refill."""
        return (self.link.limit or self.link.profile).at(now).rate

    def may_be_short(self, size: int, time: int) -> bool:
        return time < self.filled or copy(self).held(time) < size * BYTE

    def join(self, packet: str, size: int, start: int, stop: int) -> None:
        """It waits for the link over this time, unless it leaves sooner."""

    def leave(self, packet: str, now: int) -> None:
        """It has stopped waiting, if it was."""

    def is_waiting(self, packet: str) -> bool:
        return False


class QueueMeter(Meter):
    """For `limit: {trace: …}`, whose depth is the bytes that wait."""

    def __init__(self, link: ResolvedLink) -> None:
        super().__init__(link)
        assert link.bottleneck
        self.waiting: dict[str, int] = {}  # their sizes, in order of joining
        self._capacity = link.bottleneck
        self._offered = 0
        self._stays: dict[str, int] = {}  # a number for each packet's present one
        self._to_come: list[tuple[int, int, str, int | None]] = []  # joinings, with a size, and leavings
        self._numbers = count()

    def _take(self, offered: int) -> None:
        self._tokens = min(self._depth, self._tokens + max(0, offered - self._offered))
        self._offered = max(offered, self._offered)

    def _catch_up(self, now: int) -> None:
        while self._to_come and self._to_come[0][0] <= now:
            time, stay, packet, size = heappop(self._to_come)
            if self._stays.get(packet) == stay // 2:
                self._take(self._capacity.before(time))
                if size is None:
                    self._remove(packet)
                elif packet not in self.waiting:
                    self.waiting[packet] = size
                    self._depth += size * BYTE

    def _remove(self, packet: str) -> None:
        self._stays.pop(packet, None)
        self._depth -= self.waiting.pop(packet, 0) * BYTE
        self._tokens = min(self._tokens, self._depth)

    def held(self, now: int) -> int:
        self._catch_up(now)
        self._take(self._capacity.by(now))
        return self._tokens

    def forgiven(self, now: int) -> int:
        return self._capacity.flow(now).rate

    def may_be_short(self, size: int, time: int) -> bool:
        return True

    def join(self, packet: str, size: int, start: int, stop: int) -> None:
        if start < stop:
            stay = self._stays[packet] = next(self._numbers)
            heappush(self._to_come, (start, 2 * stay, packet, size))
            if stop < NEVER:
                heappush(self._to_come, (stop, 2 * stay + 1, packet, None))

    def leave(self, packet: str, now: int) -> None:
        self._catch_up(now)
        self._take(self._capacity.before(now))
        self._remove(packet)

    def is_waiting(self, packet: str) -> bool:
        return packet in self.waiting

    def lose_track(self, *, at_most: bool) -> None:
        """From now on it is only a bound: as if everything waited, or nothing."""
        self._stays, self.waiting, self._to_come = {}, {}, []
        self._depth = NEVER * BYTE if at_most else 0
        self._tokens = min(self._tokens, self._depth)


def meter_for(link: ResolvedLink) -> Meter:
    return QueueMeter(link) if link.bottleneck else Meter(link)
