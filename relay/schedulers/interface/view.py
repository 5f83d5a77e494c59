"""What a scheduler sees and what it answers. Part of the public API; see docs/schedulers.md."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import lcm
from typing import TYPE_CHECKING, Protocol

from common.bitmap import members
from common.radio.bucket import PER_BYTE
from relay.graph.clique import CliqueSearch
from relay.graph.coding_graph import CodingGraph
from relay.links import KnownLink
from relay.queues.requests import Packet

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, slots=True)
class Request:
    """One packet wanted by one receiver."""

    receiver: str
    packet: str
    size: int
    benefit: float
    arrived_ns: int
    deadline_ns: int
    due_ns: int  # when its frame must be off the air: the deadline less the link's delay and the margin
    rate_bps: int  # of its link, now


@dataclass(frozen=True, slots=True)
class Decision:
    """Send the XOR of `packets`, given by name, at `rate_bps`. `why` goes into the log."""

    packets: Iterable[str]
    rate_bps: float
    why: str | None = None


@dataclass(frozen=True, slots=True)
class Wait:
    """Send nothing, and be asked again at `until_ns` or when something changes."""

    until_ns: int


class View:
    """The relay's knowledge at one decision. It is valid until `choose` returns."""

    def __init__(self, graph: CodingGraph) -> None:
        # The rest is worked out when it is first asked for, so a scheduler on `fast` pays for none of it.
        self._graph = graph
        self._cut_short = False

    @property
    def now_ns(self) -> int:
        return self._graph.now

    @property
    def requests(self) -> tuple[Request, ...]:
        """Those that can still be met, most urgent first. There is at least one."""
        return self._requests

    @cached_property
    def _requests(self) -> tuple[Request, ...]:
        graph, shown = self._graph, []
        deferred = graph.pending ^ graph.ready
        for request in graph.requests:
            if not request.vertex or (deferred and request.vertex & deferred):
                continue
            if request.shown is None or request.shown.rate_bps != request.link.rate:
                request.shown = Request(
                    receiver=request.link.name,
                    packet=request.packet.name,
                    size=request.packet.size,
                    benefit=request.packet.weight / graph.config.scale,
                    arrived_ns=request.packet.born,
                    deadline_ns=request.deadline,
                    due_ns=request.due,
                    rate_bps=request.link.rate,
                )
            shown.append(request.shown)
        return tuple(shown)

    @cached_property
    def _vertices(self) -> dict[Request, int]:
        return dict(zip(self._requests, members(self._graph.ready), strict=True))

    @cached_property
    def _links(self) -> dict[str, KnownLink]:
        return {link.name: link for link in self._graph.of_link}

    @cached_property
    def _packets(self) -> dict[str, Packet]:
        return {packet.name: packet for packet in self._graph.of_packet}

    def holds(self, receiver: str, packet: str) -> bool:
        """Whether the relay believes so, for a receiver and a packet that are in `requests`."""
        return bool(self._packets[packet].holders & self._links[receiver].bit)

    def tokens(self, receiver: str) -> float:
        """The bytes in the link's bucket: infinite if it can never hold a frame back."""
        bucket = self._links[receiver].bucket
        return (bucket.level + bucket.fill) // PER_BYTE if bucket else float("inf")

    def airtime_ns(self, packets: Iterable[str], rate_bps: float) -> int:
        sizes = [self._packets[name].size for name in set(packets)]
        return self._graph.config.airtime(max(sizes), round(rate_bps), len(sizes))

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
    """One instance, made with no arguments, serves a whole run."""

    def choose(self, view: View) -> Decision | Wait | None:
        """Called when the medium is free and a request waits. None waits until something changes."""
