"""Every frame that the coding graph allows: a set of packets that each have a decoder, and a rate.

Sets grow by one packet a level, each only by packets that come later in the graph, so none is listed twice. A packet
may join if some receiver that wants it holds all the rest, and every packet already in the set keeps a decoder. A set
that fails cannot be mended by adding to it, so its joiners are never tried again further down.
"""

from msgspec import Struct

from relay.graph.coding_graph import CodingGraph, max_degree
from relay.queues.requests import Packet


class Move(Struct, gc=False):
    packets: tuple[Packet, ...]
    rate: int
    size: int
    airtime: int
    serves: int  # the requests whose receivers can hear it and decode it


class _Set(Struct, gc=False):
    packets: tuple[Packet, ...]
    decoders: int
    hold_all: int  # the requests whose receivers hold all of it
    joiners: list[Packet]  # that may still join it


def make_move(graph: CodingGraph, packets: tuple[Packet, ...], rate: int, decoders: int) -> Move:
    size = max([packet.size for packet in packets])
    return Move(packets, rate, size, graph.config.airtime(size, rate, len(packets)), decoders & graph.hearing(rate))


def list_moves(graph: CodingGraph, most: int) -> tuple[list[Move], bool]:
    """Fewest packets first, and whether that is all of them. Past `most` sets, the heaviest are kept."""
    wanted = {packet: mine for packet, vertices in graph.of_packet.items() if (mine := vertices & graph.ready)}
    packets = list(wanted)
    level = [
        _Set((packet,), wanted[packet], graph.holding(packet), packets[k + 1 :]) for k, packet in enumerate(packets)
    ]
    moves: list[Move] = []
    whole = True
    most_packets = max_degree(graph.sizes[0])
    while level:
        for entry in level:
            chosen, decoders = entry.packets, entry.decoders
            for rate, at_rate in graph.rates:
                if decoders & at_rate:
                    move = make_move(graph, chosen, rate, decoders)
                    if len(chosen) == 1 or all(move.serves & wanted[packet] for packet in chosen):
                        moves.append(move)
        larger = []
        for entry in level if len(level[0].packets) < most_packets else ():
            chosen, decoders, hold_all = entry.packets, entry.decoders, entry.hold_all
            grown = []
            for packet in entry.joiners:
                if new := wanted[packet] & hold_all:
                    kept = decoders & graph.holding(packet)
                    if kept and (len(chosen) == 1 or all(kept & wanted[other] for other in chosen)):
                        grown.append((packet, kept | new))
            fitting = [packet for packet, _ in grown]
            for k, (packet, now_decoding) in enumerate(grown):
                larger.append(_Set((*chosen, packet), now_decoding, hold_all & graph.holding(packet), fitting[k + 1 :]))
            if len(larger) > 4 * most:
                break
        if len(larger) > most:
            whole = False
            larger.sort(key=lambda entry: -graph.search.weigh(entry.decoders))
            del larger[most // 2 + 1 :]
        most = max(0, most - len(larger))
        level = larger
    return moves, whole
