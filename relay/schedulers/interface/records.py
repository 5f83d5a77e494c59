"""The values that a view shows. Part of the public API; see docs/schedulers.md."""

from collections.abc import Mapping
from dataclasses import dataclass

from msgspec import Struct


@dataclass(frozen=True, slots=True)
class Request:
    """One packet wanted by one receiver."""

    receiver: str
    packet: str
    size: int
    benefit: float
    arrived_ns: int
    deadline_ns: int
    due_ns: int  # when its frame must be off the air: the deadline less the link's delay and the margin
    rate_bps: int  # of its link, now


@dataclass(frozen=True, slots=True, eq=False)
class PacketInfo:
    name: str
    flow: int  # 0 for the batch, then 1, 2 and so on, in the scenario's order
    seq: int  # its place in that
    size: int
    benefit: float
    arrived_ns: int
    deadlines_ns: Mapping[str, int]  # of each receiver that has wanted it
    margin_ns: int  # how much sooner than that it is due


class LinkInfo(Struct, frozen=True, gc=False):
    rate_bps: int  # 0 while it is down, or its receiver is gone
    limit_bps: float  # at which its bucket fills: infinite where `tokens` is, and behind a trace a recent mean
    delay_ns: int
    jitter_ns: int
    loss: float  # the share of recent frames that reports show to be lost
    burstiness: float  # 1 if they are lost independently, and about twice a burst's frames otherwise
    report_loss: float  # the share of its recent reports that never came
    frames: float  # how many `loss` rests on
    round_trip_ns: int  # from a frame's end to the report that tells of it
    patience_ns: int  # the longest that that can take
    reported_until_ns: int  # a frame that was off the air by then is in the last report, or was lost


class FrameInfo(Struct, frozen=True, gc=False):
    number: int
    packets: tuple[str, ...]
    rate_bps: int
    end_ns: int  # when it was off the air
    combination: bool
