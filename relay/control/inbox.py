"""Ends each request whose packet is for the relay itself, exactly once, in the relay's own log.

It is a hit when its packet comes up by the deadline. It is a miss when its sender gives the packet up, or at the
deadline. No frame carries it, so it is never in a queue and no scheduler sees it.
"""

from collections.abc import Callable
from hashlib import sha256
from heapq import heappop, heappush

from msgspec import Struct

from common.bitmap import SeqSet
from common.coding.elimination import PacketKey
from common.event_queue import DEADLINE, EventQueue
from common.log import events
from common.names import RELAY
from common.protocol.messages import Entry
from common.times import NEVER
from common.traffic.endpoint import Delivery
from common.traffic.reorder import ReorderBuffer
from relay.queues.requests import Packet

NO_FRAME = 0


class _Awaited(Struct, gc=False):
    packet: Packet
    payload: bytes  # the packet lets go of its own when its receivers are given up


class Inbox:
    def __init__(
        self, flow_ids: list[int], output: ReorderBuffer, event_queue: EventQueue, log: list[events.Event]
    ) -> None:
        self.ended = {flow_id: SeqSet() for flow_id in flow_ids}
        self.open: dict[PacketKey, _Awaited] = {}
        self.output = output
        self.hits = self.misses = 0
        # Under `realtime`: the time by the host's clock, and whether a packet that did not get up was the host's doing.
        self.seen = 0
        self.held_up: Callable[[Packet], object] = lambda packet: False
        self._event_queue = event_queue
        self._log = log
        self._deadlines: list[tuple[int, PacketKey]] = []
        self._armed = NEVER

    def expect(self, packet: Packet) -> None:
        """Its sender has made it."""
        entry = packet.entry
        if entry.flow_id in self.ended:
            self.open[entry.flow_id, entry.seq] = _Awaited(packet, packet.payload)
            heappush(self._deadlines, (entry.expires, (entry.flow_id, entry.seq)))
            self._arm()

    def came_up(self, entry: Entry) -> None:
        now = self._event_queue.now
        if now > entry.expires or not (awaited := self.open.pop((entry.flow_id, entry.seq), None)):
            return
        seen = max(now, self.seen)
        if seen > entry.expires:
            self._miss(entry, events.Miss(seen, entry.name, "host", entry.expires, model_ns=now, receiver=RELAY))
            return
        self.hits += 1
        digest = sha256(awaited.payload).hexdigest()
        self._log.append(events.Hit(seen, entry.name, NO_FRAME, entry.expires, digest, now))
        self._end(entry, Delivery(entry.flow_id, entry.name, awaited.payload, entry.expires, entry.client))

    def sender_gave_up(self, entry: Entry, reason: str) -> None:
        """`reason` is `retries`, `overflow`, or `uplink` if its time ran out."""
        if awaited := self.open.pop((entry.flow_id, entry.seq), None):
            if reason == "retries":
                reason = "uplink"
            elif self.held_up(awaited.packet):
                reason = "host"
            self._miss(entry, events.Miss(self._event_queue.now, entry.name, reason, entry.expires, receiver=RELAY))

    def _miss(self, entry: Entry, event: events.Miss) -> None:
        self.misses += 1
        self._log.append(event)
        self._end(entry, None)

    def _end(self, entry: Entry, hit: Delivery | None) -> None:
        ended = self.ended[entry.flow_id]
        floor = ended.floor
        ended.add(entry.seq)
        self.output.ended(entry.flow_id, entry.seq, hit, range(floor, ended.floor))

    def _arm(self) -> None:
        """Only the earliest deadline has an event, as most packets come up long before theirs."""
        while self._deadlines and self._deadlines[0][1] not in self.open:
            heappop(self._deadlines)
        if self._deadlines and self._deadlines[0][0] < self._armed:
            self._armed = self._deadlines[0][0]
            self._event_queue.add(self._armed, DEADLINE, 0, self._expire, self._armed)

    def _expire(self, armed: int) -> None:
        if armed != self._armed:
            return
        while self._deadlines and self._deadlines[0][0] <= self._event_queue.now:
            if awaited := self.open.get(heappop(self._deadlines)[1]):
                self.sender_gave_up(awaited.packet.entry, "uplink")
        self._armed = NEVER
        self._arm()
