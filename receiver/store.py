"""The packets that a receiver holds: its first `has` for good, and a bounded number of others.

Beside the payloads it keeps a bitmap of each flow, ready for reports, and the two always agree. A packet goes silently
once no frame that is still to come can hold it. If the store is full all the same, the oldest is evicted, and logged.
"""

from collections import deque

from common.bitmap import Bitmap
from common.coding.elimination import PacketKey
from common.log import events
from common.protocol.messages import Entry, Held


class _HeldOfFlow:
    __slots__ = ("base", "bits", "kept")

    def __init__(self, base: int) -> None:
        self.base = base
        self.bits = 0
        self.kept: deque[tuple[int, Entry]] = deque()  # each with its place in the order of coming


class Store:
    def __init__(self, has: list[Held], capacity: int, log: list[events.Event]) -> None:
        self.payloads: dict[PacketKey, bytes] = {(0, seq): payload for seq, payload in has}
        # No frame that is still to come can hold a packet that expired before this.
        self.horizon = 0
        self._most = len(self.payloads) + capacity
        self._log = log
        self._added = 0
        self._flows = {0: _HeldOfFlow(0)}
        self._flows[0].bits = sum(1 << seq for seq, _ in has)

    def add(self, entry: Entry, payload: bytes, now: int) -> bool:
        """True if another packet was evicted to make room."""
        evicted = len(self.payloads) >= self._most and self._make_room(now)
        seq = entry.seq
        self.payloads[entry.flow_id, seq] = payload
        flow = self._flows.get(entry.flow_id)
        if flow is None or not flow.bits:
            flow = self._flows[entry.flow_id] = _HeldOfFlow(seq)
        elif seq < flow.base:
            flow.bits <<= flow.base - seq
            flow.base = seq
        flow.bits |= 1 << (seq - flow.base)
        self._added = order = self._added + 1
        flow.kept.append((order, entry))
        return evicted

    def _make_room(self, now: int) -> bool:
        self._forget_expired()
        if len(self.payloads) < self._most:
            return False
        flow = min((flow for flow in self._flows.values() if flow.kept), key=lambda flow: flow.kept[0][0])
        _, entry = flow.kept.popleft()
        del self.payloads[entry.flow_id, entry.seq]
        flow.bits ^= 1 << (entry.seq - flow.base)
        self._log.append(events.Evict(now, entry.name))
        return True

    def _forget_expired(self) -> None:
        payloads, horizon = self.payloads, self.horizon
        for flow_id, flow in self._flows.items():
            kept, base, bits = flow.kept, flow.base, flow.bits
            while kept and kept[0][1].expires < horizon:
                seq = kept.popleft()[1].seq
                del payloads[flow_id, seq]
                bits ^= 1 << (seq - base)
            unused = (bits & -bits).bit_length() - 1 if bits else 0
            flow.base, flow.bits = base + unused, bits >> unused

    def bitmaps(self) -> dict[int, Bitmap]:
        """For each flow of which something is held."""
        self._forget_expired()
        return {flow_id: Bitmap(flow.base, flow.bits) for flow_id, flow in self._flows.items() if flow.bits}
