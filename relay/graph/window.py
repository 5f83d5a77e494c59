"""Keeps the coding graph over the most urgent requests of each link's queue, or for an access point the oldest.

Building a graph is dear, so it is kept for as long as requests only leave it. It goes stale when one should enter,
when a belief about one of its packets changes, or when a link's rate does; `refresh` then builds a new one. Where a
queue is longer than the window, a quarter of the window must leave before more are taken in.

After `refresh`, every pending vertex is a waiting request that could still be met alone, and has its `vertex` set.
Behind a trace, a request is a vertex only once it has gathered its bytes.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from operator import attrgetter

from common.bitmap import members
from common.times import NEVER
from relay.config import RelayConfig
from relay.graph.coding_graph import CodingGraph
from relay.graph.layout import LinkLayout
from relay.links import KnownLink
from relay.queues.requests import OpenRequest, Packet

_LAYOUTS_KEPT = 256


class Window:
    def __init__(
        self,
        config: RelayConfig,
        links: Sequence[KnownLink],
        queues: Sequence[list[OpenRequest]],
        *,
        batch: Iterable[Packet],
        give_up: Callable[[OpenRequest, str, int], None],
    ) -> None:
        self.graph = CodingGraph([], config, 0, links=links, batch=())
        self.stale = True
        self.windowed = False  # some wait outside the graph
        self._gathered_at = NEVER  # when a request behind a trace will next have its bytes
        self._config = config
        self._size = config.window
        self._rank = attrgetter("packet.number" if config.first_in_first_out else "order")
        self._links = links
        self._queues = queues
        self._batch = batch
        self._give_up = give_up
        # Where a queue is longer than the window: how many may leave before the graph takes in more.
        self._refill_after = [0] * len(links)
        self._last_visible = [0] * len(links)
        self._overfull = False  # some queue is
        self._layouts = lru_cache(_LAYOUTS_KEPT)(LinkLayout)  # until a link's rate changes, or it is given a bucket
        self.links_changed()

    def links_changed(self) -> None:
        self._changing = [link for link in self._links if not link.steady]
        self._behind_traces = [link for link in self._links if link.bottleneck]
        self.rates_changed()

    def rates_changed(self) -> None:
        self._layouts.cache_clear()
        self.stale = True

    def enter(self, requests: list[OpenRequest]) -> None:
        """They have joined their queues."""
        for request in () if self.stale else requests:
            index = request.link.index
            if not self._refill_after[index] or self._rank(request) < self._last_visible[index]:
                self.stale = True
                return

    def leave(self, requests: list[OpenRequest]) -> None:
        """They have left their queues."""
        for request in requests if self._overfull else ():
            index = request.link.index
            if request.vertex and self._refill_after[index]:
                self._refill_after[index] -= 1
                self.stale |= not self._refill_after[index]
        gone = 0
        for request in requests:
            gone |= request.vertex
            request.vertex = 0
        self.graph.pending &= ~gone

    def believe(self, packet: Packet, link: KnownLink, held: bool) -> None:
        holders = packet.holders | link.bit if held else packet.holders & ~link.bit
        if holders != packet.holders:
            packet.holders = holders
            if self.graph.of_packet.get(packet, 0) & self.graph.pending:
                self.stale = True

    def assume(self, served: list[OpenRequest]) -> None:
        """A frame from this graph has just given these their packets, as far as the relay knows."""
        for request in served:
            request.packet.holders |= request.link.bit
        graph = self.graph
        if graph.pending and any(graph.of_packet.get(request.packet, 0) & graph.pending for request in served):
            self.stale = True

    def refresh(self, now: int, next_turn: int = 0) -> CodingGraph:
        """The graph at `now`, less what can no longer be met: Algorithm 2's update."""
        for link in self._behind_traces:
            self.stale |= bool(self._queues[link.index])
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
                    self._give_up(request, "tokens" if starved else "passed_over", now)
                else:
                    self.stale = True  # it leaves the graph, and is back if its link speeds up
        graph.ready = (
            graph.pending & ~self._deferred(graph, next_turn) if self._config.waits_for_partners else graph.pending
        )
        return graph

    def _rebuild(self, now: int) -> None:
        for v in members(self.graph.pending):
            self.graph.requests[v].vertex = 0
        self.windowed, self._gathered_at = False, NEVER
        visible = self._everything()
        if visible is None:
            visible = self._fronts(now)
        self.graph = CodingGraph(
            visible, self._config, now, links=self._links, batch=self._batch, layouts=self._layouts
        )
        self.stale = False

    def _everything(self) -> list[OpenRequest] | None:
        """All that wait, where nothing keeps any of them out of the window."""
        if self._overfull or self._changing or self._behind_traces:
            return None
        waiting: list[OpenRequest] = []
        for queue in self._queues:
            if len(queue) > self._size:
                return None
            waiting += queue
        return waiting

    def _fronts(self, now: int) -> list[OpenRequest]:
        """What the window shows of each queue."""
        visible: list[OpenRequest] = []
        for link, queue in zip(self._links, self._queues, strict=True):
            if self._config.first_in_first_out and len(queue) > self._size:
                queue = sorted(queue, key=self._rank)
            front = queue if link.steady else self._possible(link, queue, now)
            if len(front) > self._size:
                self.windowed = not self._config.first_in_first_out  # the oldest is in view all the same
                self._refill_after[link.index] = max(1, self._size // 4)
                visible += front[: self._size]
                self._last_visible[link.index] = self._rank(visible[-1])
            else:
                self._refill_after[link.index] = 0
                visible += front
            if link.bottleneck:
                link.bottleneck.focus(request.packet.name for request in front[: self._size])
        self._overfull = any(self._refill_after)
        return visible

    def _possible(self, link: KnownLink, queue: list[OpenRequest], now: int) -> list[OpenRequest]:
        possible: list[OpenRequest] = []
        bottleneck = link.bottleneck
        if not (queue and link.rate) or (bottleneck and self._must_gather(bottleneck.least_wait(), now)):
            return possible
        for request in queue:
            packet = request.packet
            if now + self._config.airtime(packet.size, link.rate, 1) <= request.due:
                if bottleneck and self._must_gather(bottleneck.wait_of(packet.name, packet.size), now):
                    continue
                possible.append(request)
                if len(possible) > self._size:
                    break
        return possible

    def _must_gather(self, wait: int, now: int) -> bool:
        if wait:
            self._gathered_at = min(self._gathered_at, now + wait)
        return bool(wait)

    def _deferred(self, graph: CodingGraph, next_turn: int) -> int:
        """Those that have no coding partner yet, and can afford to let the next sender speak."""
        return sum(
            1 << v
            for v in members(graph.pending)
            if graph.now < graph.requests[v].hold_until
            and graph.now + next_turn <= graph.latest[v]
            and not graph.adjacent[v] & graph.pending & ~graph.mates[v]
        )

    def next_chance(self, now: int) -> int:
        """When the graph next changes by itself, but for a change of rate."""
        graph = self.graph
        times = [self._gathered_at]
        if graph.pending:
            times.append(min(map(graph.latest.__getitem__, members(graph.pending))) + 1)
        times += (graph.requests[v].hold_until for v in members(graph.pending & ~graph.ready))
        for link in graph.limited:
            if bucket := link.bucket:
                vertices = graph.of_link[link] & graph.pending
                times += (now + bucket.wait(size) for size in graph.sizes if graph.of_size[size] & vertices)
        times += (link.bucket.until for link in self._changing if link.bucket and self._queues[link.index])
        return min((time for time in times if now < time < NEVER), default=NEVER)

    def waiting_on_rates(self) -> list[int]:
        """The links with a queue that a change of rate may let move."""
        return [link.index for link in self._changing if self._queues[link.index]]
