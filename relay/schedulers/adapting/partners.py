"""New packets that can share a frame, since each one's receivers hold the others, as in two-way traffic."""

from relay.schedulers.adapting.traffic import Stream
from relay.schedulers.interface.records import PacketInfo
from relay.schedulers.interface.view import Decision, View
from relay.schedulers.linear.streams import FirstSending


def with_partners(view: View, source: FirstSending, new: dict[Stream, list[PacketInfo]]) -> Decision:
    """`source`, XORed with the first new packet of each other stream that fits."""
    if not source.packet or len(new) < 2:
        return source.decision
    chosen, rate = [view.packet(source.packet.name)], source.decision.rate_bps
    for packet, *_ in new.values():
        if all(_holds(view, packet, other) and _holds(view, other, packet) for other in chosen):
            names = [packet.name, *(other.name for other in chosen)]
            requests = [request for request in view.requests if request.packet in names]
            slowest, size = min(r.rate_bps for r in requests), max(r.size for r in requests)
            end = view.now_ns + view.airtime_ns(names, slowest)
            if len(names) <= view.most_packets(size) and all(
                end <= request.due_ns and view.tokens(request.receiver) >= size for request in requests
            ):
                chosen, rate = [*chosen, packet], slowest
    if len(chosen) == 1:
        return source.decision
    return Decision([packet.name for packet in chosen], rate, "they were new, and each one's receivers held the others")


def _holds(view: View, wanted: PacketInfo, other: PacketInfo) -> bool:
    return all(view.holds(receiver, other.name) for receiver in wanted.deadlines_ns)
