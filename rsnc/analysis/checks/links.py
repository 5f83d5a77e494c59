"""A link as the auditor follows it: its rate, its bucket and its losses."""

from copy import copy
from math import inf, log

from common.scenario.links import ResolvedLink
from common.scenario.spec import Impairs
from common.times import SECOND
from rsnc.analysis.records import FrameRecord, PacketRecord, Violation

# A true link strays further from its `loss` than this with a chance below 1e-15 (Chernoff's bound).
_DIVERGENCE = 36


class Meter:
    """A token bucket, in bit-nanoseconds, that is told what to pay and never refuses."""

    def __init__(self, link: ResolvedLink) -> None:
        self.filled = 0  # up to when
        self._link = link
        self._depth = self._tokens = link.burst * 8 * SECOND

    def held(self, now: int) -> int:
        limit = self._link.spec.limit
        while self.filled < now:
            fill, until = (limit, now) if limit else self._link.profile.at(self.filled)
            reached = min(until, now)
            self._tokens = min(self._depth, self._tokens + fill * (reached - self.filled))
            self.filled = now if self._tokens == self._depth else reached
        return self._tokens

    def pay(self, size: int, now: int) -> int:
        """Gives what it held before."""
        held = self.held(now)
        self._tokens = max(0, held - size * 8 * SECOND)
        return held

    def may_be_short(self, size: int, time: int) -> bool:
        return time < self.filled or copy(self).held(time) < size * 8 * SECOND


class LinkCheck:
    def __init__(self, index: int, link: ResolvedLink) -> None:
        self.name = link.name
        self.bit = 1 << index
        self.resolved = link
        self.present = True
        self.once_lost = False  # what a node did around its death is not all on disk
        self.soonest = max(0, link.delay - link.jitter)
        self.latest = link.delay + link.jitter
        self.last_decoded: FrameRecord | None = None
        self.stored = self.stored_at = 0  # how many packets it has put in its store, and when the last
        self.forwards: set[str | None] = set()  # the flows whose hits it must log handing to a program
        self.to_forward: dict[str, tuple[PacketRecord, int]] = {}  # with when each arrived
        self.lossy = link.lossy
        self.limited = link.limited
        # The log does not always show whether a frame was charged. The true bucket lies between the first and the
        # second of these, and the relay's count of it between the first and the third.
        self.emptiest, self.fullest, self.counted = Meter(link), Meter(link), Meter(link)
        self.offered = self.losses = 0  # of the frames that it could hear and pay for
        self._rate = self._rate_until = 0

    def rate(self, now: int) -> int:
        """For times that do not go back."""
        if now >= self._rate_until:
            self._rate, self._rate_until = self.resolved.rate_at(now)
        return self._rate

    def check_losses(self) -> None:
        spec, share = self.resolved.spec, self.losses / max(1, self.offered)
        chances = [spec.loss, spec.bursts.loss] if spec.bursts else [spec.loss]
        others = {key for key, mark in self.resolved.impairments.items() if mark is Impairs.LOSS} - {"loss", "bursts"}
        nearest = min(max(share, min(chances)), 1 if others else max(chances))
        if self.offered and self.offered * _divergence(share, nearest) > _DIVERGENCE:
            raise Violation(
                f"{self.name} lost {self.losses:,} of {self.offered:,} frames, and its loss is {nearest:.4g}"
            )


def _divergence(share: float, chance: float) -> float:
    pairs = ((share, chance), (1 - share, 1 - chance))
    return sum(seen * log(seen / expected) if expected else inf for seen, expected in pairs if seen)
