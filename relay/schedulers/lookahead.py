"""Plans a sequence of frames by beam search, and plans again when the world departs from it.

A frame that meets every request needs no plan, and where the search finds none, RSNC's choice stands. The first plan
of a batch gets the whole `effort`, and later ones a share. It is never worse than RSNC on a loss-free batch.
"""

from relay.config import RelayConfig
from relay.graph.coding_graph import CodingGraph
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, Scheduler, View, Wait
from relay.schedulers.planning.beam import BATCH, STREAM, beam_search
from relay.schedulers.planning.forecast import forecast
from relay.schedulers.planning.model import Model, State, steps_to
from relay.schedulers.planning.moves import list_moves, make_move
from relay.schedulers.planning.plan import Plan
from relay.schedulers.rsnc import Rsnc

EFFORT = 3_000


class Lookahead:
    def __init__(self) -> None:
        self._playing: Scheduler | None = None

    def choose(self, view: View) -> Decision | Wait | None:
        self._playing = self._playing or _best_player(fast.graph_of(view))
        return self._playing.choose(view)


def _best_player(graph: CodingGraph) -> Scheduler:
    """On a loss-free batch the outcome is known beforehand, so RSNC plays if it would gain more."""
    planner = _Planner(graph.config)
    if graph.config.predictable:
        rival = forecast(graph, Rsnc())
        end = planner.replan(graph)
        if (end.gain < rival or not _is_certain(graph, end)) and forecast(graph, _Planner(graph.config)) < rival:
            return Rsnc()
    return planner


def _is_certain(graph: CodingGraph, end: State) -> bool:
    """Whether nothing can upset the plan that leads to `end`. A plan that replaces it may gain less in the end."""
    if graph.config.learned or graph.limited or graph.config.most_wants > graph.config.window:
        return False
    model = Model(graph)
    for before, move, after in steps_to(end):
        # A frame goes without its packets that serve no one, and more receivers may then decode it.
        packets = tuple(graph.packets(before.unmet ^ after.unmet))
        sent = model.send(before, make_move(graph, packets, move.rate, graph.decoders(packets)))
        if not sent or sent.unmet != after.unmet:
            return False
    return True


class _Planner:
    def __init__(self, config: RelayConfig) -> None:
        self._plan = Plan()
        self._outlook = STREAM if config.flows else BATCH
        effort = config.effort or EFFORT
        # A stream or a lossy link upsets the plan at almost every frame, so each new one must be cheap.
        self._later_effort = effort // (4 if config.predictable else 16)
        self._effort = effort if config.has_batch else self._later_effort
        self._must_plan = config.predictable  # so that the one in a forecast starts as the one that plays does

    def choose(self, view: View) -> Decision | Wait | None:
        graph = fast.graph_of(view)
        if self._must_plan:
            self.replan(graph)
        if not self._plan.is_current(graph):
            greedy = Rsnc().choose(view)
            if greedy is None:
                return None
            if greedy.scoring.candidate.clique == graph.ready:
                self._plan.steps.clear()
                return fast.send(view, greedy.scoring.candidate, "it met every request that could then be met")
            if not self.replan(graph).gain:
                return fast.send(view, greedy.scoring.candidate, "no plan was found, so RSNC's choice stood")
        return self._plan.next_decision(view, "the best plan found")

    def replan(self, graph: CodingGraph) -> State:
        model = Model(graph)
        kept = model.replay(self._plan.steps)
        moves, _ = list_moves(graph, self._effort)
        found, whole = beam_search(model, moves, self._effort, self._outlook)
        best = max(found, kept, key=lambda state: (state.gain, -state.time))
        self._plan.adopt(model, best)
        if best is found and not whole and self._effort <= self._later_effort:
            # The last frames of a short plan were chosen with no view of what follows.
            while len(self._plan.steps) > 2:
                self._plan.steps.pop()
        self._effort, self._must_plan = self._later_effort, False
        return best
