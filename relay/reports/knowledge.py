"""What the relay believes each receiver has, from reports and from their absence.

A frame's intended receivers are assumed to have it. That belief ends with a report that acknowledges the
packet, a report of a later frame that does not, or a silence longer than any report could take.
"""

from collections import deque
from collections.abc import Sequence

from common.bitmap import SeqSet, from_bytes, members
from common.event_queue import TIMEOUT, EventQueue
from common.log import events
from common.protocol.messages import Report
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from common.times import MS
from relay.channel.link import Link
from relay.queues.backlog import Backlog
from relay.queues.requests import SENT, OpenRequest, Packet

_REPORT_BYTES = 200  # a generous report, for the time that one may wait for the medium


class _Beliefs:
    __slots__ = ("at_socket", "ended", "held", "own", "report", "stamped", "unconfirmed", "watched")

    def __init__(self) -> None:
        self.report = 0
        self.ended: dict[int, SeqSet] = {}
        self.held: dict[int, tuple[int, int]] = {}
        # The latest that each frame can arrive, its number, and the request that it was for.
        self.unconfirmed: deque[tuple[int, int, OpenRequest]] = deque()
        self.own: deque[tuple[int, Packet]] = deque(maxlen=4096)
        self.watched = False
        # In real time: the last frame heard by a report that the model has had time to deliver, and newer reports.
        self.at_socket = -1
        self.stamped: deque[tuple[int, int]] = deque()


class Knowledge:
    def __init__(
        self,
        scenario: ResolvedScenario,
        links: Sequence[Link],
        backlog: Backlog,
        event_queue: EventQueue,
        log: list[events.Event],
    ) -> None:
        # In real time, how long to wait for a report that the model has sent and the host has not.
        self.host_grace = 0
        self.longest_airtime = 0
        self._backlog = backlog
        self._event_queue = event_queue
        self._log = log
        self._learned = scenario.learned
        self._repair = scenario.spec.repair
        self._beliefs = [_Beliefs() for _ in links]
        self._patience = 2 * scenario.report_interval + 1
        self._reports_queue = scenario.spec.phy == "802.11a"
        if self._reports_queue:
            slowest = phy.OFDM_RATES[0]
            rates = [link.rate if link.steady else slowest for link in links]
            self._patience += sum(phy.psdu_airtime(_REPORT_BYTES, rate) for rate in rates)

    def forget(self, link: Link) -> None:
        self._beliefs[link.index] = _Beliefs()
        for flow in self._backlog.flows:
            for packet in flow.values():
                self._backlog.believe(packet, link, False)

    def sent(self, request: OpenRequest, frame: int, end: int) -> None:
        link = request.link
        self._backlog.move(request, SENT)
        request.frame = frame
        beliefs = self._beliefs[link.index]
        beliefs.unconfirmed.append((end + link.delay + link.jitter, frame, request))
        if not beliefs.watched:
            beliefs.watched = True
            self._event_queue.add(self._timeout(link, beliefs), TIMEOUT, link.index, self._check, (link, beliefs))

    def assume(self, intended: list[OpenRequest]) -> None:
        """Under `learned`, they will keep what they decode."""
        for request in intended:
            request.packet.holders |= request.link.bit
        graph = self._backlog.graph
        if graph.pending and any(graph.of_packet[request.packet] & graph.pending for request in intended):
            self._backlog.stale = True

    def originated(self, packet: Packet, sender: Link, born: int) -> None:
        """A sender keeps what it sent."""
        if self._learned:
            packet.holders |= sender.bit
            self._beliefs[sender.index].own.append((born, packet))

    def reached_socket(self, link: Link, report: Report, stamp: int) -> None:
        if self.host_grace:
            beliefs = self._beliefs[link.index]
            beliefs.stamped.append((stamp + link.delay + link.jitter, report.heard))
            self._reported_until(beliefs)

    def _reported_until(self, beliefs: _Beliefs) -> int:
        while beliefs.stamped and beliefs.stamped[0][0] < self._event_queue.now:
            beliefs.at_socket = max(beliefs.at_socket, beliefs.stamped.popleft()[1])
        return beliefs.at_socket

    def learn(self, link: Link, report: Report, stamp: int) -> None:
        beliefs, backlog = self._beliefs[link.index], self._backlog
        if report.number <= beliefs.report:
            return
        beliefs.report = report.number
        before, beliefs.held = beliefs.held, {}
        for flow in report.flows:
            packets = backlog.flows[flow.flow_id]
            base, bits = beliefs.held[flow.flow_id] = flow.held_base, from_bytes(flow.held)
            ended = beliefs.ended.get(flow.flow_id) or beliefs.ended.setdefault(flow.flow_id, SeqSet())
            for seq in ended.merge(flow.ended_floor, from_bytes(flow.ended)):
                if (packet := packets.get(seq)) and (request := packet.requests.get(link.index)):
                    backlog.close(request)
                    if seq < base or not bits >> seq - base & 1:
                        backlog.believe(packet, link, False)
        for number in before.keys() | beliefs.held.keys():
            self._compare(link, backlog.flows[number], before.get(number), beliefs.held.get(number))
        while beliefs.own and beliefs.own[0][0] < stamp:
            packet = beliefs.own.popleft()[1]
            backlog.believe(packet, link, _holds(beliefs, packet))
        unconfirmed = beliefs.unconfirmed
        while unconfirmed:
            latest, frame, request = unconfirmed[0]
            if request.state is SENT and request.frame == frame:
                if latest >= report.heard:
                    break
                self._lost(beliefs, request, "report")
            unconfirmed.popleft()

    def _compare(
        self, link: Link, packets: dict[int, Packet], old: tuple[int, int] | None, new: tuple[int, int] | None
    ) -> None:
        if not packets or old == new:
            return
        first = next(iter(packets))
        was, now = (_from(first, *bitmap) if bitmap else 0 for bitmap in (old, new))
        for offset in members(was ^ now):
            if packet := packets.get(first + offset):
                self._backlog.believe(packet, link, bool(now >> offset & 1))

    def _timeout(self, link: Link, beliefs: _Beliefs) -> int:
        queueing = self.longest_airtime if self._reports_queue else 0
        return beliefs.unconfirmed[0][0] + link.delay + link.jitter + self._patience + queueing

    def _check(self, watched: tuple[Link, _Beliefs]) -> None:
        link, beliefs = watched
        now = self._event_queue.now
        while beliefs.unconfirmed:
            _, frame, request = beliefs.unconfirmed[0]
            if request.state is SENT and request.frame == frame:
                timeout = self._timeout(link, beliefs)
                if timeout <= now < timeout + self.host_grace and request.arrival > self._reported_until(beliefs):
                    timeout = now + max(2 * MS, now - timeout, self._event_queue.behind // 2)  # ever less often
                if timeout > now:
                    self._event_queue.add(timeout, TIMEOUT, link.index, self._check, watched)
                    return
                self._lost(beliefs, request, "silence")
            beliefs.unconfirmed.popleft()
        beliefs.watched = False

    def _lost(self, beliefs: _Beliefs, request: OpenRequest, learned_from: str) -> None:
        now, packet, link = self._event_queue.now, request.packet, request.link
        request.arrival = -1
        self._backlog.believe(packet, link, _holds(beliefs, packet))
        if self._repair:
            self._log.append(events.Retry(now, packet.name, link.name, learned_from))
            self._backlog.enqueue(request, now)
            self._event_queue.ask_turn()
        else:
            self._backlog.drop(request, "no_repair", now)


def _from(first: int, base: int, bits: int) -> int:
    return bits << base - first if base >= first else bits >> first - base


def _holds(beliefs: _Beliefs, packet: Packet) -> bool:
    base, bits = beliefs.held.get(packet.entry.flow_id, (0, 0))
    return packet.entry.seq >= base and bool(bits >> packet.entry.seq - base & 1)
