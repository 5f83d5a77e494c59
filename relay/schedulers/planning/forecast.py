"""What a scheduler would gain on a loss-free batch, worked out from what the relay now believes.

Unlike the planning model, it follows what receivers overhear and when their reports would tell of it.
"""

from copy import copy
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from common.times import NEVER
from relay.graph.coding_graph import CodingGraph
from relay.links import KnownLink
from relay.queues.backlog import Backlog
from relay.queues.observer import Observer
from relay.queues.requests import CLOSED, SENT, WAITING, OpenRequest, Packet
from relay.schedulers.interface.fast import Choice
from relay.schedulers.interface.view import Scheduler, View, Wait


class _Report(NamedTuple):
    time: int
    serial: int
    link: KnownLink
    packet: Packet


def forecast(graph: CodingGraph, scheduler: Scheduler) -> int:
    """Call at time 0, for a scheduler whose decisions come from `fast`."""
    return _Forecast(graph).play(scheduler)


class _Forecast:
    def __init__(self, graph: CodingGraph) -> None:
        self._config = graph.config
        self._gain = 0
        self._links = [link.copy() for link in graph.links]
        self._backlog = Backlog(graph.config, self._links, [], Observer())
        self._held: dict[Packet, int] = {}
        self._wanted: dict[Packet, dict[int, OpenRequest]] = {}
        self._kept: list[list[list[Packet]]] = [[] for _ in self._links]
        self._reports: list[_Report] = []
        self._last_report = [-NEVER] * len(self._links)
        self._serial = count()
        for original in graph.batch:
            packet = copy(original)
            packet.requests = {
                index: OpenRequest(packet, self._links[index], request.deadline, graph.config.margin)
                for index, request in original.requests.items()
            }
            self._held[packet], self._wanted[packet] = packet.holders, dict(packet.requests)
            self._backlog.register(packet)
            for request in packet.requests.values():
                self._backlog.admit(request, 0)

    def play(self, scheduler: Scheduler) -> int:
        backlog, now = self._backlog, 0
        buckets = [link.bucket for link in self._links if link.bucket]
        while backlog.waiting and now < NEVER:
            while self._reports and self._reports[0].time <= now:
                _, _, link, packet = heappop(self._reports)
                if request := packet.requests.get(link.index):
                    backlog.close(request)
                backlog.window.believe(packet, link, self._config.learned)
            for bucket in buckets:
                bucket.refill(now)
            graph = backlog.window.refresh(now)
            choice = scheduler.choose(View(graph)) if graph.ready else None
            if isinstance(choice, Choice):
                self._send(
                    graph,
                    choice.scoring.candidate.clique,
                    choice.scoring.candidate.rate,
                    now + choice.scoring.candidate.airtime,
                )
                now += choice.scoring.candidate.airtime
            else:
                asked = choice.until_ns if isinstance(choice, Wait) else NEVER
                now = min(asked, backlog.window.next_chance(now), *(report.time for report in self._reports[:1]))
        return self._gain

    def _send(self, graph: CodingGraph, clique: int, rate: int, end: int) -> None:
        packets = graph.packets(clique)
        size, decoders = max(packet.size for packet in packets), graph.decoders(packets)
        for link in self._links:
            wanted = [request for packet in packets if (request := packet.requests.get(link.index))]
            charged = any(request.state is not SENT and request.deadline > graph.now for request in wanted)
            if rate > link.rate or (link.bucket and charged and not link.bucket.charge(size)):
                continue
            for request in wanted:
                if request.state is WAITING and request.vertex & decoders and end + link.delay <= request.deadline:
                    self._backlog.move(request, SENT)
                    self._backlog.window.believe(request.packet, link, self._config.learned)
            self._hear(link, packets, end + link.delay)

    def _hear(self, link: KnownLink, packets: list[Packet], now: int) -> None:
        kept_frames, frames = self._kept[link.index], [packets]
        while frames:
            frame = frames.pop()
            lacking = [packet for packet in frame if not self._held[packet] & link.bit]
            if len(lacking) == 1:
                if self._decode(link, lacking[0], now):
                    frames += (other for other in kept_frames if lacking[0] in other)
                    kept_frames[:] = (other for other in kept_frames if lacking[0] not in other)
            elif lacking and self._config.learned:
                kept_frames.append(frame)

    def _decode(self, link: KnownLink, packet: Packet, now: int) -> bool:
        """True if the receiver keeps it."""
        request = self._wanted[packet].pop(link.index, None)
        if request and now <= request.deadline:
            self._gain += packet.weight
        kept = self._config.learned and packet.entry.expires >= now
        if kept:
            self._held[packet] |= link.bit
        if kept or (request and request.state is not CLOSED):
            last = self._last_report[link.index]
            sent = self._last_report[link.index] = last if last > now else max(now, last + self._config.report_interval)
            heappush(self._reports, _Report(sent + (link.delay or 1), next(self._serial), link, packet))
        return kept
