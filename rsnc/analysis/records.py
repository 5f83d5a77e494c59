"""What the auditor knows of a run, and remembers of its packets and frames while they still matter.

A set of receivers is an integer with a bit for each.
"""

from msgspec import Struct

from common.log import events
from common.log.host import Host
from common.names import RELAY

TO_ANOTHER = "to_another"  # in `FrameRecord.dropped`, for a link that the frame was not offered to
MISPLACED = "this event does not belong in this node's log"


class Conditions(Struct, frozen=True, kw_only=True):
    """How the run was played."""

    realtime: bool = False
    revision: int = events.REVISION  # of the relay's log
    host: Host | None = None  # None unless every node gave its account of it

    def network_counted(self, *faults: str) -> bool:
        """Whether the real network may have had one of these faults."""
        return self.realtime and (self.host is None or any(map(self.host.network.get, faults)))


class PacketRecord:
    __slots__ = (
        "acked", "attempts", "born", "busy_until", "ended", "event", "expires", "forgotten", "frames", "gave_up",
        "given_up", "had", "has", "holders", "line", "lost", "margin", "missed_at_relay", "open", "open_at_relay",
        "overheard", "owed", "reached", "requeued", "reusable", "sent", "settled", "solvable", "stuck", "tried",
        "unsure", "usable", "usable_by", "wanted",
    )  # fmt: skip

    def __init__(self, event: events.NewPacket, line: int) -> None:
        self.event = event
        self.line = line
        self.born = event.t_ns if event.born_ns is None else event.born_ns
        self.expires = max(event.wants.values()) if event.wants else 0
        self.margin = 0
        self.usable = None if event.sender else event.t_ns  # from when the relay has it
        self.usable_by = event.t_ns  # the latest that that can be, if its sender's link jitters
        self.attempts = 0  # its sender's, to get it up
        self.frames: dict[int, FrameRecord] = {}
        self.overheard: list[FrameRecord] = []  # those of its sender's attempts
        self.busy_until = event.t_ns  # when the last of them has arrived everywhere
        self.reusable = False  # it has been on the air, and the relay may still keep it to send again
        self.forgotten = False

        # Its requests, as the receivers end them.
        self.wanted = 0
        self.open = event.wants.copy()
        self.open_at_relay = self.open.pop(RELAY, None) is not None
        self.missed_at_relay = False
        self.ended: dict[str, int] = {}  # when, for those that ended after the run's first combination
        self.settled = 0  # when the latest ended
        # The relay's word on a dead node's requests stands unless the node's own log has one.
        self.lost: dict[str, events.Miss] = {}

        # Its requests, as the relay works on them. One that is neither sent nor given up is waiting.
        self.sent = 0
        self.acked = 0  # by the link layer, so that the relay does no more
        self.tried = 0  # sent at some time
        self.given_up = 0
        self.unsure = 0  # a frame was for this packet or for another, and the log does not say which
        self.gave_up: dict[str, str] = {}  # the reasons
        self.requeued: dict[str, int] = {}  # when each was last taken for lost

        # Where it has got to.
        self.reached = 0  # those whose link let a frame with it through
        self.has = 0  # from the start
        self.holders = 0
        self.had = 0  # those that have ever held or decoded it
        self.stuck = 0  # those that keep a frame with it which they could not decode
        self.owed = 0  # those that could have decoded it in time, and have not
        self.solvable = 0  # the same, from combinations


class FrameRecord:
    __slots__ = (
        "aborted", "coded_before", "coefficients", "combination", "delivered", "dropped", "end", "event", "first",
        "first_expiry", "line", "maybe_short", "meant", "packets", "paid", "reached", "settled", "spare", "start",
        "stuck", "waiting",
    )  # fmt: skip

    def __init__(self, event: events.Tx, line: int, packets: list[PacketRecord]) -> None:
        self.event = event
        self.line = line
        self.packets = packets
        self.combination = event.coefficients is not None
        # It is sent in case of loss, and every link with an unclosed request in it pays.
        self.spare = self.combination or event.proactive
        self.coefficients = b""  # a combination's, once they have been checked
        self.first: FrameRecord | None = None  # the first attempt, if this is the link layer's retry
        self.first_expiry = 0  # of its packets, once the run has had a combination
        self.start = event.t_ns
        self.end = event.t_ns + event.airtime_ns
        self.aborted = False  # then `end` is when
        self.settled = False  # it has arrived wherever it will
        self.dropped: dict[str, str] = {}
        self.reached = 0
        self.paid = 0  # those whose buckets surely did
        self.maybe_short = 0  # those whose buckets may not have had the tokens
        self.stuck = 0  # those that lacked more than one of its packets
        self.coded_before = 0  # the coded frames that had arrived everywhere when it was sent
        self.delivered: list[str] = []  # the packets that it has given hits for
        # For each of its packets: the requests that were waiting, and those of them that it was meant for. A
        # combination has neither.
        self.waiting = self.meant = [0] * len(packets)

    @property
    def airtime(self) -> int:
        return self.end - self.event.t_ns

    def aborted_before(self, time: int) -> bool:
        return self.aborted and self.end < time


def as_overheard(turn: events.UplinkTx, packet: str) -> events.Tx:
    """To a receiver that overhears it, a sender's packet is an uncoded frame with the number 0."""
    return events.Tx(turn.t_ns, 0, [packet], turn.rate_bps, turn.airtime_ns, [], gain=0, loss=0, size=0, header_bytes=0)


class Outcome(Struct, gc=False):
    """How a request ended: None if the logs stop before it did."""

    packet: PacketRecord
    receiver: str
    ending: events.Hit | events.Miss | None


class HandOver(Struct, gc=False):
    """A hit has gone to its program."""

    packet: PacketRecord
    receiver: str
    t_ns: int


Item = Outcome | HandOver | FrameRecord | events.Event  # what the auditor finds


class Violation(Exception):
    """A check did not hold at the line being read."""
