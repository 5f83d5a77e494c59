"""Which misses a slow host caused, under `realtime`. See "When the host is slow" in docs/model.md.

A **stall** is the time from when the model has a packet or a report at the relay to when the host hands it in. A miss
that the model would explain otherwise is the host's in five cases:

- its packet came so late that it could not be sent, or came in an outage that it would have been ahead of;
- stalls cost it a repair: without them there would have been time to send it once more;
- it had too few combinations, and a long stall had taken time from them;
- it waited behind the work that a long stall let pile up; see `pileups.py`;
- it found the queue full while a report that would have made room was overdue, on a link that was not missing already.

This only relabels misses. Nothing here reaches a scheduler.
"""

from collections import deque

from msgspec import Struct

from common.event_queue import EventQueue
from common.protocol.messages import Report
from common.radio import phy
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.times import MS, NEVER, SECOND
from relay.control.history import History
from relay.control.pileups import Pileups
from relay.links import KnownLink
from relay.queues.observer import Attempt, Observer
from relay.queues.requests import SENT, OpenRequest, Packet
from relay.reports.loss_detector import LossDetector

_ALWAYS_LONG = 20 * MS  # a shorter stall is long for a request if it is a tenth of that request's time
_FROM_WAITING = ("passed_over", "tokens", "overflow", "uplink", "late", "loss")


class _Stall(Struct, gc=False):
    start: int
    end: int


class _Delays(Struct, gc=False):
    """Of one request."""

    held: int = 0  # how long stalls have kept the relay from learning of its losses, or from sending it
    learned: int = 0  # when it learned of the last
    crowded: int = 0  # how long a report had been overdue when it found the queue full


class _Reports:
    """How the host has held one link's reports up."""

    def __init__(self, link: KnownLink, interval: int) -> None:
        self.unanswered: deque[int] = deque()  # when frames for it arrived, that no report at the socket has heard
        self._link, self._interval = link, interval
        self._stalls: list[_Stall] = []  # each is longer than all that ended later

    def came(self, heard: int, stall: _Stall) -> None:
        while self.unanswered and self.unanswered[0] <= heard:
            self.unanswered.popleft()
        if stall.start < stall.end:
            while self._stalls and self._stalls[-1].end - self._stalls[-1].start <= stall.end - stall.start:
                self._stalls.pop()
            self._stalls.append(stall)

    @property
    def overdue_from(self) -> int:
        return self.unanswered[0] + self._interval + self._link.up.latest if self.unanswered else NEVER

    def ended_since(self, time: int) -> int:
        return max((stall.end - stall.start for stall in self._stalls if stall.end >= time), default=0)

    def longest(self, since: int, now: int) -> int:
        """Of the stalls' parts after `since`, the present one included."""
        stalls = (*self._stalls, _Stall(self.overdue_from, now))
        return max(0, *(stall.end - max(stall.start, since) for stall in stalls))


def _long_for(packet: Packet, deadline: int) -> int:
    return min(_ALWAYS_LONG, (deadline - packet.born) // 10)


class Blame(Observer):
    def __init__(
        self,
        scenario: ResolvedScenario,
        links: list[KnownLink],
        history: History,
        event_queue: EventQueue,
        loss_detector: LossDetector,
    ) -> None:
        self._scenario = scenario
        self._links = scenario.links
        self._history = history
        self._event_queue = event_queue
        self._detector = loss_detector
        self._airtime = phy.AIRTIME[scenario.spec.phy]
        self._reports = [_Reports(link, scenario.report_interval) for link in links]
        self._places = {link.name: link.index for link in links}
        self._delays: dict[Packet, dict[int, _Delays]] = {}
        deadlines = [flow.spec.deadline for flow in scenario.flows]
        deadlines += (deadline for link in self._links.values() for deadline in link.spec.wants.values())
        self._least_long = min(_ALWAYS_LONG, min(deadlines, default=NEVER) // 10)
        self._pileups = Pileups(len(links), max(deadlines, default=0))

    def sending(self, attempt: Attempt) -> None:
        """Call once the history has the frame's fates."""
        now = self._event_queue.now
        draining = self._pileups.is_draining(now)
        for request in attempt.intended:
            if draining and (pileup := self._pileups.met(request.link.index, request.packet.born)):
                record = self._record(request)
                record.held += min(now - max(request.packet.handed_in, record.learned), pileup.work)
            if self._scenario.reports and (arrival := self._history.arrival(request)) is not None:
                self._reports[request.link.index].unanswered.append(arrival)

    def aborted(self, attempt: Attempt) -> None:
        for request in attempt.intended:
            unanswered = self._reports[request.link.index].unanswered
            if unanswered and unanswered[-1] > self._event_queue.now and self._history.arrival(request) is not None:
                unanswered.pop()

    def report_came(self, link: KnownLink, report: Report, stamp: int) -> None:
        stall = _Stall(stamp + link.up.latest, self._event_queue.now)
        self._reports[link.index].came(report.heard, stall)

    def forget(self, link: KnownLink) -> None:
        self._reports[link.index].unanswered.clear()

    def handed_in(self, packet: Packet) -> None:
        """By a sender or a live port."""
        if (stall := packet.handed_in - packet.born) > self._least_long and packet.handed_in < packet.entry.expires:
            flow = self._scenario.flows[packet.entry.flow_id - 1]
            work = max((self._work(packet, self._links[name]) for name in flow.receivers), default=0)
            work += self._work(packet, self._links[flow.spec.sender].up) if flow.spec.sender else 0
            self._pileups.add(work, stall=stall, now=packet.handed_in)

    def medium_idle(self) -> None:
        self._pileups.medium_idle(self._event_queue.now)

    def taken_for_lost(self, request: OpenRequest) -> None:
        index, record, now = request.link.index, self._record(request), self._event_queue.now
        stall = self._reports[index].longest(self._knowable(request), now)
        record.held, record.learned = record.held + stall, now
        if stall > self._least_long:  # the repair is late, or is of what has arrived
            self._pileups.add(self._work(request.packet, self._links[request.link.name]), stall=stall, now=now)

    def gave_up(self, request: OpenRequest, reason: str) -> None:
        index, now = request.link.index, self._event_queue.now
        # What has been sent keeps its place in the queue until a report comes.
        if reason == "overflow" and not self._pileups.was_missing(index, now):
            reports = self._reports[index]
            stall = reports.ended_since(now - self._detector.patience(request.link))
            self._record(request).crowded = max(now - reports.overdue_from, stall if stall > self._least_long else 0)

    def _record(self, request: OpenRequest) -> _Delays:
        return self._delays.setdefault(request.packet, {}).setdefault(request.link.index, _Delays())

    def retired(self, packet: Packet) -> None:
        self._delays.pop(packet, None)

    def _knowable(self, request: OpenRequest) -> int:
        """The soonest that a report could tell of its last frame."""
        return self._history.would_arrive(request) + request.link.up.delay

    def held_up(self, request: OpenRequest, reason: str) -> int:
        """For a request that has expired: by how long the host held it up, if that made it miss, and otherwise 0."""
        packet, record = request.packet, self._record(request)
        late, reason = packet.handed_in - packet.born, "loss" if reason == "collision" else reason
        if reason in ("unreachable", "outage"):
            return late if self._could_leave(request, packet.born) else 0
        if reason == "delivered" and self._history.was_combined_in_time(request):
            return late + record.held if late + record.held > _long_for(packet, request.deadline) else 0
        if reason not in _FROM_WAITING or (reason == "loss" and not self._scenario.repair):
            return 0
        if reason == "loss" and (request.state is SENT or not self._could_leave(request, record.learned)):
            return self._repair_lost(request, late + record.held, record.learned)
        if reason == "uplink":
            way_up = self._way_up(packet)
            if self._history.ran_out_of_retries(packet) or not self._could_leave(request, packet.born + way_up):
                return 0
            if not self._could_leave(request, packet.handed_in + way_up):
                return late
        if held := record.crowded or self._waited(request, late + record.held, reason):
            return held
        self._pileups.missed(request.link.index, self._event_queue.now)
        return 0

    def held_on_the_way_up(self, packet: Packet) -> bool:
        """For a packet that is for the relay itself, and whose time has run out or whose sender's queue was full."""
        sender, deadline = self._scenario.flows[packet.entry.flow_id - 1].spec.sender or "", packet.entry.expires
        index, long = self._places[sender], _long_for(packet, deadline)
        last_start = deadline - packet.margin - self._way_up(packet)
        if packet.born > last_start:
            return False
        if packet.handed_in > min(last_start, packet.born + long):
            return True
        if (pileup := self._pileups.met(index, packet.born)) and pileup.stall > long:
            pileup.blamed[index] += self._work(packet, self._links[sender].up)
            return True
        self._pileups.missed(index, self._event_queue.now)
        return False

    def _repair_lost(self, request: OpenRequest, held: int, learned: int) -> int:
        if request.state is SENT:
            link, knowable = request.link, self._knowable(request)
            reports = self._reports[link.index]
            timeout = self._detector.timeout(request, self._history.would_arrive(request) + link.jitter)
            if self._detector.postponed_until(link) <= timeout:  # it was the model that put it off, if anything did
                timeout = NEVER
            # It never learned of the loss. But for the host, the overdue report or the timeout would have told it.
            learned = min(timeout, max(knowable, reports.overdue_from))
            if learned < NEVER and self._could_leave(request, learned):
                return max(1, held + request.deadline - learned)
        return held if self._could_leave(request, learned - held) else 0

    def _waited(self, request: OpenRequest, held: int, reason: str) -> int:
        packet, index = request.packet, request.link.index
        long = _long_for(packet, request.deadline)
        if held > long:
            return held
        # A pile-up leaves the medium before reports have cleared it from the queue.
        since = packet.born - (self._detector.patience(request.link) if reason == "overflow" else 0)
        if (pileup := self._pileups.met(index, since)) and pileup.stall > long:
            pileup.blamed[index] += self._work(packet, self._links[request.link.name])
            return pileup.stall
        return 0

    def _work(self, packet: Packet, link: ResolvedLink) -> int:
        """How long it takes of a link, or of its bucket."""
        rate, limit = link.rate_at(packet.born).rate, link.limit and link.limit.at(packet.born).rate
        airtime = self._airtime(packet.size, rate, 1) if rate else 0
        return max(1, airtime, packet.size * 8 * SECOND // limit if limit else 0)

    def _could_leave(self, request: OpenRequest, time: int) -> bool:
        link = self._links[request.link.name]
        rate, due = link.rate_at(max(0, time)).rate, request.due + request.link.delay - link.latency.at(time).delay
        return bool(rate) and time + self._airtime(request.packet.size, rate, 1) <= due

    def _way_up(self, packet: Packet) -> int:
        link = self._links[self._scenario.flows[packet.entry.flow_id - 1].spec.sender or ""].up
        rate, delay = link.rate_at(packet.born).rate, link.latency.at(packet.born).delay
        return delay + self._airtime(packet.size, rate, 1) if rate else packet.entry.expires
