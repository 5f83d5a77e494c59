"""What an access point does today, with a multicast stream turned into one copy for each receiver."""

from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View


class Unicast:
    """A frame for each request, oldest first, at that link's rate. No other receiver takes it."""

    def choose(self, view: View) -> Decision | None:
        graph = fast.graph_of(view)
        sendable = graph.sendable()
        packets = [packet for packet, vertices in graph.of_packet.items() if vertices & sendable]
        if not packets:
            return None
        oldest = min(packets, key=lambda packet: packet.number)
        # The first copy goes to each receiver in turn, so that overload starves none.
        links = [request.link for request in oldest.requests.values() if request.vertex & sendable]
        link = min(links, key=lambda link: (link.index - oldest.entry.seq) % len(graph.links))
        return Decision([oldest.name], link.rate, "it had waited longest", to=link.name)
