"""Instantly decodable network coding: every frame is an XOR that its receivers can undo at once."""

from common.bitmap import members
from relay.graph.clique import CliqueSearch
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View
from relay.schedulers.rsnc import length_caps

# Chances count in twentieths. An estimate is no finer, and equal links then tie, which the most urgent request wins.
_STEPS = 20


class Idnc:
    """The clique that should serve the most in time, a request weighing its link's estimated chance of success."""

    def choose(self, view: View) -> Decision | None:
        graph = fast.graph_of(view)
        chance = {link: max(1, round(_STEPS * (1 - view.link(link.name).loss))) for link in graph.of_link}
        weights = [request.packet.weight * chance[request.link] for request in graph.requests]
        search = CliqueSearch(graph.adjacent, graph.rivals, graph.mates, weights)
        caps = length_caps(graph)
        best = heaviest = 0
        for cap in caps:
            fitting, hearing = graph.fitting(cap), 0
            for rate, at_rate in graph.rates:
                hearing |= at_rate
                search.steps = graph.config.search_steps // (len(caps) * len(graph.rates)) + 1
                candidates = hearing & fitting & graph.in_time(graph.now + graph.config.airtime(cap, rate, 1))
                if clique := search.heaviest(candidates, at_rate, heaviest)[0]:
                    clique = graph.trim(clique)
                    if (weight := sum(weights[v] for v in members(clique))) > heaviest:
                        best, heaviest = clique, weight
        if not best:
            return None
        why = "it should serve the most requests, each weighed by its link's chance of success"
        return fast.send(view, graph.assess(best), why, cut_short=search.cut_short)
