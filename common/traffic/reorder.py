"""Hands on a flow's hits in the flow's order, and a batch's as they come.

A flow that is not `ordered` goes to its program at once, and is put in order only to be saved.
"""

from common.protocol.messages import Setup
from common.times import NEVER
from common.traffic.endpoint import Delivery


class ReorderBuffer:
    def __init__(self, setup: Setup, saves: bool) -> None:
        self.ready: list[Delivery] = []
        self.unordered: list[Delivery] = []
        for_programs = [flow for flow in setup.wanting if setup.goes_to_a_program(flow)]
        self._at_once = {flow.flow_id for flow in for_programs if not flow.ordered}
        self._in_order = {flow.flow_id for flow in (setup.wanting if saves else for_programs) if saves or flow.ordered}
        self.flows = self._at_once | self._in_order  # whose hits it takes
        self._early: dict[int, dict[int, Delivery]] = {}  # none is empty

    def ended(self, flow_id: int, seq: int, hit: Delivery | None, settled: range) -> None:
        """A request has ended. With it, so have those that are `settled` and all before them."""
        if hit and flow_id in self._at_once:
            self.unordered.append(hit)
        if flow_id not in self._in_order:
            return
        if hit and (seq in settled or not flow_id):
            self.ready.append(hit)
        elif hit:
            self._early.setdefault(flow_id, {})[seq] = hit
        if settled and (early := self._early.get(flow_id)):
            self.ready += (early.pop(seq) for seq in settled if seq in early)
            if not early:
                del self._early[flow_id]

    @property
    def due(self) -> int:
        """When `release_overdue` next has something to do."""
        return min(early[min(early)].deadline + 1 for early in self._early.values()) if self._early else NEVER

    def release_overdue(self, now: int) -> None:
        """No gap's deadline is after that of a hit behind it, so past its own a hit need wait for no notice."""
        for early in self._early.values():
            self.ready += (early.pop(seq) for seq in sorted(early) if early[seq].deadline < now)
        self._early = {flow_id: early for flow_id, early in self._early.items() if early}
