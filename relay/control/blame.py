"""Which misses a slow host caused, under `realtime`. See "When the host is slow" in docs/model.md.

A **stall** is the time from when the model has a packet or a report at the relay to when the host hands it in. A miss
that the model would explain otherwise is the host's in four cases:

- its packet came so late that it could not be sent, or came in an outage that it would have been ahead of;
- stalls cost it a repair: without them there would have been time to send it once more;
- it waited behind the work that a long stall let pile up, on a link that was not missing by waiting before;
- on such a link it found the queue full, while a report that would have made room was overdue.

This only relabels misses. Nothing here reaches a scheduler.
"""

from collections import deque
from collections.abc import Callable

from msgspec import Struct

from common.event_queue import EventQueue
from common.protocol.messages import Report
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from common.times import MS, NEVER
from relay.control.history import History
from relay.links import KnownLink
from relay.queues.observer import Attempt, Observer
from relay.queues.requests import SENT, OpenRequest, Packet

_ALWAYS_LONG = 20 * MS  # a shorter stall is long for a request if it is a tenth of that request's time
_DRAINING = 10  # times a stall's length: what it piles up is gone by then, if the medium is up to 90% loaded
_FROM_WAITING = ("passed_over", "tokens", "overflow", "uplink", "late", "loss")


class _Stall(Struct, gc=False):
    start: int
    end: int


class _Pileup(Struct, gc=False):
    start: int
    until: int
    stall: int
    excepted: int  # the links that were missing by waiting already


class _Spells:
    """When one link has lately been missing by waiting, through no fault of the host's."""

    def __init__(self, lasting: int) -> None:
        self._lasting = lasting
        self._spells: deque[range] = deque(maxlen=16)

    def missed(self, now: int) -> None:
        start = self._spells.pop().start if self._spells and now in self._spells[-1] else now
        self._spells.append(range(start, now + self._lasting))

    def __contains__(self, time: int) -> bool:
        return any(time in spell for spell in self._spells)


class _Delays(Struct, gc=False):
    """Of one request."""

    held: int = 0  # how long stalls have kept the relay from learning of its losses, or from sending it
    learned: int = 0  # when it learned of the last
    crowded: int = 0  # how long a report had been overdue when it found the queue full


class _Reports:
    """How the host has held one link's reports up."""

    def __init__(self, link: KnownLink, interval: int) -> None:
        self.unanswered: deque[int] = deque()  # when frames for it arrived, that no report at the socket has heard
        self._patience = interval + link.delay + link.jitter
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
        return self.unanswered[0] + self._patience if self.unanswered else NEVER

    def longest(self, since: int, now: int) -> int:
        """Of the stalls' parts after `since`, the present one included."""
        stalls = (*self._stalls, _Stall(self.overdue_from, now))
        return max(0, *(stall.end - max(stall.start, since) for stall in stalls))


class Blame(Observer):
    def __init__(
        self,
        scenario: ResolvedScenario,
        links: list[KnownLink],
        history: History,
        event_queue: EventQueue,
        patience: Callable[[KnownLink], int],
    ) -> None:
        """`patience` is how long after a frame's latest arrival the relay takes silence for its loss."""
        self._scenario = scenario
        self._links = list(scenario.links.values())
        self._history = history
        self._event_queue = event_queue
        self._patience = patience
        self._airtime = phy.AIRTIME[scenario.spec.phy]
        self._reports = [_Reports(link, scenario.report_interval) for link in links]
        self._delays: dict[Packet, dict[int, _Delays]] = {}
        self._pileups: deque[_Pileup] = deque(maxlen=256)
        deadlines = [flow.spec.deadline for flow in scenario.flows]
        deadlines += (deadline for link in self._links for deadline in link.spec.wants.values())
        self._least_long = min(_ALWAYS_LONG, min(deadlines, default=NEVER) // 10)
        self._spells = [_Spells(max(deadlines, default=0)) for _ in links]

    def sending(self, attempt: Attempt) -> None:
        """Call once the history has the frame's fates."""
        now = self._event_queue.now
        piled_up = self._pileups and self._pileups[-1].until >= now
        for request in attempt.intended:
            if piled_up:
                record = self._record(request)
                record.held += min(now - max(request.packet.handed_in, record.learned), self._pileup_stall(request))
            if (arrival := self._history.arrival(request)) is not None:
                self._reports[request.link.index].unanswered.append(arrival)

    def report_came(self, link: KnownLink, report: Report, stamp: int) -> None:
        stall = _Stall(stamp + link.delay + link.jitter, self._event_queue.now)
        self._reports[link.index].came(report.heard, stall)
        self.stalled(stall.start)

    def forget(self, link: KnownLink) -> None:
        self._reports[link.index].unanswered.clear()

    def stalled(self, since: int) -> None:
        """The host has just handed in what the model had at `since`."""
        now = self._event_queue.now
        if (length := now - since) <= self._least_long:
            return
        pileups, until = self._pileups, now + _DRAINING * length
        if pileups and pileups[-1].until >= now and pileups[-1].stall >= length:
            pileups[-1].until = max(pileups[-1].until, until)
            return
        excepted = sum(1 << index for index, spells in enumerate(self._spells) if since in spells)
        while pileups and pileups[-1].stall <= length and pileups[-1].excepted == excepted:
            pileups.pop()  # the new one covers it
        pileups.append(_Pileup(now, until, length, excepted))

    def medium_idle(self) -> None:
        now = self._event_queue.now
        for pileup in reversed(self._pileups):
            if pileup.until <= now:
                break
            if pileup.start < now:
                pileup.until = now

    def taken_for_lost(self, request: OpenRequest) -> None:
        reports, record = self._reports[request.link.index], self._record(request)
        record.learned = self._event_queue.now
        record.held += reports.longest(self._knowable(request), record.learned)
        self.stalled(reports.overdue_from)  # the relay is now repairing what may have arrived

    def gave_up(self, request: OpenRequest, reason: str) -> None:
        if reason == "overflow":  # what has been sent keeps its place in the queue until a report comes
            index, now = request.link.index, self._event_queue.now
            if now not in self._spells[index]:
                self._record(request).crowded = max(0, now - self._reports[index].overdue_from)

    def _record(self, request: OpenRequest) -> _Delays:
        return self._delays.setdefault(request.packet, {}).setdefault(request.link.index, _Delays())

    def retired(self, packet: Packet) -> None:
        self._delays.pop(packet, None)

    def _knowable(self, request: OpenRequest) -> int:
        """The soonest that a report could tell of its last frame."""
        return self._history.would_arrive(request) + request.link.delay

    def held_up(self, request: OpenRequest, reason: str) -> int:
        """For a request that has expired: by how long the host held it up, if that made it miss, and otherwise 0."""
        packet, record = request.packet, self._record(request)
        late = packet.handed_in - packet.born
        if reason in ("unreachable", "outage"):
            return late if self._could_leave(request, packet.born) else 0
        if reason not in _FROM_WAITING or (reason == "loss" and not self._scenario.spec.repair):
            return 0
        if reason == "loss" and (request.state is SENT or not self._could_leave(request, record.learned)):
            return self._repair_lost(request, late + record.held, record.learned)
        if reason == "uplink":
            way_up = self._way_up(packet)
            if self._history.ran_out_of_retries(packet) or not self._could_leave(request, packet.born + way_up):
                return 0
            if not self._could_leave(request, packet.handed_in + way_up):
                return late
        if held := record.crowded or self._waited(request, late + record.held):
            return held
        self._spells[request.link.index].missed(self._event_queue.now)
        return 0

    def _repair_lost(self, request: OpenRequest, held: int, learned: int) -> int:
        if request.state is SENT:
            link, knowable = request.link, self._knowable(request)
            reports = self._reports[link.index]
            timeout = self._history.would_arrive(request) + link.jitter + self._patience(link)
            # It never learned of the loss. But for the host, the overdue report or the timeout would have told it.
            learned = min(timeout, max(knowable, reports.overdue_from))
            if self._could_leave(request, learned):
                return max(1, held + request.deadline - learned)
        return held if self._could_leave(request, learned - held) else 0

    def _waited(self, request: OpenRequest, held: int) -> int:
        held = max(held, self._pileup_stall(request))
        return held if held > min(_ALWAYS_LONG, (request.deadline - request.packet.born) // 10) else 0

    def _pileup_stall(self, request: OpenRequest) -> int:
        """The longest stall whose work it has met."""
        born, bit = request.packet.born, request.link.bit
        return max((p.stall for p in self._pileups if p.until >= born and not p.excepted & bit), default=0)

    def _could_leave(self, request: OpenRequest, time: int) -> bool:
        rate = self._links[request.link.index].rate_at(max(0, time)).rate
        return bool(rate) and time + self._airtime(request.packet.size, rate, 1) <= request.due

    def _way_up(self, packet: Packet) -> int:
        link = self._scenario.links[self._scenario.flows[packet.entry.flow_id - 1].spec.sender or ""]
        rate = link.rate_at(packet.born).rate
        return link.delay + self._airtime(packet.size, rate, 1) if rate else packet.entry.expires
