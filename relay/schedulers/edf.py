"""Earliest deadline first, uncoded."""

from common.bitmap import members
from common.scenario.resolved import ResolvedScenario
from relay.graph.coding_graph import CodingGraph
from relay.schedulers.interface.fast import Choice, Policy


def make(scenario: ResolvedScenario) -> Policy:
    return choose


def choose(graph: CodingGraph) -> Choice | None:
    """At the slowest rate among those who want the packet at which the most urgent is still in time."""
    if not (sendable := graph.sendable()):
        return None
    first = min(members(sendable), key=lambda v: graph.requests[v].deadline)
    request = graph.requests[first]
    reached = 0
    for rate, at_rate in graph.rates:
        if graph.now + graph.rules.airtime(request.packet.size, rate, 1) > request.due:
            break
        reached |= at_rate
    return Choice(graph.assess(reached & sendable & graph.mates[first]), "it had the earliest deadline")
