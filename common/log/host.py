"""`host.json`: what the host and the real network did to a run. The logs hold only what the model did."""

from msgspec import Struct, field

HOST_FILE = "host.json"


class ClockOffset(Struct):
    offset_ns: int
    uncertainty_ns: int


class Host(Struct):
    scheduler_ns: int = 0
    wall_ns: int = 0  # from time 0 to the end
    late_reports: int = 0
    network: dict[str, int] = field(default_factory=dict)
    offsets: dict[str, ClockOffset] = field(default_factory=dict)
    buffer_limit: int | None = None  # on a socket's bytes, where it is below what was asked for and could matter
    scheduler_warnings: list[str] = field(default_factory=list)  # of what a user's scheduler probably did not mean
