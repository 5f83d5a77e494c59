"""Hands on a flow's hits in the flow's order, and a batch's as they come."""

from collections.abc import Iterable

from common.times import NEVER
from common.traffic.endpoint import Delivery


class ReorderBuffer:
    def __init__(self, flow_ids: Iterable[int]) -> None:
        """It takes the hits of these flows."""
        self.ready: list[Delivery] = []
        self.early: dict[int, dict[int, Delivery]] = {flow_id: {} for flow_id in flow_ids}

    def add(self, seq: int, hit: Delivery) -> None:
        if hit.flow_id:
            self.early[hit.flow_id][seq] = hit
        else:
            self.ready.append(hit)

    def release(self, flow_id: int, seqs: range) -> None:
        """These requests have ended, and so have all before them."""
        if early := self.early[flow_id]:
            self.ready += (early.pop(seq) for seq in seqs if seq in early)

    @property
    def due(self) -> int:
        """When `release_overdue` next has something to do."""
        return min((early[min(early)].deadline + 1 for early in self.early.values() if early), default=NEVER)

    def release_overdue(self, now: int) -> None:
        """No gap's deadline is after that of a hit behind it, so past its own a hit need wait for no notice."""
        for early in self.early.values():
            self.ready += (early.pop(seq) for seq in sorted(early) if early[seq].deadline < now)
