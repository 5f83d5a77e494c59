"""Ends each of a receiver's requests, exactly once.

A decoded packet is a hit if the receiver's own clock has not passed its deadline, and otherwise a miss. A request whose
packet is never decoded stays open until the relay's notice says why. Whichever comes first stands, so a notice for a
packet that was a hit changes nothing.
"""

from collections.abc import Callable
from hashlib import sha256

from common.bitmap import SeqSet, from_bytes
from common.coding.decoder import Decoded
from common.log import events
from common.protocol.messages import Entry, Notice, Setup
from common.traffic.endpoint import Delivery
from common.traffic.reorder import ReorderBuffer

_DOUBTS_KEPT = 65_536


class Judge:
    def __init__(self, setup: Setup, log: list[events.Event], output: ReorderBuffer) -> None:
        self.ended = {flow.flow_id: SeqSet(flow.ended_floor, from_bytes(flow.ended)) for flow in setup.wanting}
        self.hits = 0
        self.misses = 0
        self.overrun: Callable[[], bool] = bool  # whether this host's full buffer explains all that has not come
        self._deadlines = setup.deadlines
        self._log = log
        self._output = output
        self._doubts: dict[str, str] = {}

    def concerns(self, entry: Entry) -> bool:
        return entry.flow_id in self.ended if entry.flow_id else entry.seq in self._deadlines

    def is_open(self, entry: Entry) -> bool:
        return entry.flow_id in self.ended and entry.seq not in self.ended[entry.flow_id]

    def doubt(self, entry: Entry, reason: str) -> None:
        """A frame with this packet came and did not yield it."""
        if self.is_open(entry):
            self._doubts[entry.name] = reason
            if len(self._doubts) > _DOUBTS_KEPT:
                del self._doubts[next(iter(self._doubts))]

    def decoded(self, packet: Decoded, via: int | None, model: int, seen: int) -> bool:
        """End the request for this packet. False if there is no open one."""
        flow_id, seq = packet.flow_id, packet.seq
        ended = self.ended.get(flow_id)
        if ended is None:
            return False
        floor = ended.floor
        if seq == floor and not ended.bits:  # the usual case of `add`, spelled out on this hot path
            ended.floor = floor + 1
        elif not ended.add(seq):
            return False
        name, deadline = packet.entry.name, packet.expires if flow_id else self._deadlines[seq]
        if self._doubts:
            self._doubts.pop(name, None)
        if seen <= deadline:
            self.hits += 1
            if not packet.sha256:
                packet.sha256 = sha256(packet.payload).hexdigest()
            self._log.append(events.Hit(seen, name, packet.frame, deadline, packet.sha256, model, via))
        else:
            self.misses += 1
            reason = "late" if model > deadline else "host"
            self._log.append(events.Miss(seen, name, reason, deadline, packet.frame, via, model))
        if flow_id in self._output.flows:
            delivery = Delivery(flow_id, name, packet.payload, deadline, packet.entry.client)
            self._output.ended(flow_id, seq, delivery if seen <= deadline else None, range(floor, ended.floor))
        return True

    def notified(self, notice: Notice, now: int) -> None:
        ended = self.ended[notice.flow_id]
        floor = ended.floor
        if ended.add(notice.seq):
            doubt = self._doubts.pop(notice.name, None)
            reason = notice.reason
            if reason == "delivered":
                # The model brought a frame here in time. If none came, this host or the real network lost it.
                reason = doubt or ("host" if self.overrun() else "network")
            self.misses += 1
            self._log.append(events.Miss(now, notice.name, reason, notice.deadline))
            self._output.ended(notice.flow_id, notice.seq, None, range(floor, ended.floor))
