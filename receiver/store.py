"""The packets that a receiver holds: its first `has` for good, and a bounded number of others.

Beside the payloads it keeps a bitmap of each flow, ready for reports, and the two always agree. A packet goes silently
once no frame that is still to come can hold it. If the store is full all the same, the oldest is evicted, and logged.
"""

from collections import deque

from msgspec import Struct

from common.bitmap import Bitmap
from common.coding.elimination import PacketKey
from common.log import events
from common.protocol.messages import Entry, Held


class _Stored(Struct, gc=False):
    order: int
    entry: Entry


class _HeldOfFlow:
    __slots__ = ("base", "bits", "kept")

    def __init__(self, base: int) -> None:
        self.base = base
        self.bits = 0
        self.kept: deque[_Stored] = deque()


class Store:
    def __init__(self, has: list[Held], capacity: int, log: list[events.Event]) -> None:
        self.payloads: dict[PacketKey, bytes] = {(0, seq): payload for seq, payload in has}
        # No frame that is still to come can hold a packet that expired before this.
        self.horizon = 0
        self._room = capacity
        self._log = log
        self._added = 0
        self._flows = {0: _HeldOfFlow(0)}
        self._flows[0].bits = sum(1 << seq for seq, _ in has)

    def add(self, entry: Entry, payload: bytes, now: int) -> bool:
        """True if another packet was evicted to make room."""
        if not self._room:
            self._forget_expired()
        full = not self._room
        if full:
            oldest = min((flow for flow in self._flows.values() if flow.kept), key=lambda flow: flow.kept[0].order)
            self._log.append(events.Evict(now, self._drop_oldest(oldest).name))
        self._room -= 1
        self._added += 1
        seq = entry.seq
        self.payloads[entry.flow_id, seq] = payload
        flow = self._flows.get(entry.flow_id)
        if flow is None or not flow.bits:
            flow = self._flows[entry.flow_id] = _HeldOfFlow(seq)
        elif seq < flow.base:
            flow.bits <<= flow.base - seq
            flow.base = seq
        flow.bits |= 1 << (seq - flow.base)
        flow.kept.append(_Stored(self._added, entry))
        return full

    def _drop_oldest(self, flow: _HeldOfFlow) -> Entry:
        entry = flow.kept.popleft().entry
        del self.payloads[entry.flow_id, entry.seq]
        flow.bits ^= 1 << (entry.seq - flow.base)
        self._room += 1
        return entry

    def _forget_expired(self) -> None:
        for flow in self._flows.values():
            while flow.kept and flow.kept[0].entry.expires < self.horizon:
                self._drop_oldest(flow)
            if flow.bits:
                unused = (flow.bits & -flow.bits).bit_length() - 1
                flow.bits >>= unused
                flow.base += unused

    def bitmaps(self) -> dict[int, Bitmap]:
        """For each flow of which something is held."""
        self._forget_expired()
        return {flow_id: Bitmap(flow.base, flow.bits) for flow_id, flow in self._flows.items() if flow.bits}
