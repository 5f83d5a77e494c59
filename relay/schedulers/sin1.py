"""SIN-1 (Xu, Tang and Lee), uncoded."""

from fractions import Fraction

from common.bitmap import members
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View


class Sin1:
    """The packet with the least time to its first deadline per request, at its slowest receiver's rate."""

    def choose(self, view: View) -> Decision | None:
        graph = fast.graph_of(view)

        def slack_per_request(vertices: int) -> Fraction:
            first = min(graph.requests[v].deadline for v in members(vertices))
            return Fraction(first - graph.now, vertices.bit_count())

        sendable = graph.sendable()
        packets = [vertices & sendable for vertices in graph.of_packet.values() if vertices & sendable]
        if not packets:
            return None
        best = min(packets, key=slack_per_request)
        return fast.send(view, graph.assess(best), "it had the least time left per request")
