"""Deadline smallest first coding (Zhan and Xu), which does not look at rates."""

from relay.graph.clique import CliqueSearch
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View

_UNIT = 2**96  # so that 1 / time left is a whole number, to more digits than matter


class Dsf:
    """The heaviest clique without condition (c), a request weighing 1 / its time left."""

    def choose(self, view: View) -> Decision | None:
        graph = fast.graph_of(view)
        weights = [_UNIT // max(1, request.deadline - graph.now) for request in graph.requests]
        search = CliqueSearch(graph.adjacent, graph.rivals, graph.mates, weights)
        search.steps = graph.config.search_steps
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
        return fast.send(view, graph.assess(graph.trim(best, punctual=False)), why, cut_short=search.cut_short)
