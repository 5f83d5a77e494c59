"""What the relay and its channel have yet to do, in emulated time.

Events run in order of time, then of phase, then of rank, then of being added. Beside them is one time that can be
moved, `access_at`, at which the MAC next acts; it comes after every event of its instant. So the order of a run follows
from the scenario alone, and never from the order in which a socket gave up its datagrams. Time never goes back: an
event that is added for the past runs now.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, TypeVarTuple

from common.times import NEVER

# The phases of one instant. They are plain numbers because an Enum's members are slow to look up.
CHANGE, ARRIVAL, REPORT, TIMEOUT, DELIVERY, DEADLINE, NOTICE = range(7)

Arguments = TypeVarTuple("Arguments")


class EventQueue:
    def __init__(self) -> None:
        self.now = 0
        self.access_at = NEVER
        self.on_access: Callable[[], object] = int
        self.behind = 0  # under `realtime`, how far an overloaded host is; chores are then done in larger batches
        self._heap: list[tuple[int, int, int, int, Callable[..., object], Any]] = []
        self._serial = 0

    def add(
        self, time: int, phase: int, rank: int, action: Callable[[*Arguments], object], *arguments: *Arguments
    ) -> None:
        """`rank` is a receiver's or a flow's place in the scenario."""
        self._serial += 1
        heappush(self._heap, (time if time > self.now else self.now, phase, rank, self._serial, action, arguments))

    @property
    def timer(self) -> int:
        """When `step` next has something to do."""
        if self._heap and (first := self._heap[0][0]) <= self.access_at:
            return first
        return self.access_at

    @property
    def delivery_is_next(self) -> bool:
        return bool(self._heap) and self._heap[0][1] == DELIVERY

    def step(self) -> bool:
        """True if more is due at the same instant."""
        heap = self._heap
        if heap and heap[0][0] <= self.access_at:
            self.now, _, _, _, action, arguments = heappop(heap)
            action(*arguments)
        else:
            self.now, self.access_at = self.access_at, NEVER
            self.on_access()
        return self.access_at == self.now or (heap[0][0] == self.now if heap else False)
