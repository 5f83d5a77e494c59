"""The one interface of traffic sources and sinks. An endpoint overrides the parts that it has.

| it is           | it overrides     | called by                                               |
| a known source  | `read`           | the core, on every clock                                |
| a live inlet    | `open`, `listen` | the daemon, under `realtime`                            |
| a sink          | `write`, `flush` | the node's driver, with each flow's hits                |

Making one does no I/O. `read` gives the same packets each time that it is called, since a scenario is surveyed
before it is played and again when it is audited.
"""

from collections.abc import Callable, Iterator
from itertools import islice, takewhile

from msgspec import Struct

from common import limits
from common.errors import InputError
from common.protocol.messages import Arrival, Schedule
from common.remarks import Remark
from common.times import NEVER

_TAKEN_FOR_ENDLESS = 200_000  # packets; a longer source needs a `count` or a `duration`

# Of a flow's id, its packet, the time on the host's monotonic clock at which that came, and its client's number or 0.
Take = Callable[[int, bytes, int, int], None]


class Delivery(Struct, gc=False):
    """A hit, on its way out of the emulation."""

    flow_id: int
    name: str
    payload: bytes
    deadline: int
    client: int = 0


class Survey(Struct):
    count: int | None  # None if the source does not end by itself
    largest: int
    remarks: tuple[Remark, ...] = ()


class Endpoint:
    live = False

    def read(self) -> Iterator[Arrival]:
        """Its packets, in order of time. It need not end: the flow's `count` or the `duration` cuts it off."""
        return iter(())

    def scheduled(self, schedule: Schedule) -> Iterator[Arrival]:
        """Those of its packets that the flow's count and stop let in."""
        span = schedule.stop - schedule.start
        return takewhile(lambda arrival: arrival.time < span, islice(self.read(), schedule.count))

    def survey(self, schedule: Schedule) -> Survey:
        """By reading it through. Override this where that would take long."""
        count = largest = time = 0
        for arrival in self.scheduled(schedule):
            if arrival.time < time or not isinstance(arrival.time, int):
                raise InputError(f"packet {count} comes at {arrival.time} ns; times are whole numbers that never fall")
            count, largest, time = count + 1, max(largest, len(arrival.payload)), arrival.time
            if count > _TAKEN_FOR_ENDLESS and schedule.count is None and schedule.stop == NEVER:
                return Survey(None, largest)
        if largest > limits.PACKET_BYTES:
            raise InputError(f"a packet of {largest:,} B is over the limit of {limits.PACKET_BYTES:,} B")
        return Survey(count, max(1, largest))

    def as_first_released(self) -> "Endpoint":
        """The source as release 1.0.0 read it, for that release's run folders."""
        return self

    async def open(self) -> str:
        """Get ready, before time 0. Gives the address at which it listens, if it has one."""
        return ""

    async def listen(self, take: Take, then: Callable[[], object]) -> None:
        """Hand each packet to `take` as it comes, and call `then` after each bunch."""

    def read_waiting(self) -> int:
        """While it listens: hand on a bunch now. Gives the host's time up to which nothing is left unread."""
        return NEVER

    def write(self, hit: Delivery) -> None:
        """Take a packet out of the emulation. This is on a frame's path, so leave slow work to `flush`."""

    def flush(self) -> None:
        """Called a few times a second, and at the end."""

    def close(self) -> None:
        """Let go of what `open` took."""


class LiveSource(Endpoint):
    """Stands in a core for a flow whose packets the daemon hands in, when a real program sends them."""

    live = True

    def survey(self, schedule: Schedule) -> Survey:
        return Survey(None, schedule.size)
