"""The lines of the nodes' logs. See docs/run-folder.md.

Only `start` depends on the host, so two virtual clocks write the same logs but for that line.
"""

from typing import Annotated

from msgspec import Meta, Struct

FORMAT = 1
# Raised when the lines come to say more, so that the auditor knows what to ask of a log.
REVISION = 1

Amount = Annotated[int, Meta(ge=0, le=2**62)]
Bps = Annotated[int, Meta(gt=0, le=2**62)]


class Event(Struct, tag_field="event", omit_defaults=True, gc=False):
    t_ns: Amount


class LogStart(Event, tag="start"):
    pid: int
    node: str
    format: int
    clock: str | None = None
    dilation: float | None = None
    address: str | None = None
    revision: int = 0
    save: bool = False
    inputs: dict[str, str] | None = None  # the digests of the scenario's file and its copies, by path in the folder


class LogEnd(Event, tag="end"):
    status: str  # complete, interrupted or failed


class Miss(Event, tag="miss"):
    packet: str
    reason: str
    deadline_ns: Amount | None = None
    frame: int | None = None  # if it was decoded, but too late
    via: int | None = None
    model_ns: Amount | None = None
    receiver: str | None = None  # in the relay's log


# The relay's.


class NewPacket(Event, tag="packet"):
    packet: str
    sha256: str
    size: Amount
    wants: dict[str, Amount]
    benefit: float = 1.0
    flow: str | None = None
    sender: str | None = None
    born_ns: Amount | None = None


class RateStep(Struct, gc=False):
    """A step of Algorithm 1. The steps at slower rates found the same clique, down to the next row."""

    rate_bps: Bps
    clique: dict[str, str]
    gain: float
    loss: float
    chosen: bool
    cap: Amount  # the longest payload that the step allowed


class Tx(Event, tag="tx"):
    frame: int
    packets: list[str]
    rate_bps: Bps
    airtime_ns: Amount
    receivers: list[str]
    gain: float
    loss: float
    size: Amount
    header_bytes: Amount
    repairs: int = 0
    cut_short: bool = False
    windowed: bool = False
    why: str | None = None
    steps: list[RateStep] | None = None
    tokens: dict[str, int] | None = None
    coefficients: list[int] | None = None  # of a combination, one for each packet
    repair_key: int | None = None  # that they come from, if they are random
    proactive: bool = False  # an XOR with a packet for which no request was waiting
    to: str | None = None  # no other receiver takes it
    # The rest are of `dcf`.
    addressee: str | None = None  # the receiver that is to acknowledge it
    attempt: int = 1  # from 2 on, it is the link layer's retry of the relay's last frame
    backoff: int | None = None  # the slots that its sender had just counted down; None if it found the medium idle
    collided: bool = False


class Drop(Event, tag="drop"):
    frame: int
    receiver: str
    reason: str


class ReportReceived(Event, tag="report"):
    receiver: str
    sent_ns: Amount
    size: Amount


class ReportLost(Event, tag="report_lost"):
    receiver: str
    size: Amount


class UplinkTx(Event, tag="uplink"):
    """A receiver's turn on the medium, with a packet or (if there is none) a report."""

    receiver: str
    rate_bps: Bps
    airtime_ns: Amount
    lost: bool
    packet: str | None = None
    aborted: bool = False  # after `airtime_ns`, to start again at a faster rate; it is `lost` too
    overheard_by: list[str] | None = None
    # The rest are of `dcf`.
    report_bytes: Amount = 0  # the `size` of a report that rides on the packet
    attempt: int = 1
    backoff: int | None = None
    collided: bool = False


class Ack(Event, tag="ack"):
    """Of the transmission that has just ended."""

    sender: str  # of the ACK: the frame's addressee, or the relay
    receiver: str  # at the receivers' end of the link
    rate_bps: Bps
    airtime_ns: Amount
    frame: int | None = None  # if it was the relay's


class Collision(Event, tag="collision"):
    """These nodes start in the same slot, and all that they send is lost. It follows their own lines."""

    nodes: list[str]
    airtime_ns: Amount  # the longest's


class Abort(Event, tag="abort"):
    """The frame on the air is broken off, as starting again would end sooner."""

    frame: int


class LinkChange(Event, tag="link"):
    receiver: str
    settings: dict[str, str]


class Retry(Event, tag="retry"):
    packet: str
    receiver: str
    learned_from: str  # report, silence or ack


class GiveUp(Event, tag="give_up"):
    packet: str
    receiver: str
    reason: str
    held_ns: Amount | None = None  # how long the host held it up, where that made it miss
    instead_of: str | None = None  # the reason that the model alone would have given


class FlowsStopped(Event, tag="stop"):
    """The programs have ended, and so every flow does. Open requests still run to their end."""


class NodeLost(Event, tag="node_lost"):
    receiver: str


class Rejoin(Event, tag="rejoin"):
    receiver: str


# A receiver's.


class Hit(Event, tag="hit"):
    packet: str
    frame: int  # 0 for a packet that came straight from its sender: to the relay, or overheard
    deadline_ns: Amount
    sha256: str
    model_ns: Amount
    via: int | None = None  # the later frame that made `frame` decodable, or determined the packet


class Overheard(Event, tag="overheard"):
    packet: str
    frame: int
    via: int | None = None


class Corrupt(Event, tag="corrupt"):
    packet: str
    frame: int


class Evict(Event, tag="evict"):
    packet: str


class Forward(Event, tag="forward"):
    """A hit goes to its program's port, once those before it have ended."""

    packet: str


class Sent(Event, tag="sent"):
    packet: str
    sha256: str


AnyEvent = (
    LogStart | LogEnd | Miss | NewPacket | Tx | Drop | ReportReceived | ReportLost | UplinkTx | Retry | GiveUp
    | Ack | Collision | Abort | LinkChange | FlowsStopped | NodeLost | Rejoin | Hit | Overheard | Corrupt | Evict
    | Forward | Sent
)  # fmt: skip
