"""Turns a source's packets into a flow's: it numbers and names them, and says when the next is due."""

from itertools import dropwhile

from msgspec import Struct

from common.names import flow_packet
from common.protocol.messages import Schedule
from common.times import NEVER
from common.traffic.endpoint import Endpoint


class FlowPacket(Struct, gc=False):
    seq: int
    name: str
    payload: bytes
    born: int
    client: int = 0


class Feed:
    """A live flow has no packet ahead of time, and is due only at its stop or its count, to end."""

    def __init__(self, source: Endpoint, schedule: Schedule, *, next_seq: int = 0, after: int = 0) -> None:
        """A sender that rejoins has missed what its program made up to `after`."""
        self.source = source
        self.next_seq = next_seq
        self.open = True
        self.due = 0
        self._last = 0
        self._schedule = schedule
        self._arrivals = source.scheduled(schedule)
        if after:
            self._arrivals = dropwhile(lambda arrival: schedule.start + arrival.time <= after, self._arrivals)
        self._payload: bytes | None = None
        self._look_ahead(0)

    def _look_ahead(self, now: int) -> None:
        if self.source.live:
            self.due = now if self.next_seq == self._schedule.count else self._schedule.stop
        elif arrival := next(self._arrivals, None):
            self.due, self._payload = self._schedule.start + arrival.time, arrival.payload
        else:
            self.due, self._payload = now, None

    def take(self) -> FlowPacket | None:
        """Call at `due`. None means that the flow has ended."""
        if self._payload is None:
            self.open, self.due = False, NEVER
            return None
        return self.number(self._payload, self.due)

    def stop(self, now: int) -> None:
        """It ends now, though its source may not have."""
        if self.open:
            self.due, self._payload = now, None

    def accepts(self, now: int) -> bool:
        return self.open and now < self.due

    def number(self, payload: bytes, now: int, client: int = 0) -> FlowPacket:
        self._last = now = max(now, self._last)  # a flow's deadlines never fall, whatever the host's clocks do
        packet = FlowPacket(self.next_seq, flow_packet(self._schedule.name, self.next_seq), payload, now, client)
        self.next_seq += 1
        self._look_ahead(now)
        return packet
