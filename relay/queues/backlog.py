"""The open requests, and a queue of the waiting ones for each link.

    UPSTREAM → WAITING ⇄ SENT        and from any of these to DONE, GIVEN_UP, ORPHANED or CLOSED

A request waits from when its packet is at the relay until a frame is sent for it, and again if that frame is taken
for lost. It is closed when a report shows that it has ended, or at its deadline. A request is in its link's queue, in
order of urgency, exactly while it is WAITING. So it becomes that only through `enqueue`, and all else through `move`.
"""

from bisect import bisect_left, insort
from collections.abc import Sequence
from operator import attrgetter

from common.event_queue import EventQueue
from common.log import events
from common.protocol.messages import Entry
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

    def admit(self, request: OpenRequest, now: int) -> None:
        """The packet has reached the relay."""
        link, packet = request.link, request.packet
        if not link.present:
            self.move(request, ORPHANED)
        elif packet.place is AT_SENDER:
            self.move(request, UPSTREAM)
        elif packet.entry.flow_id and self._load[link.index] >= self._config.queue:
            self.give_up(request, "overflow", now)
        elif link.steady and now + self._config.airtime(packet.size, link.rate, 1) > request.due:
            self.give_up(request, "uplink" if packet.place is CAME_UP else "unreachable", now)
        else:
            self.enqueue(request, now)

    def enqueue(self, request: OpenRequest, now: int) -> None:
        self.move(request, WAITING)
        link = request.link
        queue = self._queues[link.index]
        if queue and queue[-1].order > request.order:
            insort(queue, request, key=_BY_URGENCY)
        else:
            queue.append(request)
        self.waiting += 1
        if link.bottleneck:
            link.bottleneck.join(request.packet.name, request.packet.size, now)
        if not self.window.stale:
            self.window.enter(request)
        if hold := request.packet.hold:
            # A tenth of the slack stays in hand, for the queue and for a slow host.
            slack = request.due - now - (self._config.airtime(request.packet.size, link.rate, 1) if link.rate else 0)
            request.hold_until = now + min(hold, slack * 9 // 10)

    def move(self, request: OpenRequest, state: RequestState) -> None:
        before, index = request.state, request.link.index
        request.state = state
        if before is WAITING:
            queue = self._queues[index]
            del queue[0 if queue[0] is request else bisect_left(queue, request.order, key=_BY_URGENCY)]
            self.waiting -= 1
            if request.link.bottleneck:
                request.link.bottleneck.leave(request.packet.name, self._event_queue.now)
            if request.vertex:
                self.window.leave(request)
        if state.queued != before.queued and request.packet.entry.flow_id:
            self._load[index] += state.queued - before.queued
        if state.active != before.active:
            self.active += state.active - before.active

    def send_again(self, request: OpenRequest, now: int) -> None:
        self._observer.taken_for_lost(request)
        self.enqueue(request, now)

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
