"""The open requests, their queues, and the coding graph over the most urgent of them."""

from bisect import bisect_left, insort
from collections.abc import Sequence
from operator import attrgetter

from common.bitmap import members
from common.log import events
from common.times import NEVER
from relay.channel.link import Link
from relay.config import RelayConfig
from relay.graph.coding_graph import CodingGraph
from relay.queues.requests import (
    CLOSED,
    DROPPED,
    ORPHANED,
    SENT,
    UPSTREAM,
    WAITING,
    OpenRequest,
    Packet,
    PacketPlace,
    RequestState,
)

_BY_URGENCY = attrgetter("order")


class Backlog:
    def __init__(self, config: RelayConfig, links: Sequence[Link], log: list[events.Event]) -> None:
        self.flows: list[dict[int, Packet]] = [{} for _ in range(config.flows + 1)]
        self.waiting = 0
        self.active = 0  # upstream, waiting or sent: something can still come of them
        self.windowed = False  # some wait outside the graph
        self.stale = True
        self.graph = CodingGraph([], config, 0, links=links, batch=())
        self._links = links
        self._config = config
        self._log = log
        self._window = config.window
        self._capacity = config.queue
        self._holds = config.holds
        self._changing = [link for link in links if not link.steady]
        self._buckets = [link.bucket for link in links if link.bucket]
        self._queues: list[list[OpenRequest]] = [[] for _ in links]
        self._load = [0] * len(links)  # a flow's requests that are waiting or sent
        # Where a queue is longer than the window: how many may leave before the graph takes in more.
        self._refill_after = [0] * len(links)
        self._last_visible = [0] * len(links)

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
        elif packet.place is PacketPlace.AT_SENDER:
            self.move(request, UPSTREAM)
        elif packet.entry.flow_id and self._load[link.index] >= self._capacity:
            self.drop(request, "overflow", now)
        elif link.steady and now + self._config.airtime(packet.size, link.rate, 1) > request.due:
            self.drop(request, "uplink" if packet.place is PacketPlace.CAME_UP else "unreachable", now)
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
        if not self._refill_after[link.index] or request.order < self._last_visible[link.index]:
            self.stale = True
        if hold := request.packet.hold:
            # A tenth of the slack stays in hand, for the queue and for a slow host.
            slack = request.due - now - (self._config.airtime(request.packet.size, link.rate, 1) if link.rate else 0)
            request.ripe = now + min(hold, slack * 9 // 10)

    def move(self, request: OpenRequest, state: RequestState) -> None:
        before, index = request.state, request.link.index
        request.state = state
        if before is WAITING:
            queue = self._queues[index]
            del queue[0 if queue[0] is request else bisect_left(queue, request.order, key=_BY_URGENCY)]
            self.waiting -= 1
            if request.bit:
                self.graph.pending &= ~request.bit
                request.bit = 0
                if self._refill_after[index]:
                    self._refill_after[index] -= 1
                    self.stale |= not self._refill_after[index]
        busy = (state is WAITING or state is SENT) - (before is WAITING or before is SENT)
        if busy or before is UPSTREAM or state is UPSTREAM:
            self.active += busy + (state is UPSTREAM) - (before is UPSTREAM)
            if request.packet.entry.flow_id:
                self._load[index] += busy

    def drop(self, request: OpenRequest, reason: str, now: int) -> None:
        self.move(request, DROPPED)
        if reason == "host" or not request.cause:
            request.cause = reason
        packet = request.packet
        self._log.append(events.GiveUp(now, packet.name, request.link.name, reason))
        if all(other.state is DROPPED for other in packet.requests.values()):
            packet.payload = b""  # it will not be sent, though its deadline may be far off

    def close(self, request: OpenRequest) -> None:
        self.move(request, CLOSED)
        packet = request.packet
        del packet.requests[request.link.index]
        if not packet.requests:
            del self.flows[packet.entry.flow_id][packet.entry.seq]

    def believe(self, packet: Packet, link: Link, held: bool) -> None:
        holders = packet.holders | link.bit if held else packet.holders & ~link.bit
        if holders != packet.holders:
            packet.holders = holders
            if self.graph.of_packet.get(packet, 0) & self.graph.pending:
                self.stale = True

    def open_requests(self) -> list[OpenRequest]:
        return [request for flow in self.flows for packet in flow.values() for request in packet.requests.values()]

    def shed(self, before: int, now: int) -> None:
        for queue in self._queues:
            while queue and queue[0].deadline < before:
                self.drop(queue[0], "host", now)

    def follow_links(self, now: int) -> None:
        for link in self._changing:
            if link.changes_at <= now and link.follow(now):
                self.stale = True
        for bucket in self._buckets:
            bucket.refill(now)

    def refresh(self, now: int, next_uplink: int = 0) -> CodingGraph:
        """The graph at `now`, less what can no longer be met: Algorithm 2's update."""
        while True:
            if self.stale:
                self._rebuild(now)
            graph = self.graph
            graph.now = now
            hopeless = graph.out_of_time(now) & graph.pending
            for link in graph.limited:
                if link.steady:
                    hopeless |= graph.short_of_tokens(link)
            if not hopeless:
                break
            for v in members(hopeless):
                request = graph.requests[v]
                if request.link.steady:
                    starved = (bucket := request.link.bucket) and bucket.wait(request.packet.size)
                    self.drop(request, "tokens" if starved else "passed_over", now)
                else:
                    self.stale = True  # it leaves the graph, and is back if its link speeds up
        graph.ready = graph.pending & ~self._held(graph, next_uplink) if self._holds else graph.pending
        return graph

    def _rebuild(self, now: int) -> None:
        for v in members(self.graph.pending):
            self.graph.requests[v].bit = 0
        visible: list[OpenRequest] = []
        self.windowed = False
        for link, queue in zip(self._links, self._queues, strict=True):
            front = queue if link.steady else self._possible(link, queue, now)
            if len(front) > self._window:
                self.windowed = True
                self._refill_after[link.index] = max(1, self._window // 4)
                visible += front[: self._window]
                self._last_visible[link.index] = visible[-1].order
            else:
                self._refill_after[link.index] = 0
                visible += front
        self.graph = CodingGraph(visible, self._config, now, links=self._links, batch=self.flows[0].values())
        self.stale = False

    def _possible(self, link: Link, queue: list[OpenRequest], now: int) -> list[OpenRequest]:
        possible: list[OpenRequest] = []
        for request in queue if link.rate else ():
            if now + self._config.airtime(request.packet.size, link.rate, 1) <= request.due:
                possible.append(request)
                if len(possible) > self._window:
                    break
        return possible

    def _held(self, graph: CodingGraph, next_uplink: int) -> int:
        """Those that have no coding partner yet, and can afford to let the next sender speak."""
        return sum(
            1 << v
            for v in members(graph.pending)
            if graph.now < graph.requests[v].ripe
            and graph.now + next_uplink <= graph.latest[v]
            and not graph.adjacent[v] & graph.pending & ~graph.mates[v]
        )

    def next_chance(self, now: int) -> int:
        """When the graph next changes by itself."""
        graph = self.graph
        times = [link.changes_at for link in self._changing if self._queues[link.index]]
        if graph.pending:
            times.append(min(map(graph.latest.__getitem__, members(graph.pending))) + 1)
        times += (graph.requests[v].ripe for v in members(graph.pending & ~graph.ready))
        for link in graph.limited:
            if bucket := link.bucket:
                vertices = graph.of_link[link] & graph.pending
                times += (now + bucket.wait(size) for size in graph.sizes if graph.of_size[size] & vertices)
        return min((time for time in times if now < time < NEVER), default=NEVER)
