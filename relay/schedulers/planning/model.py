"""What a sequence of frames would achieve if nothing were lost, learned or added.

A `State` is a time, the requests still unmet and each bucket's level. A move or a wait leads from one state to the
next, and each remembers the one before, so an end state is a whole plan. Airtime and tokens use the relay's own
arithmetic, so a plan made here plays out exactly until the world departs from it.
"""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec import Struct

from common.radio.bucket import PER_BYTE, wait_for
from common.times import NEVER
from relay.graph.coding_graph import CodingGraph
from relay.links import KnownLink
from relay.queues.requests import GIVEN_UP, OpenRequest
from relay.schedulers.planning.moves import Move, make_move


class State(Struct, gc=False):
    gain: int
    time: int
    unmet: int
    levels: tuple[int, ...]  # of the buckets
    move: Move | None = None  # that led here; None after a wait
    before: "State | None" = None


class Step(NamedTuple):
    before: State
    move: Move
    after: State


def steps_to(state: State) -> list[Step]:
    steps = []
    while before := state.before:
        if state.move:
            steps.append(Step(before, state.move, state))
        state = before
    return steps[::-1]


class Model:
    def __init__(self, graph: CodingGraph) -> None:
        self.graph = graph
        self.buckets = [(link, link.bucket) for link in graph.limited if link.bucket]
        self.start = State(0, graph.now, graph.ready, tuple(bucket.level for _, bucket in self.buckets))

    def possible(self, state: State) -> int:
        return state.unmet & ~self.graph.out_of_time(state.time)

    def send(self, state: State, move: Move) -> State | None:
        """None if the frame would serve no one."""
        graph = self.graph
        end = state.time + move.airtime
        served = move.serves & state.unmet & graph.in_time(end)
        levels = state.levels
        if levels and served:
            paid = []
            for (link, bucket), level in zip(self.buckets, levels, strict=True):
                if link.rate >= move.rate and self._is_charged(link, state, move):
                    if wait_for(move.size, level, bucket.fill, bucket.depth):
                        served &= ~graph.of_link[link]
                    else:
                        level = max(0, level - move.size * PER_BYTE)
                paid.append(min(bucket.depth, level + bucket.fill * (move.airtime + graph.config.gap)))
            levels = tuple(paid)
            # A packet that serves no one would still cost tokens.
            if not all(served & graph.of_packet[packet] for packet in move.packets):
                return None
        if not served:
            return None
        return State(
            state.gain + graph.search.weigh(served), end + graph.config.gap, state.unmet ^ served, levels, move, state
        )

    def _is_charged(self, link: KnownLink, state: State, move: Move) -> bool:
        for packet in move.packets:
            request = packet.requests.get(link.index)
            if request and request.deadline > state.time and self.is_owed(request, state):
                return True
        return False

    def is_owed(self, request: OpenRequest, state: State) -> bool:
        return bool(request.vertex & state.unmet) or request.state is GIVEN_UP

    def sendable(self, state: State) -> int:
        """A packet may be sent if it has a request among these."""
        return state.unmet

    def wait(self, state: State) -> State | None:
        """Until some bucket next comes to hold a packet's worth."""
        graph, possible = self.graph, self.possible(state)
        waits = [
            wait_for(size, level, bucket.fill, bucket.depth)
            for (link, bucket), level in zip(self.buckets, state.levels, strict=True)
            if graph.of_link[link] & possible
            for size in graph.sizes
            if graph.of_size[size] & possible
        ]
        pause = min((wait for wait in waits if 0 < wait < NEVER), default=0)
        return self._after(state, pause) if pause else None

    def _after(self, state: State, pause: int) -> State:
        levels = tuple(
            min(bucket.depth, level + bucket.fill * pause)
            for (_, bucket), level in zip(self.buckets, state.levels, strict=True)
        )
        return State(state.gain, state.time + pause, state.unmet, levels, None, state)

    def replay(self, steps: Iterable[Step]) -> State:
        """What is left of a plan that was made on an earlier graph."""
        graph, state = self.graph, self.start
        for before, move, _ in steps:
            sendable = self.sendable(state)
            packets = tuple(packet for packet in move.packets if graph.of_packet.get(packet, 0) & sendable)
            if packets:
                waited = (
                    self._after(state, before.time - state.time) if state.levels and before.time > state.time else state
                )
                state = self.send(waited, make_move(graph, packets, move.rate, graph.decoders(packets))) or state
        return state
