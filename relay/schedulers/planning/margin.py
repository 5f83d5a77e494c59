"""Planning by the deadlines themselves, where a `margin` has brought the relay's own forward.

The relay gives a request up once it cannot be met a margin early, and sends only packets that some request still waits
for. But a frame that arrives within the margin is a hit, even for a request that was given up. So here requests are met
by their true deadlines, and a packet may be sent for as long as one of them keeps it waiting.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Iterable

from common.bitmap import members
from common.radio.bucket import wait_for
from relay.graph.coding_graph import CodingGraph, max_degree
from relay.queues.requests import GIVEN_UP, WAITING, OpenRequest, Packet
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View, Wait
from relay.schedulers.planning.model import Model, State, Step, steps_to
from relay.schedulers.planning.moves import Move, make_move
from relay.schedulers.planning.plan import reason


def has_margin(graph: CodingGraph) -> bool:
    return any(request.due < request.deadline - request.link.delay for request in graph.requests)


class MarginModel(Model):
    """Its graph is its own, of twins of the relay's requests that have no margin."""

    def __init__(self, given: CodingGraph, met: Collection[OpenRequest] = (), *, lenient: bool = False) -> None:
        """`met` are the given-up requests that frames have served, which the relay does not note until a report.

        If `lenient`, a request keeps its packet waiting even once it is met, which bounds what any plan can gain.
        """
        self._lenient = lenient
        airtime = given.config.airtime
        twins: dict[OpenRequest, OpenRequest] = {}
        for packet in given.packets(given.ready):
            for request in packet.requests.values():
                twin = OpenRequest(packet, request.link, request.deadline, 0)
                reachable = given.now + airtime(packet.size, request.link.rate, 1) <= twin.due
                if reachable and (request.state is WAITING or (request.state is GIVEN_UP and request not in met)):
                    twins[twin] = request
        super().__init__(CodingGraph(list(twins), given.config, given.now, links=given.links, batch=given.batch))
        self.given = given
        self.originals = [twins[twin] for twin in self.graph.requests]
        self._vertices = {request: 1 << v for v, request in enumerate(self.originals)}
        # For each vertex that has not been given up, the last moment before it will be.
        self.waits_until = {
            v: request.due - airtime(request.packet.size, request.link.rate, 1)
            for v, request in enumerate(self.originals)
            if request.state is WAITING
        }
        self._times = sorted(set(self.waits_until.values()))
        self._waiting_at = [sum(1 << v for v, t in self.waits_until.items() if t >= time) for time in self._times] + [0]
        self._mates: dict[int, int] = {}

    def sendable(self, state: State) -> int:
        """The requests for the packets that the relay would still send."""
        graph, waiting = self.graph, self._waiting_at[bisect_left(self._times, state.time)]
        if not self._lenient:
            waiting &= state.unmet
        for (link, bucket), level in zip(self.buckets, state.levels, strict=True) if state.levels else ():
            for v in members(waiting & graph.of_link[link]):
                pause = wait_for(graph.requests[v].packet.size, level, bucket.fill, bucket.depth)
                if state.time + pause > self.waits_until[v]:
                    waiting ^= 1 << v
        if waiting not in self._mates:
            self._mates[waiting] = sum(vertices for vertices in graph.of_packet.values() if vertices & waiting)
        return self._mates[waiting]

    def possible(self, state: State) -> int:
        return super().possible(state) & self.sendable(state)

    def send(self, state: State, move: Move) -> State | None:
        after = super().send(state, move)
        return after if after and _each_has(self.graph, move.packets, self.sendable(state)) else None

    def is_owed(self, request: OpenRequest, state: State) -> bool:
        vertex = self._vertices.get(request)
        return bool(vertex & state.unmet) if vertex else request.state is GIVEN_UP


def with_decoys(graph: CodingGraph, moves: list[Move], most: int) -> list[Move] | None:
    """`moves`, and each with packets added that serve no one but keep some receiver from decoding it.

    That receiver's request then keeps its packet waiting, to be sent again for one that was given up. None if there are
    over `most`.
    """
    at_rate, most_packets = dict(graph.rates), max_degree(graph.sizes[0])
    found = list(moves)
    for move in moves:
        stack: list[tuple[Move, list[Packet]]] = [(move, [p for p in graph.of_packet if p not in move.packets])]
        while stack:
            frame, others = stack.pop()
            for k, decoy in enumerate(others if len(frame.packets) < most_packets else ()):
                kept = frame.serves & graph.holding(decoy)
                if kept != frame.serves and kept & at_rate[move.rate] and _each_has(graph, move.packets, kept):
                    packets = (*frame.packets, decoy)
                    found.append(make_move(graph, packets, move.rate, graph.decoders(packets)))
                    stack.append((found[-1], others[k + 1 :]))
            if len(found) > len(moves) + most:
                return None
    return found


def _each_has(graph: CodingGraph, packets: Iterable[Packet], requests: int) -> bool:
    return all(requests & graph.of_packet.get(packet, 0) for packet in packets)


class MarginPlan:
    """A plan in progress, made on a `MarginModel`."""

    def __init__(self, model: MarginModel, end: State, proved: bool, met: set[OpenRequest]) -> None:
        """It adds to `met` as it goes."""
        self.steps: deque[Step] = deque(steps_to(end))
        self._model = model
        self._gain = end.gain
        self._proved = proved
        self._met = met

    def is_current(self, graph: CodingGraph) -> bool:
        if graph is not self._model.given or not self.steps:
            return False
        before, move, _ = self.steps[0]
        return graph.now < before.time or (
            graph.now == before.time
            and tuple(bucket.level for _, bucket in self._model.buckets) == before.levels
            and _each_has(graph, move.packets, graph.ready)
        )

    def next_decision(self, view: View, kind: str) -> Decision | Wait | None:
        graph = fast.graph_of(view)
        if not self.steps:
            return None
        before, move, after = self.steps[0]
        if graph.now < before.time:
            return Wait(before.time)
        kind = kind if self._proved else "the best schedule found"
        why = reason(kind, len(self.steps), (self._gain - before.gain) / graph.config.scale)
        self.steps.popleft()
        served = [self._model.originals[v] for v in members(before.unmet ^ after.unmet)]
        self._met.update(request for request in served if request.state is GIVEN_UP)
        candidate = graph.score(sum(request.vertex for request in served), move.rate, move.airtime, move.size)
        return fast.send(view, candidate, why, cut_short=not self._proved, contents=list(move.packets))
