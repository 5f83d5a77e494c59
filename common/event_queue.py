"""What the relay has yet to do, in emulated time. The phases order the events of one instant."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

from common.times import NEVER

ARRIVAL, REPORT, TIMEOUT, DELIVERY, DEADLINE, NOTICE = range(6)


class EventQueue:
    """After all phases comes the turn: the medium goes to whoever has something to send."""

    def __init__(self) -> None:
        self.now = 0
        self.turn = NEVER
        self.medium_free = 0
        self.behind = 0  # under `realtime`, how far an overloaded host is; chores are then done in larger batches
        self._heap: list[tuple[int, int, int, int, Callable[[Any], None], Any]] = []
        self._serial = 0

    def add(self, time: int, phase: int, rank: int, action: Callable[[Any], None], argument: Any) -> None:
        """`rank` (a receiver's or a flow's place in the scenario) orders the events of one phase."""
        self._serial += 1
        heappush(self._heap, (time if time > self.now else self.now, phase, rank, self._serial, action, argument))

    def ask_turn(self) -> None:
        self.turn = self.now if self.now > self.medium_free else self.medium_free

    def occupy(self, airtime: int) -> int:
        self.turn = self.medium_free = self.now + airtime
        return self.turn

    @property
    def timer(self) -> int:
        return self._heap[0][0] if self._heap and self._heap[0][0] <= self.turn else self.turn

    @property
    def delivery_is_next(self) -> bool:
        return bool(self._heap) and self._heap[0][1] == DELIVERY

    def step(self) -> bool:
        """Do the next event. False if it is the turn, which is the caller's to play."""
        if self._heap and self._heap[0][0] <= self.turn:
            self.now, _, _, _, action, argument = heappop(self._heap)
            action(argument)
            return True
        self.now, self.turn = self.turn, NEVER
        return False
