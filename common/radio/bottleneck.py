"""A bucket that a trace fills, as Mahimahi's link does: a packet can use only the bytes that come while it waits.

Think of all that the trace offers as one line, counted from time 0. A packet that joins the queue gets a mark, the
point that the line has reached, and pays with the first unused stretches beyond its mark. So it gathers bytes over as
many opportunities as it needs, keeps them until the medium is free, and never gains from an earlier packet's wait. One
that comes at the very instant of an opportunity may use it. What no waiting packet can reach is gone, but for a reserve
of up to `burst` that any may use.

`level` is what the packets last given to `focus` can all reach. A spare frame has no mark. It pays as if it had been
queued right behind the last frame: with what that one left, and what has come since. It gets nothing while a packet
waits that has gone by without this link, as that one would be ahead of it. Nor does it reach further back than any
packet may wait, or a run of spare frames could save up for an outage.
"""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from common.radio.bucket import PER_BYTE, TokenBucket, wait_for
from common.radio.rates import Capacity
from common.times import MS, NEVER

_BOUNDLESS = NEVER**2
_RECENT = 200 * MS


class _Stretch(NamedTuple):
    start: int
    end: int


class _BeforePaying(NamedTuple):
    unused: list[_Stretch]
    reserve: int
    offered: int
    marks: dict[str, int]
    gone: int
    spare_mark: int


class Bottleneck(TokenBucket):
    __slots__ = (
        "_before",
        "_burst",
        "_capacity",
        "_focus",
        "_gone",
        "_longest_wait",
        "_marks",
        "_offered",
        "_passed",
        "_reserve",
        "_smallest",
        "_spare_mark",
        "_unused",
    )

    def __init__(self, capacity: Capacity, burst: int) -> None:
        super().__init__(capacity, burst)
        self._reserve = self._burst = self.depth
        self.depth = _BOUNDLESS
        self.fill, self.until = capacity.flow(0)
        self._capacity = capacity
        self._offered = 0
        self._unused: list[_Stretch] = []  # in order
        self._marks: OrderedDict[str, int] = OrderedDict()  # of the packets that wait, oldest first
        self._smallest = NEVER  # of all that have
        self._longest_wait = 0  # that any of them could have had
        self._focus: dict[str, int] = {}
        self._before = _BeforePaying([], 0, 0, {}, 0, 0)
        self._gone = 0  # out of every waiting packet's reach, and unused, since the last frame
        self._spare_mark = 0
        self._passed: set[str] = set()  # those that wait, and were in a frame that could not be paid for

    def _take(self, offered: int) -> None:
        if offered > self._offered:
            adjoins = self._unused and self._unused[-1].end == self._offered
            start = self._unused.pop().start if adjoins else self._offered
            self._unused.append(_Stretch(start, offered))
            self._offered = offered
        oldest = self._oldest_mark
        while self._unused and self._unused[0].start < oldest:
            start, end = self._unused.pop(0)
            passed = self._reserve + min(end, oldest) - start
            self._reserve = min(self._burst, passed)
            self._gone += passed - self._reserve
            if end > oldest:
                self._unused.insert(0, _Stretch(oldest, end))

    @property
    def _oldest_mark(self) -> int:
        return next(iter(self._marks.values()), _BOUNDLESS)

    def _beyond(self, mark: int) -> int:
        total = self._reserve
        for start, end in reversed(self._unused):
            if end <= mark:
                break
            total += end - max(start, mark)
        return total

    def refill(self, now: int) -> None:
        self._take(self._capacity.by(now))
        if self._gone:
            too_old = self._capacity.before(max(0, now - self._longest_wait))
            self._gone = min(self._gone, max(0, min(self._oldest_mark, self._offered) - too_old))
        if self.until <= now:
            self.fill, self.until = self._capacity.flow(now)

    def follow(self, limit: object) -> None:
        """A trace is never replaced."""

    def join(self, packet: str, size: int, now: int, deadline: int) -> None:
        self._take(mark := self._capacity.before(now))
        if not self._marks:
            self._gone = 0  # no spare frame had used them
        self._marks[packet] = mark
        self._smallest = min(self._smallest, size)
        self._longest_wait = max(self._longest_wait, deadline - now)

    def leave(self, packet: str, now: int) -> None:
        self._take(self._capacity.before(now))
        self._marks.pop(packet, None)
        self._passed.discard(packet)

    def least_wait(self) -> int:
        """No packet can pay sooner, at the present rate of fill."""
        return wait_for(self._smallest, self._beyond(self._oldest_mark), self.fill, self.depth)

    def wait_of(self, packet: str, size: int) -> int:
        return wait_for(size, self._beyond(self._marks[packet]), self.fill, self.depth)

    def focus(self, packets: Iterable[str]) -> None:
        self._focus = {name: self._marks[name] for name in packets if name in self._marks}
        self.level = self._beyond(max(self._focus.values(), default=_BOUNDLESS))

    def charge(self, size: int) -> bool:
        if not super().charge(size):
            self._passed.update(self._focus)
            return False
        self._pay(size * PER_BYTE, max(self._focus.values(), default=_BOUNDLESS), self.level)
        self._gone = 0
        return True

    def recent_fill(self, now: int) -> int:
        """A trace may give its bytes in lumps."""
        since = max(0, now - _RECENT)
        return (self._capacity.by(now) - self._capacity.before(since)) // max(MS, now - since)

    @property
    def spare(self) -> int:
        return (
            0 if self._passed else min(self._gone + self._beyond(0), self._reserve + self._offered - self._spare_mark)
        )

    def spare_wait(self, size: int, now: int) -> int:
        """While new bytes come, old ones go out of reach. Waiting for the shortfall alone could repeat without end."""
        wait, reach = super().spare_wait(size, now), self._longest_wait
        if not 0 < wait < NEVER:
            return wait
        kept = self._capacity.by(now) - self._capacity.before(max(0, now + wait - reach)) if wait <= reach else 0
        if not wait_for(size, self._burst + kept + self.fill * min(wait, reach), self.fill, self.depth):
            return wait
        return NEVER if wait_for(size, self._burst + self.fill * reach, self.fill, self.depth) else max(wait, MS)

    def charge_spare(self, size: int) -> bool:
        level, cost = self.spare, size * PER_BYTE
        if wait_for(size, level, self.fill, self.depth):
            return False
        self._pay(max(0, cost - self._gone), 0, max(0, level - cost))
        self._gone = max(0, self._gone - cost)
        self.level = min(self.level, self.spare)
        return True

    def _pay(self, cost: int, mark: int, remaining: int) -> None:
        """`remaining` is what the frame could reach and does not use."""
        self._before = _BeforePaying(
            self._unused, self._reserve, self._offered, self._focus, self._gone, self._spare_mark
        )
        owed = cost - self._reserve
        self._reserve = max(0, -owed)
        left: list[_Stretch] = []
        for start, end in self._unused:
            first = min(max(start, mark), end)
            taken = min(max(0, owed), end - first)
            owed -= taken
            parts = (_Stretch(start, first), _Stretch(first + taken, end)) if taken else (_Stretch(start, end),)
            left += (part for part in parts if part.start < part.end)
        self._unused = left
        self._spare_mark = self._offered - max(0, remaining - self._reserve)

    def refund(self, size: int, now: int) -> None:
        """Call once its packets have joined again. They get their old marks back."""
        unused, self._reserve, self._offered, marks, self._gone, self._spare_mark = self._before
        self._unused = list(unused)
        restored = ((name, marks.get(name, mark)) for name, mark in self._marks.items())
        self._marks = OrderedDict(sorted(restored, key=lambda entry: entry[1]))

    def was_short(self, packet: str, size: int, time: int) -> bool:
        """For one that still waits, and a time that may have passed."""
        offered = self._capacity.by(max(0, time))
        came_since = self._beyond(max(offered, self._marks.get(packet, 0))) - self._reserve
        held = self._beyond(self._marks.get(packet, _BOUNDLESS)) - came_since + max(0, offered - self._offered)
        return bool(wait_for(size, held, self.fill, self.depth))
