"""The paper's coding graph. A vertex is a request that can still be met, and a set of them is an integer.

Conditions (a) and (b) do not depend on time, so they are the edges. Condition (c) is a test of the whole
clique, and for a given rate and length it is one mask: `in_time`. Vertices are in order of urgency.

The edges are fixed when the graph is made. After that `now` moves on, and vertices only leave `pending`; anything else
that changes makes `Window` build a new graph. So a mask must be cut down to `pending` or `ready` before it is trusted.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from operator import attrgetter, or_

from msgspec import Struct

from common import limits
from common.bitmap import members, ones
from relay.config import RelayConfig
from relay.graph.clique import CliqueSearch
from relay.graph.layout import LinkLayout
from relay.links import KnownLink
from relay.queues.requests import OpenRequest, Packet

_BY_URGENCY = attrgetter("order")
_ENTRY_BYTES = limits.NAME_BYTES + 56  # the most that one packet adds to a frame's datagram
_FRAME_ROOM = limits.DATAGRAM_BYTES - 128


class Candidate(Struct, gc=False):
    """A frame that could be sent now. `gain` and `loss` are the two terms of the metric U."""

    clique: int
    rate: int
    gain: int
    loss: int
    airtime: int
    cap: int


def max_degree(size: int) -> int:
    """How many packets fit in one datagram beside a payload of `size`."""
    return (_FRAME_ROOM - size) // _ENTRY_BYTES


class CodingGraph:
    def __init__(
        self,
        requests: list[OpenRequest],
        config: RelayConfig,
        now: int,
        *,
        links: Sequence[KnownLink],
        batch: Iterable[Packet],
        layouts: Callable[[tuple[KnownLink, ...]], LinkLayout] = LinkLayout,
    ) -> None:
        requests.sort(key=_BY_URGENCY)
        self.links = links  # all of the relay's, in the graph or not
        self.batch = batch  # the batch's open packets, in the graph or not
        self.requests = requests
        self.config = config
        self.now = now
        count = len(requests)
        self.pending = everyone = ones(count)
        self.ready = everyone  # less those that wait for a coding partner
        self._holding: dict[Packet, int] = {}

        packets: list[Packet] = []
        their_links: list[KnownLink] = []
        self.dues: list[int] = []
        bit = 1
        for request in requests:
            request.vertex = bit
            bit <<= 1
            packets.append(request.packet)
            their_links.append(request.link)
            self.dues.append(request.due)
        one_packet = count > 0 and packets.count(packets[0]) == count
        layout = layouts(tuple(their_links)) if one_packet else LinkLayout(their_links)
        self.of_link, self.rivals = layout.of_link, layout.rivals
        self.rates, self.limited = layout.rates, layout.limited

        self.of_packet: dict[Packet, int] = {}
        self.of_size: dict[int, int] = {}
        if one_packet:
            self.of_packet[packets[0]] = self.of_size[packets[0].size] = everyone
            self.mates = [everyone] * count  # the same packet's
            self.weights = [packets[0].weight] * count
            self.adjacent = layout.complete_graph()
        else:
            of_packet = self.of_packet
            for request in requests:
                of_packet[request.packet] = of_packet.get(request.packet, 0) | request.vertex
            for packet, vertices in of_packet.items():
                self.of_size[packet.size] = self.of_size.get(packet.size, 0) | vertices
            self.mates = [of_packet[packet] for packet in packets]
            self.weights = [packet.weight for packet in packets]
            self.adjacent = self._edges()
        self.search = CliqueSearch(self.adjacent, self.rivals, self.mates, self.weights)
        self.sizes = sizes = sorted(self.of_size, reverse=True)
        # As in the paper: every frame at a given rate takes the same time, and any clique fits a datagram.
        self.plain = len(sizes) == 1 and not config.ofdm and len(self.of_link) <= max_degree(sizes[0])

        # Condition (2): the last moment at which each could start, alone and at its link's rate.
        if len(sizes) == 1 == len(self.rates):
            alone = config.airtime(sizes[0], self.rates[0][0], 1)
            self.latest = self._latest_sorted = [due - alone for due in self.dues]
        else:
            airtime = config.airtime
            self.latest = [r.due - airtime(r.packet.size, r.link.rate, 1) for r in requests]
            self._latest_sorted = sorted(self.latest)
        self._latest_prefix: list[int] = []

    def _edges(self) -> list[int]:
        links = {link.bit: vertices for link, vertices in self.of_link.items()}
        present = sum(links)
        known = dict.fromkeys(links, 0)  # for each receiver, the vertices whose packet it holds
        knowing = self._holding
        for packet, vertices in self.of_packet.items():
            holders, union = packet.holders & present, 0
            while holders:
                bit = holders & -holders
                holders ^= bit
                known[bit] |= vertices
                union |= links[bit]
            knowing[packet] = union
        return [
            (mates | (knowing[request.packet] & known[request.link.bit])) & ~rivals
            for request, mates, rivals in zip(self.requests, self.mates, self.rivals, strict=True)
        ]

    def holding(self, packet: Packet) -> int:
        """Those whose receiver holds `packet`."""
        return self._holding.get(packet, 0)

    def hearing(self, rate: int) -> int:
        return sum([vertices for link_rate, vertices in self.rates if link_rate >= rate])

    def decoders(self, packets: Iterable[Packet]) -> int:
        """Those for one of `packets` whose receiver holds all the others."""
        decoders, hold_all = 0, -1
        for packet in packets:
            decoders = (decoders & self.holding(packet)) | (self.of_packet[packet] & hold_all)
            hold_all &= self.holding(packet)
        return decoders

    def in_time(self, end: int) -> int:
        """Those for which a frame that is off the air at `end` is in time."""
        return -1 << bisect_left(self.dues, end)

    def out_of_time(self, start: int) -> int:
        """Those that cannot be met if their frame starts at `start`."""
        count = bisect_left(self._latest_sorted, start)
        if not count:
            return 0
        if not self._latest_prefix:
            order = sorted(range(len(self.latest)), key=self.latest.__getitem__)
            self._latest_prefix = list(accumulate([1 << v for v in order], or_, initial=0))
        return self._latest_prefix[count]

    def fitting(self, size: int) -> int:
        """The ready ones that could ride in a frame of `size`: no longer, and with the tokens for it."""
        vertices = self.ready
        for longer in self.sizes:
            if longer <= size:
                break
            vertices &= ~self.of_size[longer]
        for link in self.limited:
            if link.bucket and link.bucket.wait(size):
                vertices &= ~self.of_link[link]
        return vertices

    def sendable(self) -> int:
        """The ready ones that could be sent alone, now."""
        vertices = self.ready
        for link in self.limited:
            if (bucket := link.bucket) and bucket.wait(self.sizes[0]):
                short = sum(self.of_size[size] for size in self.sizes if bucket.wait(size))
                vertices &= ~(short & self.of_link[link])
        return vertices

    def packets(self, vertices: int) -> list[Packet]:
        found = []
        while vertices:
            v = (vertices & -vertices).bit_length() - 1
            found.append(self.requests[v].packet)
            vertices &= ~self.mates[v]
        return found

    def slowest(self, vertices: int) -> int:
        for rate, at_rate in reversed(self.rates):
            if vertices & at_rate:
                return rate
        raise ValueError("no vertex, so no rate")

    def assess(self, clique: int, rate: int = 0, cap: int = 0) -> Candidate:
        """The metric's terms for sending `clique` at `rate`, by default its slowest link's."""
        rate = rate or self.slowest(clique)
        size, degree = self.sizes[0], 1
        if len(self.sizes) > 1 or self.config.ofdm:
            packets = self.packets(clique)
            size, degree = max(packet.size for packet in packets), len(packets)
        airtime = self.config.airtime(size, rate, degree)
        return self.score(clique, rate, airtime, size, cap)

    def score(self, clique: int, rate: int, airtime: int, size: int, cap: int = 0) -> Candidate:
        end = self.now + airtime
        served = clique & (-1 << bisect_left(self.dues, end))  # `in_time`, spelled out on this hot path
        doomed = self.out_of_time(end + self.config.gap)
        for link in self.limited:
            if link.bucket and clique & self.of_link[link]:
                doomed |= self.short_of_tokens(link, after_paying=size)
        doomed &= self.pending & ~served
        weigh = self.search.weigh
        return Candidate(clique, rate, weigh(served), weigh(doomed) if doomed else 0, airtime, cap or size)

    def short_of_tokens(self, link: KnownLink, after_paying: int = 0) -> int:
        """Those on `link` whose tokens would come too late."""
        if not (bucket := link.bucket) or link.bottleneck:  # when a trace will give more is not known
            return 0
        suspects = self.out_of_time(self.now + bucket.wait(self.sizes[0], after_paying))
        return sum(
            1 << v
            for v in members(suspects & self.of_link[link] & self.pending)
            if self.now + bucket.wait(self.requests[v].packet.size, after_paying) > self.latest[v]
        )

    def trim(self, clique: int, punctual: bool = True) -> int:
        """Drop the least urgent packets until the headers fit a datagram and, if `punctual`, the deadlines."""
        timed = punctual and self.config.ofdm
        if not timed and clique.bit_count() <= max_degree(self.sizes[0]):
            return clique
        packets = self.packets(clique)
        while len(packets) > 1:
            size = max(packet.size for packet in packets)
            end = self.now + self.config.airtime(size, self.slowest(clique), len(packets))
            if len(packets) <= max_degree(size) and not (timed and clique & ~self.in_time(end)):
                break
            clique &= ~self.of_packet[packets.pop()]
        return clique
