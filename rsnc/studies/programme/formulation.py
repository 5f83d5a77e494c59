"""The paper's integer programme for a coding graph, as a model of OR-Tools CP-SAT.

x[v, h] puts request v in the h-th frame, which lasts T[h]; z[v] is 1 if v misses. The paper sends its
misses last, where they harm no one, and here they are left unsent. Enforced constraints stand for its ξ.

Two rules of the relay's are not the paper's, and are added where they can bind, over y[p, h], which puts packet p in
the h-th frame: a frame's names must fit a datagram, and under a `margin` some request must still wait for each packet.
"""

from collections.abc import Callable, Mapping
from itertools import accumulate, combinations
from typing import Any, NamedTuple

from common.bitmap import members
from relay.graph.coding_graph import CodingGraph, max_degree
from relay.queues.requests import Packet


class Slot(NamedTuple):
    clique: int
    packets: frozenset[Packet]  # under a margin, those that it must hold even if they serve no one


class Formulation:
    def __init__(self, model: Any, graph: CodingGraph, waits_until: Mapping[int, int] | None) -> None:
        """Fills `model` in. Under a margin, `waits_until` is the last moment at which the relay keeps each request."""
        self._model, self._graph, self._margin = model, graph, waits_until is not None
        self._vertices = vertices = list(members(graph.pending))
        alone = {v: graph.assess(1 << v).airtime for v in vertices}
        horizon = min(max(graph.dues), len(vertices) * graph.config.airtime(graph.sizes[0], graph.rates[-1][0], 1))
        self._slots = slots = range(sum(end <= horizon for end in accumulate(sorted(alone.values()))))
        self._x = x = {(v, h): model.new_bool_var(f"x{v}_{h}") for v in vertices for h in slots}
        self._y: dict[tuple[Packet, int], Any] = {}
        z = {v: model.new_bool_var(f"z{v}") for v in vertices}
        self._lasts = lasts = [model.new_int_var(0, horizon, f"T{h}") for h in slots]
        for v in vertices:
            model.add_exactly_one(z[v], *(x[v, h] for h in slots))
            for h in slots:
                model.add(lasts[h] >= alone[v] * x[v, h])
                model.add(sum(lasts[: h + 1]) <= min(horizon, graph.dues[v])).only_enforce_if(x[v, h])
        for u, v in combinations(vertices, 2):
            together = graph.assess(1 << u | 1 << v).airtime
            for h in slots:
                if not graph.adjacent[u] >> v & 1:
                    model.add_at_most_one(x[u, h], x[v, h])
                elif together > max(alone[u], alone[v]):  # one has the long packet, the other the slow link
                    model.add(lasts[h] >= together).only_enforce_if(x[u, h], x[v, h])
        for h in slots[1:]:  # empty frames come last
            for v in vertices:
                model.add_bool_or(~x[v, h], *(x[u, h - 1] for u in vertices))
        if self._margin or min(len(graph.of_link), len(graph.of_packet)) > max_degree(graph.sizes[0]):
            self._name_packets()
        if waits_until is not None:
            self._keep_packets_waiting(waits_until)
        model.minimize(sum(graph.weights[v] * z[v] for v in vertices))

    def _unknown(self, v: int) -> list[Packet]:
        """The packets that keep this request's receiver from decoding a frame."""
        graph = self._graph
        return [p for p in graph.of_packet if p is not graph.requests[v].packet and not graph.holding(p) >> v & 1]

    def _name_packets(self) -> None:
        model, graph, x, y = self._model, self._graph, self._x, self._y
        y.update({(p, h): model.new_bool_var(f"y{p.number}_{h}") for p in graph.of_packet for h in self._slots})
        for v in self._vertices:
            request, unknown = graph.requests[v], self._unknown(v)
            longer = [p for p in graph.of_packet if p.size > request.packet.size and graph.holding(p) >> v & 1]
            for h in self._slots:
                model.add_bool_and(y[request.packet, h], *(~y[p, h] for p in unknown)).only_enforce_if(x[v, h])
                for p in longer:
                    airtime = graph.config.airtime(p.size, request.link.rate, 1)
                    model.add(self._lasts[h] >= airtime).only_enforce_if(x[v, h], y[p, h])
        for (p, h), named in y.items():
            if len(graph.of_packet) > max_degree(p.size):
                model.add(sum(y[q, h] for q in graph.of_packet) <= max_degree(p.size)).only_enforce_if(named)

    def _keep_packets_waiting(self, waits_until: Mapping[int, int]) -> None:
        """A request waits until its time is up, or until a frame that it hears and can decode holds its packet."""
        model, graph, x, y = self._model, self._graph, self._x, self._y
        waits = {(v, h): model.new_bool_var(f"w{v}_{h}") for v in waits_until for h in self._slots}
        # A frame goes at the rate of the slowest link that it is for.
        too_fast = {(rate, h): model.new_bool_var(f"f{rate}_{h}") for rate, _ in graph.rates for h in self._slots}
        for (rate, h), unheard in too_fast.items():
            slow = (v for v in self._vertices if graph.requests[v].link.rate <= rate)
            model.add_bool_and(*(~x[v, h] for v in slow)).only_enforce_if(unheard)
        for v, until in waits_until.items():
            request, unknown = graph.requests[v], self._unknown(v)
            for h in self._slots[1:]:
                model.add(sum(self._lasts[:h]) <= until).only_enforce_if(waits[v, h])
                model.add_implication(waits[v, h], waits[v, h - 1])
                passed_by = ~y[request.packet, h - 1], too_fast[request.link.rate, h - 1]
                model.add_bool_or(~waits[v, h], *passed_by, *(y[p, h - 1] for p in unknown))
        for (p, h), named in y.items():
            model.add_bool_or(~named, *(waits[v, h] for v in members(graph.of_packet[p]) if v in waits_until))

    def read(self, value: Callable[[Any], int]) -> list[Slot]:
        """A solution's frames."""
        named = self._graph.of_packet if self._margin else ()
        return [
            Slot(clique, frozenset(p for p in named if value(self._y[p, h])))
            for h in self._slots
            if (clique := sum(1 << v for v in self._vertices if value(self._x[v, h])))
        ]
