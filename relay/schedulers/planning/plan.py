"""A plan in progress: it is kept while the world agrees with it."""

from collections import deque

from relay.graph.coding_graph import CodingGraph
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View, Wait
from relay.schedulers.planning.model import Model, State, Step, steps_to


def reason(kind: str, frames: int, benefit: float) -> str:
    return f"it was next in {kind}, which had {frames} {'frames' if frames > 1 else 'frame'} left to gain {benefit:g}"


class Plan:
    def __init__(self) -> None:
        self.steps: deque[Step] = deque()
        self._graph: CodingGraph | None = None
        self._gain = 0

    def adopt(self, model: Model, end: State) -> None:
        self.steps = deque(steps_to(end))
        self._graph, self._gain = model.graph, end.gain

    def is_current(self, graph: CodingGraph) -> bool:
        """The graph is rebuilt whenever a request, a belief or a rate is new. A backoff is never as planned."""
        if graph is not self._graph or not self.steps or graph.config.contended:
            return False
        expected = self.steps[0].before
        if graph.now < expected.time:
            return not graph.ready & ~expected.unmet
        return (
            graph.now == expected.time
            and not graph.ready & ~expected.unmet
            and (Model(graph).start.levels == expected.levels and not self._next_serves() & ~graph.ready)
        )

    def _next_serves(self) -> int:
        return self.steps[0].before.unmet ^ self.steps[0].after.unmet

    def next_decision(self, view: View, kind: str) -> Decision | Wait | None:
        graph = fast.graph_of(view)
        if not self.steps:
            return None
        before, move, _ = self.steps[0]
        if graph.now < before.time:
            return Wait(before.time)
        served = self._next_serves()
        why = reason(kind, len(self.steps), (self._gain - before.gain) / graph.config.scale)
        self.steps.popleft()
        return fast.send(view, graph.assess(served, move.rate), why)
