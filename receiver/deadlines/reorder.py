"""Hands on a flow's hits in the flow's order, and a batch's as they come."""

from collections.abc import Iterable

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
