"""The packets that a receiver holds: its first `has` for good, and a bounded number of others.

Beside the payloads it keeps a bitmap of each flow, ready for reports, and the two always agree. A packet goes silently
once no frame that is still to come can hold it. If the store is full all the same, the oldest is evicted, and logged.
"""

from common.bitmap import Bitmap
from common.coding.decoder import Decoded
from common.coding.elimination import PacketKey
from common.log import events
from common.protocol.messages import Held


class _HeldOfFlow:
    __slots__ = ("base", "bits", "kept", "orders")

    def __init__(self, base: int) -> None:
        self.base = base
        self.bits = 0
        self.kept: list[Decoded] = []  # oldest first
        self.orders: list[int] = []  # each one's place among those of all flows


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

    def add(self, packet: Decoded, now: int) -> bool:
        """True if another packet was evicted to make room."""
        evicted = len(self.payloads) >= self._most and self._make_room(now)
        flow_id, seq = packet.flow_id, packet.seq
        self.payloads[flow_id, seq] = packet.payload
        flow = self._flows.get(flow_id)
        if flow is None or not flow.bits:
            flow = self._flows[flow_id] = _HeldOfFlow(seq)
        elif seq < flow.base:
            flow.bits <<= flow.base - seq
            flow.base = seq
        flow.bits |= 1 << (seq - flow.base)
        self._added += 1
        flow.kept.append(packet)
        flow.orders.append(self._added)
        return evicted

    def _make_room(self, now: int) -> bool:
        self._forget_expired()
        if len(self.payloads) < self._most:
            return False
        flow = min((flow for flow in self._flows.values() if flow.kept), key=lambda flow: flow.orders[0])
        self._log.append(events.Evict(now, flow.kept[0].entry.name))
        self._drop_oldest(flow, 1)
        return True

    def _forget_expired(self) -> None:
        horizon = self.horizon
        for flow in self._flows.values():
            expired = 0
            for packet in flow.kept:
                if packet.expires >= horizon:
                    break
                expired += 1
            if expired:
                self._drop_oldest(flow, expired)
            if flow.bits and not flow.bits & 1:
                unused = (flow.bits & -flow.bits).bit_length() - 1
                flow.bits >>= unused
                flow.base += unused

    def _drop_oldest(self, flow: _HeldOfFlow, count: int) -> None:
        gone = 0
        for packet in flow.kept[:count]:
            del self.payloads[packet.flow_id, packet.seq]
            gone |= 1 << (packet.seq - flow.base)
        flow.bits ^= gone
        del flow.kept[:count], flow.orders[:count]

    def bitmaps(self) -> dict[int, Bitmap]:
        """For each flow of which something is held."""
        self._forget_expired()
        return {flow_id: Bitmap(flow.base, flow.bits) for flow_id, flow in self._flows.items() if flow.bits}
