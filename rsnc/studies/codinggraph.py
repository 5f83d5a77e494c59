"""The coding graph that the relay has at a decision of a `sim` run, and what one frame could do with it."""

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeVar

from common.bitmap import members
from common.errors import InputError
from common.scenario.resolved import ResolvedScenario
from relay.graph.clique import CliqueSearch
from relay.graph.coding_graph import Candidate, CodingGraph
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.fast import Choice, graph_of
from relay.schedulers.interface.loading import load_scheduler
from relay.schedulers.interface.view import View, Wait
from rsnc.running.runner import Mode, check
from rsnc.running.sim import Simulation
from rsnc.views.text import packet_runs, xored

if TYPE_CHECKING:
    import networkx as nx

T = TypeVar("T")


class _Found(Exception):
    pass


def at_decision(scenario: ResolvedScenario, look: Callable[[CodingGraph, Choice], T], frame: int = 1) -> T | None:
    """What `look` makes of the decision for that frame; None if the run has no such frame."""
    check(scenario, Mode("sim"))
    scheduler, frames = load_scheduler(scenario), 0
    found: list[T] = []

    class Spy:
        call_when_unconfirmed = scheduler.proactive

        def choose(self, view: View) -> Choice | Wait | None:
            nonlocal frames
            answer = scheduler.choose(view)
            if isinstance(answer, Choice) and (frames := frames + 1) == frame:
                found.append(look(graph_of(view), answer))
                raise _Found
            return answer

    try:
        Simulation(scenario, scheduler=CheckedScheduler(Spy(), scheduler.name)).play()
    except _Found:
        return found[0]
    return None


def one_frame(scenario: ResolvedScenario, rate: int) -> dict[str, float]:
    """The paper's first experiment: how many requests the heaviest clique meets at a rate, and leaves hopeless."""

    def look(graph: CodingGraph, _: Choice) -> dict[str, float]:
        graph.search.steps = 2**62
        # Among equals the shortest wins, as it does the least harm.
        frames = [_heaviest_frame(graph, rate, size) for size in reversed(graph.sizes)]
        best = max(frames, key=lambda frame: frame.gain)
        # Scored again with every weight 1, its gain and loss count requests and not their benefit.
        graph.search = CliqueSearch(graph.adjacent, graph.rivals, graph.mates, [1] * len(graph.requests))
        counted = graph.score(best.clique, rate, best.airtime, best.cap)
        return {"satisfied": float(counted.gain), "failed": float(counted.loss)}

    wants = [len(link.spec.wants) for link in scenario.links.values()]
    return (at_decision(scenario, look) or {"satisfied": 0.0, "failed": 0.0}) | {
        "requests": scenario.expected_requests or 0,
        "decisions_cut_short": 0,
        "decisions_windowed": int(max(wants) > scenario.window),
    }


def _heaviest_frame(graph: CodingGraph, rate: int, size: int) -> Candidate:
    """Of packets no longer than `size`. With no one to serve, it still takes its time."""
    airtime = graph.config.airtime(size, rate, 1)
    candidates = graph.fitting(size) & graph.hearing(rate) & graph.in_time(graph.now + airtime)
    clique, _ = graph.search.heaviest(candidates, candidates)
    return graph.assess(clique, rate) if clique else graph.score(0, rate, airtime, size)


def coding_graph(scenario: ResolvedScenario, removed: bool = False, frame: int = 1) -> "nx.Graph[Any]":
    import networkx as nx

    result: nx.Graph[Any] = nx.Graph(scheduler=scenario.scheduler.label, t_ns=0, rate_bps=0)

    def look(graph: CodingGraph, choice: Choice) -> bool:
        result.graph.update(t_ns=graph.now, rate_bps=choice.scoring.candidate.rate)
        if choice.scoring.spare:  # it holds more than its clique's packets
            names, combined = choice.scoring.names, choice.coefficients is not None
            result.graph["frame"] = (
                f"a combination of {packet_runs(names)}" if combined else f"{xored(names)} (proactive)"
            )
        nodes, chosen = {}, choice.scoring.candidate.clique
        for v in members(graph.pending):
            request = graph.requests[v]
            link, packet = request.link, request.packet
            nodes[v] = link.name, packet.name
            result.add_node(nodes[v], receiver=link.name, packet=packet.name, link=link.index, rate_bps=link.rate)
            result.nodes[nodes[v]].update(size=packet.size, benefit=packet.weight / graph.config.scale)
            result.nodes[nodes[v]].update(deadline_ns=request.deadline, chosen=bool(chosen >> v & 1))
        for u, v in combinations(nodes, 2):
            if graph.adjacent[u] >> v & 1:
                pair = 1 << u | 1 << v
                late = bool(pair & ~graph.in_time(graph.now + graph.assess(pair).airtime))
                if removed or not late:
                    result.add_edge(nodes[u], nodes[v], removed=late, chosen=pair & chosen == pair)
        return True

    if not at_decision(scenario, look, frame) and frame != 1:
        raise InputError(f"this scenario has no frame {frame}")
    return result
