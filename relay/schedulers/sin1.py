"""SIN-1 (Xu, Tang and Lee), uncoded."""

from fractions import Fraction

from common.bitmap import members
from common.scenario.resolved import ResolvedScenario
from relay.graph.coding_graph import CodingGraph
from relay.schedulers.interface.fast import Choice, Policy


def make(scenario: ResolvedScenario) -> Policy:
    return choose


def choose(graph: CodingGraph) -> Choice | None:
    """The packet with the least time to its first deadline per request, at its slowest receiver's rate."""

    def slack_per_request(vertices: int) -> Fraction:
        first = min(graph.requests[v].deadline for v in members(vertices))
        return Fraction(first - graph.now, vertices.bit_count())

    sendable = graph.sendable()
    packets = [vertices & sendable for vertices in graph.of_packet.values() if vertices & sendable]
    if not packets:
        return None
    return Choice(graph.assess(min(packets, key=slack_per_request)), "it had the least time left per request")
