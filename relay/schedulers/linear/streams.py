"""A stream is the packets of one flow that the same receivers want. Each goes out uncoded before it is combined."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from relay.schedulers.interface.records import PacketInfo
from relay.schedulers.interface.view import Decision, View

StreamKey = tuple[int, tuple[str, ...]]  # the flow and the receivers


class SourcePacket(NamedTuple):
    name: str
    size: int
    due_ns: int  # for the receiver that can wait longest


class FirstSending(NamedTuple):
    decision: Decision
    stream: StreamKey
    packet: SourcePacket | None  # None if it has gone before, when some link could not hear it or pay for it
    arrived_ns: int
    due_ns: int  # of its most urgent request


def stream_of(packet: PacketInfo) -> StreamKey:
    return packet.flow, tuple(packet.deadlines_ns)


def first_sending(view: View) -> FirstSending | None:
    """The most urgent packet that a receiver has never been sent, at the slowest rate that is in time for it."""
    for first in view.requests:
        if not view.times_sent(first) and view.tokens(first.receiver) >= first.size:
            name = first.packet
            mine = [request for request in view.requests if request.packet == name]
            rates = {r.rate_bps for r in mine if view.tokens(r.receiver) >= r.size}
            rate = min(rate for rate in rates if view.now_ns + view.airtime_ns([name], rate) <= first.due_ns)
            packet = None if name in view.sent else SourcePacket(name, first.size, max(r.due_ns for r in mine))
            decision = Decision([name], rate, "it was new" if packet else "a link had not been able to take it")
            return FirstSending(decision, stream_of(view.packet(name)), packet, first.arrived_ns, first.due_ns)
    return None


def combinable(view: View, packets: Iterable[SourcePacket]) -> list[str]:
    """The latest of `packets` that can still be in time, that receivers still store, and that fit a frame."""
    sent, now = view.sent, view.now_ns
    live = [packet for packet in packets if packet.due_ns > now and packet.name in sent]
    names = [packet.name for packet in live[-view.most_packets(max([packet.size for packet in live], default=0)) :]]
    if len(sent) <= surely_stored(view):
        return names
    stored = set(list(sent)[len(sent) - surely_stored(view) :])
    return [name for name in names if name in stored] or names[-1:]


def surely_stored(view: View) -> int:
    """How many of the latest packets, of all flows, a receiver still has. Older ones that it decodes take room too."""
    return view.store * 3 // 4


def can_pay(view: View, receivers: Iterable[str], packets: Sequence[str], spare: bool = True) -> list[str]:
    """Those that have the tokens for a frame of `packets`."""
    tokens = {receiver: view.tokens(receiver, spare) for receiver in receivers}
    if min(tokens.values(), default=0) == float("inf"):
        return list(tokens)
    size = max(view.packet(name).size for name in packets)
    return [receiver for receiver, held in tokens.items() if held >= size]


def whole_number(name: str, value: object, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}")
    return value
