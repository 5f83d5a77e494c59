"""Deadline accounting: each request ends once, as a hit or a miss, and hits go out in order."""

from hashlib import sha256

from common.bitmap import SeqSet, from_bytes
from common.log import events
from common.protocol.messages import Entry, Notice, Setup

_DOUBTS_KEPT = 65_536


class Ledger:
    def __init__(self, setup: Setup, log: list[events.Event], keep_output: bool) -> None:
        self.ended = {flow.flow_id: SeqSet(flow.ended_floor, from_bytes(flow.ended)) for flow in setup.wanting}
        self.hits = 0
        self.misses = 0
        # Flow, name and bytes: a batch's hits as they come, a flow's in the flow's order.
        self.output: list[tuple[int, str, bytes]] = []
        self._deadlines = setup.deadlines
        self._log = log
        self._early: dict[int, dict[int, tuple[int, str, bytes]]] = {
            flow.flow_id: {} for flow in setup.wanting if keep_output or flow.forward
        }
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

    def decoded(self, entry: Entry, payload: bytes, frame: int, via: int | None, model: int, seen: int) -> bool:
        """End the request for this packet. False if there is no open one."""
        flow_id = entry.flow_id
        ended = self.ended.get(flow_id)
        if ended is None:
            return False
        floor = ended.floor
        if not ended.add(entry.seq):
            return False
        deadline = entry.expires if flow_id else self._deadlines[entry.seq]
        if self._doubts:
            self._doubts.pop(entry.name, None)
        if seen <= deadline:
            self.hits += 1
            digest = sha256(payload).hexdigest()
            self._log.append(events.Hit(seen, entry.name, frame, deadline, digest, model, via))
            if flow_id in self._early:
                if flow_id:
                    self._early[flow_id][entry.seq] = flow_id, entry.name, payload
                else:
                    self.output.append((flow_id, entry.name, payload))
        else:
            self.misses += 1
            reason = "late" if model > deadline else "host"
            self._log.append(events.Miss(seen, entry.name, reason, deadline, frame, via, model))
        if self._early:
            self._release(flow_id, floor)
        return True

    def notified(self, notice: Notice, now: int) -> None:
        ended = self.ended[notice.flow_id]
        floor = ended.floor
        if ended.add(notice.seq):
            doubt = self._doubts.pop(notice.name, None)
            reason = notice.reason
            if reason == "delivered":
                # The model brought a frame here in time. If none came, the real network lost it.
                reason = doubt or "network"
            self.misses += 1
            self._log.append(events.Miss(now, notice.name, reason, notice.deadline))
            self._release(notice.flow_id, floor)

    def _release(self, flow_id: int, old_floor: int) -> None:
        if early := self._early.get(flow_id):
            self.output += (early.pop(seq) for seq in range(old_floor, self.ended[flow_id].floor) if seq in early)
