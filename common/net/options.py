"""Between a daemon and whoever starts it: the options that go in, and the status that comes out."""

import signal

from msgspec import Struct, field

from common.protocol.messages import Clock

PROGRAMS_ENDED = signal.SIGUSR1  # from the launcher to the relay


class RelayOptions(Struct):
    folder: str
    key: bytes
    clock: Clock = "realtime"
    dilation: float = 1.0
    save: bool = False
    pcap: bool = False
    wait: float = 600.0
    scheduler: str | None = None  # a user's file is run from where it is, not from the folder's copy
    inputs: dict[str, str] | None = None  # for its log
    descriptor: int = -1  # of the socket that a launcher has bound


class ReceiverOptions(Struct):
    name: str
    relay: str
    key: bytes
    folder: str
    wait: float = 600.0
    force: bool = False
    launched: bool = False


class NodeStatus(Struct, array_like=True):
    name: str
    present: bool
    rate_bps: int
    hits: int
    misses: int
    drops: int


class Status(Struct):
    phase: str  # joining, running or ending
    address: str = ""
    t_ns: int = 0
    frames: int = 0
    nodes: list[NodeStatus] = field(default_factory=list)
    listening: dict[str, str] = field(default_factory=dict)
    wrong_key: int = 0
    error: str = ""
    epoch: int = 0  # time 0 on the host's monotonic clock, under `realtime`
    failed: list[str] = field(default_factory=list)  # what the launcher has heard of programs that did
    warnings: list[str] = field(default_factory=list)  # about the scheduler, that cannot wait for the end
