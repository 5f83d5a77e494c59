"""Plans a sequence of frames by beam search, and plans again when the world departs from it."""

from common.scenario.resolved import ResolvedScenario
from relay.graph.coding_graph import CodingGraph
from relay.schedulers import rsnc
from relay.schedulers.interface.fast import Choice, Policy
from relay.schedulers.planning.beam import BATCH, STREAM, beam_search
from relay.schedulers.planning.forecast import forecast
from relay.schedulers.planning.model import Model, State
from relay.schedulers.planning.moves import list_moves
from relay.schedulers.planning.plan import Plan

EFFORT = 3_000


def make(scenario: ResolvedScenario) -> Policy:
    return _AtLeastRsnc(scenario) if scenario.predictable else _Planner(scenario)


class _Planner:
    def __init__(self, scenario: ResolvedScenario) -> None:
        self._plan = Plan()
        self._outlook = STREAM if scenario.flows else BATCH
        effort = scenario.spec.effort or EFFORT
        # A stream or a lossy link upsets the plan at almost every frame, so each new one must be cheap.
        self._later_effort = effort // (4 if scenario.predictable else 16)
        self._effort = effort if scenario.packets else self._later_effort

    def __call__(self, graph: CodingGraph) -> Choice | int | None:
        if not self._plan.holds(graph):
            greedy = rsnc.choose(graph)
            if greedy is None:
                return None
            if greedy.candidate.clique == graph.ready:
                self._plan.steps.clear()
                return Choice(greedy.candidate, "it met every request that could then be met")
            if not self.replan(graph).gain:
                return Choice(greedy.candidate, "no plan was found, so RSNC's choice stood")
        return self._plan.next_choice(graph, "the best plan found")

    def replan(self, graph: CodingGraph) -> State:
        model = Model(graph)
        kept = model.replay(self._plan.steps)
        found, whole = beam_search(model, list_moves(graph, self._effort)[0], self._effort, self._outlook)
        best = max(found, kept, key=lambda state: (state.gain, -state.time))
        self._plan.adopt(model, best)
        if best is found and not whole and not self._effort > self._later_effort:
            # The last frames of a short plan were chosen with no view of what follows.
            while len(self._plan.steps) > 2:
                self._plan.steps.pop()
        self._effort = self._later_effort
        return best


class _AtLeastRsnc:
    """On a loss-free batch the outcome is known beforehand, so RSNC plays if it would gain more."""

    def __init__(self, scenario: ResolvedScenario) -> None:
        self._scenario = scenario
        self._policy: Policy | None = None

    def __call__(self, graph: CodingGraph) -> Choice | int | None:
        if self._policy is None:
            scenario = self._scenario
            self._policy = planner = _Planner(scenario)
            rival = forecast(scenario, graph, rsnc.choose)
            if planner.replan(graph).gain < rival and forecast(scenario, graph, _Planner(scenario)) < rival:
                self._policy = rsnc.choose
        return self._policy(graph)
