"""RSNC: the paper's Algorithm 1."""

from relay.graph.coding_graph import Candidate, CodingGraph
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import View


class Rsnc:
    """The step with the largest U = gain − loss; then the smaller loss; then the shorter frame."""

    def choose(self, view: View) -> fast.Choice | None:
        graph = fast.graph_of(view)
        caps = length_caps(graph)
        graph.search.cut_short = False
        steps: list[Candidate] = []
        for cap in caps:
            steps += rate_steps(graph, cap, graph.config.search_steps // len(caps))
        if not steps:
            return None
        best = max(steps, key=lambda step: (step.gain - step.loss, -step.loss, -step.airtime))
        return fast.send(view, best, steps=steps, cut_short=graph.search.cut_short)


def rate_steps(graph: CodingGraph, cap: int, budget: int) -> list[Candidate]:
    """Step k finds a maximum weight clique among the links of rate Tr_k or more.

    From the fastest rate down, each subgraph holds the one before. So a step need only look at cliques with
    a link of its own rate, and it adds nothing if the last step's clique is still the heavier.
    The paper leaves ties open. One that needs the slower rate gets its own step, so that U decides.
    """
    search, fitting, airtime_of = graph.search, graph.fitting(cap), graph.config.airtime
    subgraph = heaviest = search.steps = 0
    steps = []
    share = budget // len(graph.rates) + 1
    for rate, at_rate in graph.rates:
        subgraph |= at_rate
        search.steps += share
        if at_rate & fitting:
            airtime = airtime_of(cap, rate, 1)
            candidates = subgraph & fitting & graph.in_time(graph.now + airtime)  # condition (c)
            clique, weight = search.heaviest(candidates, at_rate, heaviest and heaviest - 1)
            if clique:
                heaviest = weight
                if graph.plain:
                    steps.append(graph.score(clique, rate, airtime, cap))
                else:
                    steps.append(graph.assess(graph.trim(clique), cap=cap))
    return steps


def length_caps(graph: CodingGraph) -> list[int]:
    """The longest payload, and each shorter one that would spare some request's deadline or tokens."""
    if len(graph.sizes) == 1:
        return graph.sizes
    caps: list[int] = []
    before, gap = None, graph.config.gap
    for size in graph.sizes:
        if not graph.of_size[size] & graph.ready:
            continue
        ends = [graph.now + graph.config.airtime(size, rate, 1) for rate, _ in graph.rates]
        harm = [graph.pending & mask for end in ends for mask in (~graph.in_time(end), graph.out_of_time(end + gap))]
        for link in graph.limited:
            harm += bool(link.bucket and link.bucket.wait(size)), graph.short_of_tokens(link, size)
        if harm != before:
            caps.append(size)
        if not any(harm):
            break
        before = harm
    return caps
