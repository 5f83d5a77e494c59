"""Packets and requests as the relay keeps them. They hold its belief alone, and nothing of what became of a frame."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, Final

from mypy_extensions import mypyc_attr

from common.coding.encoder import describe
from common.radio import phy
from relay.links import KnownLink

if TYPE_CHECKING:
    from relay.schedulers.interface.records import PacketInfo, Request


class RequestState:
    """Not an Enum, as looking a member up on one costs more than the code around it."""

    __slots__ = ("active", "name", "queued")

    def __init__(self, name: str, *, active: bool = False, queued: bool = False) -> None:
        self.name = name
        self.active = int(active)  # something can still come of it
        self.queued = int(queued)  # it counts towards the scenario's `queue`

    def __repr__(self) -> str:
        return self.name


UPSTREAM: Final = RequestState("upstream", active=True)  # its sender has the packet, and the relay does not yet
WAITING: Final = RequestState("waiting", active=True, queued=True)
SENT: Final = RequestState("sent", active=True, queued=True)  # assumed to have arrived
DONE: Final = RequestState("done")  # it needs no report: the link layer has acknowledged it, or there are no reports
GIVEN_UP: Final = RequestState("given up")  # its receiver is told at the deadline
ORPHANED: Final = RequestState("orphaned")  # its receiver is gone, and may come back
CLOSED: Final = RequestState("closed")


class PacketPlace(Enum):
    AT_SENDER = auto()
    CAME_UP = auto()
    AT_RELAY = auto()  # from the start


AT_SENDER: Final = PacketPlace.AT_SENDER
CAME_UP: Final = PacketPlace.CAME_UP
AT_RELAY: Final = PacketPlace.AT_RELAY


@mypyc_attr(serializable=True)  # a forecast copies it
class Packet:
    __slots__ = (
        "abandoned",
        "aired",
        "born",
        "deadlines",
        "entry",
        "handed_in",
        "hold",
        "holders",
        "margin",
        "name",
        "number",
        "payload",
        "place",
        "requests",
        "shown",
        "size",
        "weight",
    )

    def __init__(
        self, payload: bytes, *, name: str, flow_id: int, seq: int, expires: int, weight: int, client: int = 0
    ) -> None:
        self.name = name
        self.payload = payload
        self.size = len(payload)
        self.entry = describe(payload, name=name, flow_id=flow_id, seq=seq, expires=expires, client=client)
        self.weight = weight  # the benefit, scaled to a whole number
        self.number = 0  # in order of arrival
        self.born = 0
        self.handed_in = 0  # later than that only if the host was slow
        self.hold = 0
        self.place = AT_RELAY
        self.holders = 0  # a bit for each receiver that the relay believes to hold it
        self.requests: dict[int, OpenRequest] = {}  # the open ones, by link
        self.deadlines: dict[str, int] = {}  # of all that it has had, by receiver
        self.margin = 0
        self.aired = False
        self.abandoned = False  # all of its requests were given up
        self.shown: PacketInfo | None = None

    def abandon(self) -> None:
        """Its deadline may be far off, so its bytes go, unless a combination may yet have them."""
        self.abandoned = True
        if not self.aired:
            self.payload = b""


def header_bytes(packets: Sequence[Packet], coefficients: bytes | None) -> int:
    """Of a frame of these, in order of arrival. `coefficients` is None for an XOR, and empty for random ones."""
    if coefficients is None:
        return phy.header_bytes(len(packets))
    first, last = packets[0].entry, packets[-1].entry
    run = last.seq - first.seq + 1 == len(packets) and all(p.entry.flow_id == first.flow_id for p in packets)
    return phy.combination_header_bytes(len(packets), run=run, keyed=not coefficients)


class OpenRequest:
    __slots__ = (
        "deadline",
        "due",
        "frame",
        "hold_until",
        "link",
        "order",
        "packet",
        "sends",
        "shown",
        "state",
        "vertex",
    )

    def __init__(self, packet: Packet, link: KnownLink, deadline: int, margin: int) -> None:
        self.packet = packet
        self.link = link
        self.deadline = deadline
        self.due = deadline - link.delay - margin  # when its frame must be off the air
        self.order = (self.due << 48) | packet.number  # by urgency, then by arrival
        self.state = UPSTREAM
        self.vertex = 0  # its bit in the coding graph, if it is there
        self.hold_until = 0  # until when it may be held for a coding partner
        self.frame = 0  # the last XOR that was sent for it
        self.sends = 0
        self.shown: Request | None = None  # as a view last showed it, to be used again

    def set_due(self, due: int) -> None:
        self.order += (due - self.due) << 48
        self.due, self.shown = due, None
