"""The packets that have been on the air, kept so that a later combination can have them though no request is open.

One goes once its last deadline has passed, as receivers may then let it go. Before that it goes only if its requests
have all closed, and its flow has sent as many others since as one combination can hold.
"""

from collections import deque
from heapq import heappop, heappush

from common import limits
from relay.queues.requests import Packet


class SentPackets:
    def __init__(self) -> None:
        self.by_name: dict[str, Packet] = {}  # in order of first sending
        self.flows: dict[int, dict[int, Packet]] = {}  # the same, by flow and seq
        self._latest: dict[int, deque[Packet]] = {}  # of each flow
        self._older: set[Packet] = set()  # that are still open
        self._expiries: list[tuple[int, str]] = []

    def add(self, packet: Packet) -> None:
        entry = packet.entry
        packet.aired = True
        self.by_name[packet.name] = packet
        self.flows.setdefault(entry.flow_id, {})[entry.seq] = packet
        heappush(self._expiries, (entry.expires, packet.name))
        latest = self._latest.get(entry.flow_id) or self._latest.setdefault(entry.flow_id, deque())
        latest.append(packet)
        if len(latest) > limits.COMBINED_PACKETS:
            older = latest.popleft()
            if older.requests and older.name in self.by_name:
                self._older.add(older)
            else:
                self._remove(older)
        if len(self._expiries) > 2 * len(self.by_name) + limits.COMBINED_PACKETS:
            self._expiries = sorted((kept.entry.expires, name) for name, kept in self.by_name.items())

    def retired(self, packet: Packet) -> None:
        if packet in self._older:
            self._remove(packet)

    def expire(self, now: int) -> None:
        while self._expiries and self._expiries[0][0] < now:
            if packet := self.by_name.get(heappop(self._expiries)[1]):
                self._remove(packet)
                latest = self._latest[packet.entry.flow_id]
                while latest and latest[0].name not in self.by_name:
                    latest.popleft()

    def _remove(self, packet: Packet) -> None:
        self._older.discard(packet)
        if self.by_name.pop(packet.name, None):
            del self.flows[packet.entry.flow_id][packet.entry.seq]
