"""The packets that a receiver holds: its first `has` for good, and a bounded number of others."""

from collections import deque

from common.log import events
from common.protocol.messages import Entry

Key = tuple[int, int]  # lane and number


class _Lane:
    __slots__ = ("base", "bits", "kept")

    def __init__(self, base: int) -> None:
        self.base = base
        self.bits = 0
        self.kept: deque[tuple[int, Entry]] = deque()


class Store:
    def __init__(self, has: list[tuple[int, bytes]], capacity: int, log: list[events.Event]) -> None:
        self.payloads: dict[Key, bytes] = {(0, seq): payload for seq, payload in has}
        # No frame that is still to come can hold a packet that expired before this.
        self.horizon = 0
        self._room = capacity
        self._log = log
        self._added = 0
        self._lanes = {0: _Lane(0)}
        self._lanes[0].bits = sum(1 << seq for seq, _ in has)

    def add(self, entry: Entry, payload: bytes, now: int) -> bool:
        """True if another packet was evicted to make room."""
        if not self._room:
            self._forget_expired()
        full = not self._room
        if full:
            oldest = min((lane for lane in self._lanes.values() if lane.kept), key=lambda lane: lane.kept[0][0])
            self._log.append(events.Evict(now, self._drop_oldest(oldest).name))
        self._room -= 1
        self._added += 1
        seq = entry.seq
        self.payloads[entry.lane, seq] = payload
        lane = self._lanes.get(entry.lane)
        if lane is None or not lane.bits:
            lane = self._lanes[entry.lane] = _Lane(seq)
        elif seq < lane.base:
            lane.bits <<= lane.base - seq
            lane.base = seq
        lane.bits |= 1 << seq - lane.base
        lane.kept.append((self._added, entry))
        return full

    def _drop_oldest(self, lane: _Lane) -> Entry:
        entry = lane.kept.popleft()[1]
        del self.payloads[entry.lane, entry.seq]
        lane.bits ^= 1 << entry.seq - lane.base
        self._room += 1
        return entry

    def _forget_expired(self) -> None:
        for lane in self._lanes.values():
            while lane.kept and lane.kept[0][1].expires < self.horizon:
                self._drop_oldest(lane)
            if lane.bits:
                unused = (lane.bits & -lane.bits).bit_length() - 1
                lane.bits >>= unused
                lane.base += unused

    def bitmaps(self) -> dict[int, tuple[int, int]]:
        """For each lane in which something is held, the first number and the bits from there."""
        self._forget_expired()
        return {number: (lane.base, lane.bits) for number, lane in self._lanes.items() if lane.bits}
