"""The open requests, and a queue of the waiting ones for each link.

    UPSTREAM → WAITING ⇄ SENT        and from any of these to DONE, GIVEN_UP, ORPHANED or CLOSED

A request waits from when its packet is at the relay until a frame is sent for it, and again if that frame is taken
for lost. It is closed when a report shows that it has ended, or at its deadline. A request is in its link's queue, in
order of urgency, exactly while it is WAITING. So it becomes that only through `enqueue`. `move` makes any other change
to one request; `mark_sent` and `close_ended` make the two usual ones to many at once.
"""

from bisect import bisect_left, insort
from collections.abc import Sequence
from operator import attrgetter

from common.bitmap import Bitmap, members
from common.event_queue import EventQueue
from common.log import events
from common.protocol.messages import Entry
from common.times import NEVER
from relay.config import RelayConfig
from relay.graph.window import Window
from relay.links import KnownLink
from relay.queues.observer import Observer
from relay.queues.requests import (
    AT_SENDER,
    CAME_UP,
    CLOSED,
    GIVEN_UP,
    ORPHANED,
    SENT,
    UPSTREAM,
    WAITING,
    OpenRequest,
    Packet,
    RequestState,
)
from relay.queues.sent import SentPackets

_BY_URGENCY = attrgetter("order")


class Backlog:
    def __init__(
        self,
        config: RelayConfig,
        links: Sequence[KnownLink],
        event_queue: EventQueue,
        log: list[events.Event],
        observer: Observer,
    ) -> None:
        self.flows: list[dict[int, Packet]] = [{} for _ in range(config.flows + 1)]  # open packets, by seq
        self.sent = SentPackets()
        self.waiting = 0
        self.active = 0  # upstream, waiting or sent: something can still come of them
        self._config = config
        self._event_queue = event_queue
        self._log = log
        self._observer = observer
        self._queues: list[list[OpenRequest]] = [[] for _ in links]
        self._load = [0] * len(links)  # a flow's requests that are waiting or sent
        self.window = Window(config, links, self._queues, batch=self.flows[0].values(), give_up=self.give_up)

    def register(self, packet: Packet) -> None:
        """A new packet's requests start upstream."""
        if packet.requests:
            self.flows[packet.entry.flow_id][packet.entry.seq] = packet
            self.active += len(packet.requests)

    def admit(self, packet: Packet, requests: list[OpenRequest], now: int) -> None:
        """The packet has reached the relay, unless it is still at its sender. These requests are its own."""
        load, room = self._load, self._config.queue if packet.entry.flow_id else NEVER
        at_sender = packet.place is AT_SENDER
        admitted, rate, end = [], 0, 0
        for request in requests:
            link = request.link
            if link.rate != rate and link.steady:
                rate, end = link.rate, now + self._config.airtime(packet.size, link.rate, 1)
            if not link.present:
                self.move(request, ORPHANED)
            elif at_sender:
                self.move(request, UPSTREAM)
            elif load[link.index] >= room:
                self.give_up(request, "overflow", now)
            elif end > request.due and link.steady:
                self.give_up(request, "uplink" if packet.place is CAME_UP else "unreachable", now)
            else:
                admitted.append(request)
        self.enqueue(packet, admitted, now)

    def enqueue(self, packet: Packet, requests: list[OpenRequest], now: int) -> None:
        queues, load, counted = self._queues, self._load, 1 if packet.entry.flow_id else 0
        for request in requests:
            link = request.link
            if request.state is UPSTREAM:
                request.state = WAITING
                load[link.index] += counted
            else:
                self.move(request, WAITING)
            queue = queues[link.index]
            if queue and queue[-1].order > request.order:
                insort(queue, request, key=_BY_URGENCY)
            else:
                queue.append(request)
            if link.bottleneck:
                link.bottleneck.join(packet.name, packet.size, now, request.deadline)
        self.waiting += len(requests)
        self.window.enter(requests)
        for request in requests if packet.hold else ():
            # A tenth of the slack stays in hand, for the queue and for a slow host.
            rate = request.link.rate
            slack = request.due - now - (self._config.airtime(packet.size, rate, 1) if rate else 0)
            request.hold_until = now + min(packet.hold, slack * 9 // 10)

    def mark_sent(self, requests: list[OpenRequest]) -> None:
        """A frame is for these. They wait, unless it is the link layer's retry."""
        self._dequeue([request for request in requests if request.state is not SENT], SENT)

    def _dequeue(self, requests: list[OpenRequest], state: RequestState) -> None:
        queues = self._queues
        for request in requests:
            request.state = state
            link = request.link
            queue = queues[link.index]
            del queue[0 if queue[0] is request else bisect_left(queue, request.order, key=_BY_URGENCY)]
            if link.bottleneck:
                link.bottleneck.leave(request.packet.name, self._event_queue.now)
        self.waiting -= len(requests)
        self.window.leave(requests)

    def move(self, request: OpenRequest, state: RequestState) -> None:
        before, request.state = request.state, state
        if before is WAITING:
            self._dequeue([request], state)
        if request.packet.entry.flow_id:
            self._load[request.link.index] += state.queued - before.queued
        self.active += state.active - before.active

    def send_again(self, request: OpenRequest, now: int) -> None:
        self._observer.taken_for_lost(request)
        self.enqueue(request.packet, [request], now)

    def give_up(self, request: OpenRequest, reason: str, now: int) -> None:
        self.move(request, GIVEN_UP)
        self._observer.gave_up(request, reason)
        packet = request.packet
        self._log.append(events.GiveUp(now, packet.name, request.link.name, reason))
        if all(other.state is GIVEN_UP for other in packet.requests.values()):
            packet.abandon()

    def close(self, request: OpenRequest) -> None:
        self.move(request, CLOSED)
        packet = request.packet
        del packet.requests[request.link.index]
        if not packet.requests:
            self._retire(packet)

    def close_ended(self, link: KnownLink, flow_id: int, ended: Bitmap) -> list[Packet]:
        """Closes the link's open requests among these of a flow, and gives their packets."""
        packets, index, base = self.flows[flow_id], link.index, ended.base
        closed, were_sent = [], 0
        for offset in members(ended.bits):
            if (packet := packets.get(base + offset)) and (request := packet.requests.pop(index, None)):
                closed.append(packet)
                if request.state is SENT:  # most are, and they are counted together
                    request.state = CLOSED
                    were_sent += 1
                else:
                    self.move(request, CLOSED)
                if not packet.requests:
                    self._retire(packet)
        self.active -= were_sent
        self._load[index] -= were_sent if flow_id else 0
        return closed

    def _retire(self, packet: Packet) -> None:
        del self.flows[packet.entry.flow_id][packet.entry.seq]
        self.sent.retired(packet)
        self._observer.retired(packet)

    def find(self, entry: Entry) -> Packet | None:
        return self.flows[entry.flow_id].get(entry.seq)

    def open_requests(self) -> list[OpenRequest]:
        return [request for flow in self.flows for packet in flow.values() for request in packet.requests.values()]

    def set_delay(self, link: KnownLink, delay: int) -> None:
        """All of its requests fall due sooner or later by as much, so its queue keeps its order."""
        for flow in self.flows if delay != link.delay else ():
            for packet in flow.values():
                if request := packet.requests.get(link.index):
                    request.set_due(request.due + link.delay - delay)
        self.window.stale |= delay != link.delay
        link.delay = delay

    def shed(self, before: int, now: int) -> None:
        """Give up what a host that is far behind has already made late."""
        for queue in self._queues:
            while queue and queue[0].deadline < before:
                self.give_up(queue[0], "host", now)
