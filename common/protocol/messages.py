"""The bodies of datagrams: MessagePack arrays whose first item is the kind. See docs/wire-format.md.

A packet is known by its flow's id (0 for the batch, then 1, 2 and so on) and its sequence number in that flow.
"""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct

from common import limits

Number = Annotated[int, Meta(ge=0, le=2**62)]
Clock = Literal["realtime", "lockstep", "sim"]


class _Array(Struct, array_like=True, gc=False):
    pass


# Over the emulated channel.


class Entry(_Array, omit_defaults=True):
    name: str
    flow_id: Number
    seq: Number
    size: Number
    crc: Number
    expires: Number  # the last of its deadlines
    client: Number = 0  # whose datagram it is, or answers, in a flow with `replies`


class Frame(_Array, tag=1):
    number: Number
    start: Number
    rate: Number
    entries: list[Entry]
    payload: bytes


class Combination(Frame, tag=19):
    """Its payload is the sum of its packets, each times its coefficient, in GF(256)."""

    coefficients: bytes
    repair_key: Number | None  # that they come from, if they are random

    def __post_init__(self) -> None:
        if not 0 < len(self.entries) == len(self.coefficients):
            raise ValueError("a combination has a coefficient for each packet")


class UplinkFrame(Frame, tag=21):
    """A sender's packet, as another receiver overhears it. It is not the relay's, so its `number` is 0."""


class Page(_Array):
    """Both bitmaps, from `first` up to `stop`, of a flow that has no room for them whole."""

    first: Number
    stop: Number | None  # None if it runs to their end
    ended: bytes
    held: bytes


class FlowReport(_Array):
    flow_id: Number
    ended_floor: Number
    ended: bytes
    held_base: Number
    held: bytes
    page: Page | None = None  # in place of `ended` and `held`
    pivots: list[Number] | None = None  # a packet for each combination that is kept, as elimination has paired them


class Report(_Array, tag=2):
    number: Number
    heard: int  # when the latest frame arrived
    flows: list[FlowReport]
    frames: Number | None = None  # how many it has heard in all; release 1.0.0 does not say


class UplinkPacket(_Array, tag=3, omit_defaults=True):
    flow_id: Number
    name: str
    payload: bytes
    client: Number = 0


# The control path.


class Notice(_Array):
    name: str
    flow_id: Number
    seq: Number
    deadline: Number
    reason: str


class Notices(_Array, tag=4):
    misses: list[Notice]


class FlowEnd(_Array, tag=5):
    flow_id: Number


class Stop(_Array, tag=20):
    """The programs have ended, so a sender's flows do."""


class Arrival(NamedTuple):
    time: int  # since the flow's start
    payload: bytes


class Held(NamedTuple):
    """A packet of the batch that a receiver has from the start."""

    seq: int
    payload: bytes


class Logged(NamedTuple):
    flow_id: Number
    floor: Number  # below which the log on disk is whole


class Schedule(_Array):
    """When a flow's packets come, and how many."""

    name: str
    seed: int
    size: int
    gap: int  # ns between packets, over gap_divisor
    gap_divisor: int
    poisson: bool
    count: int | None
    start: int
    stop: int


class Sending(_Array):
    flow_id: int
    schedule: Schedule
    deadline: int
    next_seq: int
    listen: str | None
    file: bytes | None
    recorded: list[Arrival] | None
    kept: bool = True  # to decode with; no frame has the packets of a flow that is for the relay alone
    live: bool = False  # a program sends its packets, to `listen` or otherwise
    replies: bool = False
    replayed: list[tuple[int, int]] | None = None  # the time and size of each packet


class Wanting(_Array):
    flow_id: int
    name: str
    forward: str | None
    ended_floor: int
    ended: bytes
    ordered: bool = True
    replies: int = 0  # the flow that takes back what the program at `forward` answers
    answers: int = 0  # the flow of this node's whose replies these are
    routed: bool = False  # it is of IP packets, and one of many that may never have any


class Attachment(_Array):
    """A node's place in the `network`."""

    keeper: str  # the socket that gives its device
    routes: dict[bytes, int]  # the flow to each address
    everyone: int  # the flow for multicast


class Setup(_Array, tag=6):
    learned: bool
    store: int
    report_interval: int
    jitter: int
    has: list[Held]
    deadlines: dict[int, int]  # of its wants in the batch
    wanting: list[Wanting]
    sending: list[Sending]
    attachment: Attachment | None = None
    reports: bool = True  # after the first
    report_seed: int | None = None  # on a contended medium, for the random wait before each

    def goes_to_a_program(self, flow: Wanting) -> bool:
        return bool(flow.forward or flow.answers or (flow.routed and self.attachment))


# Between the daemons; the cores never see these.


class Join(_Array, tag=7):
    name: str
    nonce: bytes


class Welcome(_Array, tag=8):
    nonce: bytes
    clock: Clock
    dilation: float
    again: bool  # this name has been in this run before
    save: bool
    pcap: bool
    index: int = limits.RECEIVERS  # in the scenario, for its address in captures. Release 1.0.0's relay does not say.


class Refusal(_Array, tag=9):
    nonce: bytes
    reason: str
    final: bool


class Hello(_Array, tag=10):
    pass


class Ping(_Array, tag=11):
    sent: int
    hits: int
    misses: int
    logged: list[Logged]


class Pong(_Array, tag=12):
    sent: int
    relay_clock: int


class Start(_Array, tag=13):
    epoch: int


class Tick(_Array, tag=14):
    pass


class Answer(_Array, tag=15):
    timer: Number


class End(_Array, tag=16):
    status: str


class Bye(_Array, tag=17):
    network: dict[str, int]
    offset: int
    uncertainty: int
    buffer_limit: int | None = None


class Listening(_Array, tag=18):
    flow_id: Number
    address: str


Message = (
    Frame | Combination | UplinkFrame | Report | UplinkPacket | Notices | FlowEnd | Stop | Setup | Join | Welcome
    | Refusal | Hello | Ping | Pong | Start | Tick | Answer | End | Bye | Listening
)  # fmt: skip


class Outgoing(Struct, gc=False):
    """An encoded message that a core leaves for its driver to send."""

    body: bytes
    stamp: int  # emulated time
    reliable: bool = False  # it must arrive, whatever the real network does
    links: Sequence[int] = ()  # from the relay: the receivers that get it


encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Message).decode


def decode(body: bytes) -> Message | None:
    """None if it is malformed."""
    try:
        message: Message = _decode(body)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
    return message
