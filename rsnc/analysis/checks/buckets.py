"""Token buckets as the auditor follows them, in bit-nanoseconds. They are told what to pay, and never refuse."""

from bisect import bisect_right
from copy import copy

from mypy_extensions import mypyc_attr

from common.radio.rates import Capacity
from common.scenario.links.resolved import ResolvedLink
from common.scenario.units import show_size
from common.times import SECOND
from rsnc.analysis.records import Violation

BYTE = 8 * SECOND
_SPENT_KEPT = 4096


@mypyc_attr(serializable=True)  # for `copy`
class Meter:
    def __init__(self, link: ResolvedLink) -> None:
        self.filled = 0  # up to when
        self.link = link
        self._depth = self._tokens = link.burst * BYTE

    def held(self, now: int) -> int:
        while self.filled < now:
            fill, until = self.link.fill.at(self.filled)
            reached = min(until, now)
            self._tokens = min(self._depth, self._tokens + fill * (reached - self.filled))
            self.filled = now if self._tokens == self._depth else reached
        return self._tokens

    def pay(self, size: int, now: int) -> int:
        """Gives what it held before."""
        held = self.held(now)
        self._tokens = max(0, held - size * BYTE)
        return held

    def check_pays(self, size: int, now: int) -> None:
        """One nanosecond's refill is forgiven."""
        if size * BYTE > (held := self.pay(size, now)) + self.link.fill.at(now).rate:
            raise _passed(self.link.name, size, held)

    def refund(self, size: int, now: int) -> None:
        self._tokens = min(self.held(now) + size * BYTE, self._depth)

    def may_be_short(self, size: int, time: int) -> bool:
        return time < self.filled or copy(self).held(time) < size * BYTE


class TraceMeter:
    """For `limit: {trace: …}`: which of the trace's bytes are spent. A packet takes the first free ones of its wait."""

    def __init__(self, name: str, capacity: Capacity, burst: int) -> None:
        self._name = name
        self._capacity = capacity
        self._burst = burst * BYTE
        self._paid = 0
        self._edges: list[int] = []  # of the spent runs of bytes: a start, an end, a start and so on
        self._last: tuple[int, list[int]] = (0, [])  # the tail of those that the last payment replaced, and its place

    def held(self, now: int) -> int:
        """The most that any packet could have."""
        return self._capacity.by(now) + self._burst - self._paid + self._capacity.flow(now).rate

    def free(self, since: int, now: int) -> int:
        first, edges = self._capacity.before(since), self._edges
        later = edges[bisect_right(edges, first) // 2 * 2 :]
        spent = sum(end - max(start, first) for start, end in zip(later[::2], later[1::2], strict=True))
        return self._capacity.by(now) - first - spent

    def spend(self, amount: int, since: int, now: int) -> int:
        """Gives what was not there to spend."""
        edges, point, asked = self._edges, self._capacity.before(since), amount
        if len(edges) > 2 * _SPENT_KEPT:
            del edges[:_SPENT_KEPT]
        amount = max(0, min(amount, self.free(since, now)))
        place = (bisect_right(edges, point - 1) if edges else 0) // 2 * 2
        self._last = place, edges[place:]
        first, stop, end = min([point, *edges[place : place + 1]]), place, point + amount
        # The run grows over each spent one that it meets.
        while stop < len(edges) and edges[stop] <= end:
            end += edges[stop + 1] - max(edges[stop], point)
            stop += 2
        edges[place:stop] = (first, end) if first < end else ()
        return asked - amount

    def spend_latest(self, amount: int, now: int) -> None:
        """The last free bytes: no other choice leaves less to any packet."""
        edges, end = self._edges, self._capacity.by(now)
        first = end - amount
        while edges and edges[-1] >= first:
            first -= edges.pop() - edges.pop()
        edges += (max(0, first), end)
        if len(edges) > 2 * _SPENT_KEPT:
            del edges[:_SPENT_KEPT]

    def check_pays_spare(self, size: int, now: int) -> None:
        """It may have paid with bytes that no packet could reach, so none is marked as spent."""
        if size * BYTE > (held := self.held(now)):
            raise _passed(self._name, size, held)
        self._paid += size * BYTE - self._capacity.flow(now).rate
        self._last = len(self._edges), []

    def check_pays(self, size: int, since: int, now: int) -> None:
        """Each packet is allowed the whole `burst`, and all of them together no more than the trace has offered."""
        forgiven = self._capacity.flow(now).rate
        held = min(self.free(since, now) + self._burst + forgiven, self.held(now))
        if size * BYTE > held:
            raise _passed(self._name, size, held)
        self._paid += size * BYTE - forgiven
        self.spend(size * BYTE - self._burst - forgiven, since, now)

    def refund(self, size: int) -> None:
        place, tail = self._last
        self._edges[place:] = tail
        self._paid -= size * BYTE


def trace_meter(link: ResolvedLink) -> TraceMeter | None:
    return TraceMeter(link.name, link.bottleneck, link.burst) if link.bottleneck else None


def _passed(name: str, size: int, held: int) -> Violation:
    had = show_size(max(0, held) // BYTE)
    return Violation(f"{name} passed its token bucket: the frame costs {show_size(size)} and it held {had}")
