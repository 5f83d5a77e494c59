"""What the auditor remembers of packets and frames while they still matter."""

from msgspec import Struct

from common.log import events


class PacketRecord:
    __slots__ = ("born", "event", "expires", "frames", "holders", "line", "lost", "open", "reached", "usable")

    def __init__(self, event: events.NewPacket, line: int) -> None:
        self.event = event
        self.line = line
        self.born = event.t_ns if event.born_ns is None else event.born_ns
        self.expires = max(event.wants.values(), default=0)
        self.usable = None if event.sender else event.t_ns  # from when the relay has it
        self.open = dict(event.wants)
        # The relay's word on a dead node's requests stands unless the node's own log has one.
        self.lost: dict[str, events.Miss] = {}
        self.frames: dict[int, FrameRecord] = {}
        self.holders = 0  # a bit for each receiver
        self.reached = 0  # those whose link let a frame with it through


class FrameRecord:
    __slots__ = ("delivered", "dropped", "end", "event", "line", "packets")

    def __init__(self, event: events.Tx, line: int, packets: list[PacketRecord]) -> None:
        self.event = event
        self.line = line
        self.packets = packets
        self.end = event.t_ns + event.airtime_ns
        self.dropped: dict[str, str] = {}
        self.delivered: list[str] = []  # the packets that it has given hits for


class Outcome(Struct, gc=False):
    """How a request ended: None if the logs stop before it did."""

    packet: PacketRecord
    receiver: str
    ending: events.Hit | events.Miss | None


class Violation(Exception):
    """A check did not hold at the line being read."""
