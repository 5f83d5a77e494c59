"""COPE's coding rule (Katti and others), which looks at neither deadlines nor rates."""

from common.bitmap import members
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View


class Cope:
    """The oldest packet, XORed with each later one that leaves every intended receiver able to decode."""

    def choose(self, view: View) -> Decision | None:
        graph = fast.graph_of(view)
        candidates = graph.sendable()
        clique = size = 0
        for packet in sorted(graph.of_packet, key=lambda packet: packet.number):
            joining = graph.of_packet[packet] & candidates
            if joining and graph.limited:
                paying = graph.fitting(max(size, packet.size))
                joining &= 0 if clique & ~paying else paying
            if joining:
                clique |= joining
                size = max(size, packet.size)
                for v in members(joining):
                    candidates &= graph.adjacent[v]
        if not clique:
            return None
        why = "it held the oldest packet and all that could be XORed with it, at its slowest receiver's rate"
        return fast.send(view, graph.assess(graph.trim(clique, punctual=False)), why)
