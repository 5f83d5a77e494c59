"""A link as the auditor follows it: each way's rate, delay and losses, and its buckets."""

from collections import deque
from math import inf, log

from common.scenario.links.resolved import ResolvedLink
from common.scenario.spec import Impairs
from common.scenario.varying import over_time
from rsnc.analysis.checks.buckets import Meter, trace_meter
from rsnc.analysis.records import FrameRecord, PacketRecord, Violation

# A true link strays further from its `loss` than this with a chance below 1e-15 (Chernoff's bound).
_DIVERGENCE = 36


class WayCheck:
    def __init__(self, link: ResolvedLink) -> None:
        self.name = link.name
        self.offered = self.losses = 0  # of what it could hear and pay for, since `loss` last changed
        self._loss = 0.0
        self._before: dict[float, tuple[int, int]] = {}  # the same two, by the `loss` of their time
        self.follow(link)

    def follow(self, link: ResolvedLink) -> None:
        self.resolved = link
        self.lossy = link.lossy
        self._reaches = [(max(0, delay - jitter), delay + jitter) for delay, jitter in link.latency.values]
        self.fixed_reach = self._reaches[0] if len(set(self._reaches)) == 1 else None
        self.longest = max(latest for _, latest in self._reaches)
        self.read_rate = self.read_until = 0  # what `rate` last gave, and until when that holds

    def reach(self, start: int) -> tuple[int, int]:
        """The soonest and the latest, after its end, that a transmission which starts then can arrive."""
        if self.fixed_reach:
            return self.fixed_reach
        delay, jitter = self.resolved.latency.at(start)
        return max(0, delay - jitter), delay + jitter

    @property
    def least_reach(self) -> tuple[int, int]:
        return self.fixed_reach or (min(r[0] for r in self._reaches), min(r[1] for r in self._reaches))

    def delay(self, time: int) -> int:
        return self.resolved.latency.at(time).delay

    def rate(self, now: int) -> int:
        """For times that do not go back. Call it before counting a transmission."""
        if now >= self.read_until:
            self.read_rate, until = self.resolved.rate_at(now)
            loss = over_time(self.resolved.spec.loss)
            self.read_until = min(until, loss.until(now))
            if loss.at(now) != self._loss:
                self._put_by()
                self._loss = loss.at(now)
        return self.read_rate

    def _put_by(self) -> None:
        offered, losses = self._before.get(self._loss, (0, 0))
        self._before[self._loss] = offered + self.offered, losses + self.losses
        self.offered = self.losses = 0

    def check_losses(self, what: str) -> None:
        """Under each value that its `loss` took, and under all of them together."""
        if not (self._loss or self.losses or self._before):  # it was to lose nothing, and did not
            return
        self._put_by()
        counts = [(offered, lost, *self._chances(loss)) for loss, (offered, lost) in self._before.items() if offered]
        if len(counts) > 1:
            total = sum(row[0] for row in counts)
            low, high = (sum(row[0] * row[k] for row in counts) / total for k in (2, 3))
            counts.append((total, sum(row[1] for row in counts), low, min(1, high)))
        for offered, losses, low, high in counts:
            nearest = min(max(losses / offered, low), high)
            if is_implausible(losses, offered, nearest):
                raise Violation(f"{self.name} lost {losses:,} of {offered:,} {what}, and its loss is {nearest:.4g}")

    def _chances(self, loss: float) -> tuple[float, float]:
        bursts = self.resolved.spec.bursts
        chances = [loss, bursts.loss] if bursts else [loss]
        others = {key for key, mark in self.resolved.impairments.items() if mark is Impairs.LOSS} - {"loss", "bursts"}
        return min(chances), 1 if others else max(chances)


class LinkCheck(WayCheck):
    def __init__(self, index: int, link: ResolvedLink) -> None:
        super().__init__(link)
        self.up = WayCheck(link.up)
        self.bit = 1 << index
        self.present = True
        self.once_lost = False  # what a node did around its death is not all on disk
        self.changed_at = -1  # when its settings were last changed by hand
        # When it wrote the latest report that the relay has, and the latest that left nothing out.
        self.reported = self.reported_whole = 0
        self.last_decoded: FrameRecord | None = None
        self.overheard: deque[FrameRecord] = deque(maxlen=2)  # the last to have ended, and one that may be on the air
        self.stored = self.stored_at = 0  # how many packets it has put in its store, and when the last
        self.forwards: set[str | None] = set()  # the flows whose hits it must log handing to a program
        self.to_forward: dict[str, tuple[PacketRecord, int]] = {}  # with when each arrived
        self.limited = link.limited
        self.limited_from = 0
        # The log does not always show whether a frame was charged. The true bucket lies between the first and the
        # second of these, and the relay's count of it between the first and the third.
        self.emptiest, self.fullest, self.counted = Meter(link), Meter(link), Meter(link)
        self.up_meter = Meter(link.up)
        # In place of those, where the limit is a trace.
        self.least_spent, self.most_spent, self.up_spent = trace_meter(link), trace_meter(link), trace_meter(link.up)

    def reach_of(self, frame: FrameRecord) -> tuple[int, int]:
        """A sender's is overheard as it ends."""
        return (self.fixed_reach or self.reach(frame.start)) if frame.event.frame else (0, 0)

    def change(self, link: ResolvedLink, now: int) -> None:
        self.follow(link)
        self.up.follow(link.up)
        self.limited_from = self.limited_from if self.limited else now
        self.limited, self.changed_at = link.limited, now
        self.emptiest.link = self.fullest.link = self.counted.link = link
        if not self.up_meter.link.limit:
            self.up_meter = Meter(link.up)
        self.up_meter.link = link.up


def is_implausible(count: int, trials: int, chance: float) -> bool:
    return trials * _divergence(count / trials, chance) > _DIVERGENCE


def _divergence(share: float, chance: float) -> float:
    pairs = ((share, chance), (1 - share, 1 - chance))
    return sum(seen * log(seen / expected) if expected else inf for seen, expected in pairs if seen)
