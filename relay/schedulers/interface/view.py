"""What a scheduler sees and what it answers. Part of the public API; see docs/schedulers.md."""

from collections.abc import Callable, Iterable, KeysView, Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property
from math import inf, lcm
from operator import attrgetter
from random import Random
from types import MappingProxyType
from typing import TYPE_CHECKING, Literal, Protocol

from common import limits
from common.bitmap import members
from common.radio import phy
from common.radio.bucket import PER_BYTE
from relay.belief import Belief
from relay.graph.clique import CliqueSearch
from relay.graph.coding_graph import CodingGraph, max_degree
from relay.queues.requests import OpenRequest, Packet, header_bytes
from relay.schedulers.interface.records import FrameInfo, LinkInfo, PacketInfo
from relay.schedulers.interface.records import Request as Request

if TYPE_CHECKING:
    import networkx as nx

Coefficients = Literal["random"] | Iterable[int] | None


@dataclass(frozen=True, slots=True)
class Decision:
    """Send the XOR of `packets`, given by name, at `rate_bps`. `why` goes into the log.

    With `coefficients`, "random" or one from 1 to 255 for each packet, send that combination in GF(256) instead.
    With `to`, that receiver alone takes the frame. Under `dcf`, one that is not `acknowledged` is never retried.
    """

    packets: Iterable[str]
    rate_bps: float
    why: str | None = None
    coefficients: Coefficients = None
    _: KW_ONLY
    to: str | None = None
    acknowledged: bool = True


@dataclass(frozen=True, slots=True)
class Wait:
    """Send nothing, and be asked again at `until_ns` or when something changes."""

    until_ns: int


class View:
    """The relay's knowledge at one decision. It is valid until `choose` returns."""

    def __init__(self, graph: CodingGraph, belief: Belief, next_turn: int) -> None:
        # The rest is worked out when it is first asked for, so a scheduler on `fast` pays for none of it.
        self._graph = graph
        self._belief = belief
        self._next_turn = next_turn
        self._cut_short = False

    @property
    def now_ns(self) -> int:
        return self._graph.now

    @property
    def requests(self) -> tuple[Request, ...]:
        """Those that wait and can still be met, most urgent first. It is empty only under `call_when_unconfirmed`."""
        return self._requests

    @cached_property
    def _requests(self) -> tuple[Request, ...]:
        graph = self._graph
        return tuple([self._show(request) for request in graph.requests if request.vertex & graph.ready])

    def _show(self, request: OpenRequest) -> Request:
        if request.shown is None or request.shown.rate_bps != request.link.rate:
            request.shown = Request(
                receiver=request.link.name,
                packet=request.packet.name,
                size=request.packet.size,
                benefit=request.packet.weight / self._graph.config.scale,
                arrived_ns=request.packet.born,
                deadline_ns=request.deadline,
                due_ns=request.due,
                rate_bps=request.link.rate,
            )
        return request.shown

    @cached_property
    def _vertices(self) -> dict[Request, int]:
        return dict(zip(self._requests, members(self._graph.ready), strict=True))

    @cached_property
    def _packets(self) -> dict[str, Packet]:
        return {packet.name: packet for packet in self._graph.of_packet}

    def _packet(self, name: str) -> Packet:
        return self._belief.sent.by_name.get(name) or self._packets[name]

    @cached_property
    def unconfirmed(self) -> tuple[Request, ...]:
        """Those that were sent, of which no report has told, and that another frame could meet. Most urgent first."""
        return tuple(map(self._show, sorted(self._belief.unconfirmed(self.now_ns), key=attrgetter("order"))))

    @property
    def sent(self) -> KeysView[str]:
        """The packets that have been on the air and can still go in a combination, in order of first sending."""
        return self._belief.sent.by_name.keys()

    @property
    def rng(self) -> Random:
        """Seeded by the scenario, and the scheduler's own."""
        return self._belief.rng

    @property
    def store(self) -> int:
        """How many decoded packets a receiver keeps: 0 under `fixed`, where it keeps no combination either."""
        config = self._graph.config
        return config.store if config.learned else 0

    @property
    def next_turn_ns(self) -> int:
        """The airtime of a sender that waits for the relay to be silent, or 0. Under `dcf` no sender does."""
        return self._next_turn

    @property
    def gap_ns(self) -> int:
        """From a fast, acknowledged frame's end to the relay's next, on average, with no rival. 0 under `turns`."""
        return self._graph.config.gap

    def packet(self, name: str) -> PacketInfo:
        """For a packet of `requests` or `sent`."""
        packet = self._packet(name)
        if packet.shown is None:
            entry, deadlines = packet.entry, MappingProxyType(packet.deadlines)
            benefit = packet.weight / self._graph.config.scale
            packet.shown = PacketInfo(
                name, entry.flow_id, entry.seq, packet.size, benefit, packet.born, deadlines, packet.margin
            )
        return packet.shown

    def link(self, receiver: str) -> LinkInfo:
        """The same object, until something in it changes."""
        link, flight = self._belief.by_name[receiver], self._belief.flight
        rate, limit = link.rate if link.present else 0, link.bucket.recent_fill(self.now_ns) if link.bucket else inf
        state = rate, limit, link.delay, flight.wait(link), flight.reported_until(link)
        if link.shown is None or link.shown[0] != state:
            estimate = flight.estimate(link)
            info = LinkInfo(
                rate_bps=rate,
                limit_bps=limit,
                delay_ns=link.delay,
                jitter_ns=link.jitter,
                loss=estimate.loss,
                burstiness=estimate.burstiness,
                report_loss=estimate.report_loss,
                frames=estimate.frames,
                round_trip_ns=estimate.round_trip,
                patience_ns=flight.wait(link),
                reported_until_ns=flight.reported_until(link),
            )
            link.shown = state, info
        return link.shown[1]

    def in_flight(self, receiver: str) -> tuple[FrameInfo, ...]:
        """The frames that it could hear, of which a report has not told and still may. Oldest first."""
        frames = self._belief.flight.in_flight(self._belief.by_name[receiver], self.now_ns)
        return tuple([FrameInfo(f.number, tuple(f.packets), f.rate, f.end, f.combination) for f in frames])

    def times_sent(self, request: Request) -> int:
        """How many frames have been sent for it, combinations included."""
        return self._packet(request.packet).requests[self._belief.by_name[request.receiver].index].sends

    def holds(self, receiver: str, packet: str) -> bool:
        """Whether the relay believes so. It assumes that an XOR has reached those that it was for."""
        return bool(self._packet(packet).holders & self._belief.by_name[receiver].bit)

    def lacks(self, receiver: str) -> list[str]:
        """The packets of `sent` that it did not hold at its last report."""
        belief = self._belief
        return [packet.name for packet in belief.reported[belief.by_name[receiver].index].lacking(belief.sent.flows)]

    def wants(self, receiver: str, packet: str) -> bool:
        """Whether that request is open: waiting or unconfirmed."""
        request = self._packet(packet).requests.get(self._belief.by_name[receiver].index)
        return request is not None and bool(request.state.queued)

    def missing_rank(self, receiver: str, packets: Iterable[str] | None = None) -> int:
        """How many more independent frames it needed at its last report. By default, for all that it wants in view."""
        link = self._belief.by_name[receiver]
        if packets is None:
            packets = (name for name in {*self.sent, *self._packets} if self.wants(receiver, name))
        return self._belief.reported[link.index].missing_rank(map(self._packet, set(packets)))

    def tokens(self, receiver: str, spare: bool = False) -> float:
        """The bytes in the link's bucket: infinite if it can never hold a frame back.

        With `spare`, those for a combination or for unconfirmed requests. That differs only behind a trace.
        """
        bucket = self._belief.by_name[receiver].bucket
        return ((bucket.spare if spare else bucket.level) + bucket.fill) // PER_BYTE if bucket else inf

    def airtime_ns(self, packets: Iterable[str], rate_bps: float, coefficients: Coefficients = None) -> int:
        contents, config = sorted(map(self._packet, set(packets)), key=attrgetter("number")), self._graph.config
        given = None if coefficients is None else bytes(0 if isinstance(coefficients, str) else len(contents))
        size = max([packet.size for packet in contents])
        return phy.frame_airtime(size, header_bytes(contents, given), round(rate_bps), ofdm=config.ofdm)

    def most_packets(self, size: int) -> int:
        """That one combination can have, if the longest has `size` bytes."""
        return min(limits.COMBINED_PACKETS, max_degree(int(size)))

    @cached_property
    def graph(self) -> "nx.Graph[Request]":
        """Frozen. Two requests are joined if one XOR can serve both, whatever the time and the rate."""
        import networkx as nx

        shown = {v: request for request, v in self._vertices.items()}
        graph: nx.Graph[Request] = nx.Graph()
        graph.add_nodes_from(self._vertices)
        for v, request in shown.items():
            graph.add_edges_from((request, shown[u]) for u in members(self._graph.adjacent[v] & self._graph.ready))
        nx.freeze(graph)
        return graph

    def max_clique(
        self, requests: Iterable[Request] | None = None, weight: Callable[[Request], float] | None = None
    ) -> Sequence[Request]:
        """The heaviest set among `requests` that one XOR can serve. The weight is the benefit by default."""
        graph, weights = self._graph, self._graph.weights
        shown = {self._vertices[request]: request for request in (self._vertices if requests is None else requests)}
        if weight:
            exact = {v: value for v, request in shown.items() if (value := Fraction(float(weight(request)))) > 0}
            scale = lcm(*(value.denominator for value in exact.values()))
            weights = [int(exact.get(v, 0) * scale) or 1 for v in range(len(graph.requests))]
            shown = {v: shown[v] for v in exact}
        search = CliqueSearch(graph.adjacent, graph.rivals, graph.mates, weights)
        search.steps = graph.config.search_steps
        candidates = sum(1 << v for v in shown)
        clique, _ = search.heaviest(candidates, candidates)
        self._cut_short |= search.cut_short
        return tuple(shown[v] for v in members(clique))


class Scheduler(Protocol):
    """One instance serves a whole run.

    If it has `call_when_unconfirmed = True`, it is also called when only unconfirmed requests remain.
    """

    def choose(self, view: View) -> Decision | Wait | None:
        """Called when the medium is free and a request waits. None waits until something changes."""
