"""How the relay sees to it that every request ends: notices to its receiver, or `node_lost` for a dead one."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

from common.bitmap import SeqSet
from common.event_queue import DEADLINE, NOTICE, EventQueue
from common.log import events
from common.names import flow_packet
from common.protocol.messages import Notice, Notices, Outgoing, encode
from common.scenario.resolved import ResolvedScenario
from common.times import MS, NEVER
from relay.channel.link import Link
from relay.queues.backlog import Backlog
from relay.queues.requests import ORPHANED, UPSTREAM, OpenRequest, Packet

_NOTICE_GAP = MS


class Endings:
    def __init__(
        self,
        scenario: ResolvedScenario,
        links: Sequence[Link],
        backlog: Backlog,
        event_queue: EventQueue,
        outbox: list[Outgoing],
        log: list[events.Event],
    ) -> None:
        self._scenario = scenario
        self._backlog = backlog
        self._event_queue = event_queue
        self._outbox = outbox
        self._log = log
        self._deadlines: list[tuple[int, int, Packet]] = []
        self._watched = NEVER
        self._notices: dict[int, list[Notice]] = {}
        self._next_notice = 0
        # For each receiver and flow: what its present process was never asked to end.
        self.excused: list[dict[int, SeqSet]] = [self._nothing_ended(link) for link in links]

    def _nothing_ended(self, link: Link) -> dict[int, SeqSet]:
        scenario = self._scenario
        ended = {flow.id: SeqSet() for flow in scenario.flows if link.name in flow.to}
        if wants := scenario.links[link.name].spec.wants:
            wanted = sum(1 << scenario.packets[name].seq for name in wants)
            ended[0] = SeqSet(0, (1 << len(scenario.packets)) - 1 ^ wanted)
        return ended

    def watch(self, packet: Packet) -> None:
        deadlines = (packet.entry.expires,) if packet.entry.flow_id else {r.deadline for r in packet.requests.values()}
        for deadline in deadlines:
            heappush(self._deadlines, (deadline, packet.number, packet))
        self._arm()

    def _arm(self) -> None:
        deadlines = self._deadlines
        while deadlines and not deadlines[0][2].requests:
            heappop(deadlines)
        if deadlines and deadlines[0][0] < self._watched:
            self._watched = deadlines[0][0]
            self._event_queue.add(self._watched, DEADLINE, 0, self._expire, self._watched)

    def _expire(self, watched: int) -> None:
        if watched != self._watched:
            return
        now = self._event_queue.now
        while self._deadlines and self._deadlines[0][0] <= now:
            for request in list(heappop(self._deadlines)[2].requests.values()):
                if request.deadline <= now:
                    self.end(request)
                    if self._backlog.waiting:
                        self._event_queue.ask_turn()
        self._watched = NEVER
        self._arm()

    def end(self, request: OpenRequest) -> None:
        """The receiver logs a miss, unless it has the packet after all."""
        link, packet = request.link, request.packet
        if not link.present:
            self._node_lost(packet.name, link)
        else:
            if not self._notices:
                self._event_queue.add(self._next_notice, NOTICE, 0, self.notify, None)
            notice = Notice(
                packet.name, packet.entry.flow_id, packet.entry.seq, request.deadline, self._reason(request)
            )
            self._notices.setdefault(link.index, []).append(notice)
        self._backlog.close(request)

    def _reason(self, request: OpenRequest) -> str:
        link, size = request.link, request.packet.size
        if request.cause:
            return request.cause
        if request.state is UPSTREAM:
            return "uplink"
        if not link.steady:
            rate = link.rate_at(max(0, min(request.due, self._event_queue.now) - 1))
            airtime = self._backlog.graph.config.airtime
            if not rate or request.packet.born + airtime(size, rate, 1) > request.due:
                return "outage"
        throttled = self._scenario.links[link.name].spec.limit and link.bucket and link.bucket.wait(size)
        return "tokens" if throttled else "passed_over"

    def notify(self, _: None = None) -> None:
        now = self._event_queue.now
        for index, notices in sorted(self._notices.items()):
            self._outbox.append(Outgoing(encode(Notices(notices)), now, reliable=True, links=[index]))
        self._notices.clear()
        self._next_notice = now + _NOTICE_GAP + self._event_queue.behind // 2

    def _node_lost(self, packet: str, link: Link) -> None:
        self._log.append(events.Miss(self._event_queue.now, packet, "node_lost", receiver=link.name))

    def lose(self, link: Link, logged: dict[int, int], counts: Sequence[int]) -> None:
        """`logged` is how far the node's log is known to be on disk, and `counts` each flow's length."""
        link.present = False
        self._log.append(events.NodeLost(self._event_queue.now, link.name))
        self._notices.pop(link.index, None)
        for flow_id, excused in self.excused[link.index].items():
            for seq, name in self._names(flow_id, max(excused.floor, logged.get(flow_id, 0)), counts[flow_id]):
                if seq in excused:
                    continue
                packet = self._backlog.flows[flow_id].get(seq)
                request = packet.requests.get(link.index) if packet else None
                if request and not request.offered:
                    self._backlog.move(request, ORPHANED)
                    continue
                # The dead process may have ended this one, so a new process must not.
                self._node_lost(name, link)
                if request:
                    self._backlog.close(request)

    def _names(self, flow_id: int, first: int, count: int) -> Iterator[tuple[int, str]]:
        if not flow_id:
            return ((packet.seq, packet.name) for packet in self._scenario.packets.values() if packet.seq >= first)
        flow = self._scenario.flows[flow_id - 1].name
        return ((seq, flow_packet(flow, seq)) for seq in range(first, count))

    def rejoin(self, link: Link, counts: Sequence[int]) -> list[OpenRequest]:
        """The requests that are still open for the new process."""
        link.present = True
        self._log.append(events.Rejoin(self._event_queue.now, link.name))
        reopened: list[OpenRequest] = []
        for flow_id in self.excused[link.index]:
            packets = self._backlog.flows[flow_id].values()
            mine = {p.entry.seq: p.requests[link.index] for p in packets if link.index in p.requests}
            floor = min(mine, default=counts[flow_id])
            still_open = sum(1 << seq - floor for seq in mine)
            self.excused[link.index][flow_id] = SeqSet(floor, (1 << counts[flow_id] - floor) - 1 ^ still_open)
            reopened += mine.values()
        return reopened
