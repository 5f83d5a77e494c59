"""Deadline smallest first coding (Zhan and Xu), which does not look at rates."""

from common.scenario.resolved import ResolvedScenario
from relay.graph.clique import CliqueSearch
from relay.graph.coding_graph import CodingGraph
from relay.schedulers.interface.fast import Choice, Policy

_UNIT = 2**96  # so that 1 / time left is a whole number, to more digits than matter


def make(scenario: ResolvedScenario) -> Policy:
    return choose


def choose(graph: CodingGraph) -> Choice | None:
    """The heaviest clique without condition (c), a request weighing 1 / its time left."""
    weights = [_UNIT // max(1, request.deadline - graph.now) for request in graph.requests]
    search = CliqueSearch(graph.adjacent, graph.rivals, graph.mates, weights)
    search.steps = graph.rules.search_steps
    best = weight = covered = 0
    for size in graph.sizes:
        # A shorter frame matters only to links that cannot pay for a longer one.
        if (candidates := graph.fitting(size)) & ~covered:
            clique, weight = search.heaviest(candidates, candidates, weight)
            best = clique or best
            covered = candidates
        if not graph.limited:
            break
    if not best:
        return None
    why = "it XORs as many urgent requests as it can (weighing 1 / time left), whatever their links' rates"
    return Choice(graph.assess(graph.trim(best, punctual=False)), why, cut_short=search.cut_short)
