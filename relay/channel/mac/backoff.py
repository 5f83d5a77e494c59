"""Every node's backoff at once, with no stepping through slots.

All nodes sense each other, so all count the same idle slots. One counter of those serves for all: a node holds the
count at which its backoff ends, and a busy medium freezes every backoff by not moving the counter. The lowest count
among the contenders gives the time of the next transmission, and all who hold that count start together.
"""

from collections.abc import Iterator
from typing import Generic, TypeVar

from common.radio import dcf
from common.times import NEVER


class Contender:
    __slots__ = ("_draws", "backoff", "ends", "round")

    def __init__(self, draws: Iterator[float]) -> None:
        self.backoff: int | None = None  # as it was drawn; None once it has run out unused
        self.ends = -1  # by the counter
        self.round = 0  # the idle spell for which it was drawn
        self._draws = draws

    def draw(self, failures: int) -> int:
        self.backoff = int(next(self._draws) * (dcf.window(failures) + 1))
        return self.backoff


Node = TypeVar("Node", bound=Contender)


class Backoffs(Generic[Node]):
    def __init__(self) -> None:
        self.contenders: dict[Node, None] = {}  # those that have something to send
        self._counted = 0  # idle slots, up to the last transmission
        self._counting_from = dcf.DIFS
        self._round = 0
        self._in_eifs: list[Node] = []

    def time_of(self, node: Node) -> int:
        return self._counting_from + (node.ends - self._counted) * dcf.SLOT

    def join(self, node: Node, now: int) -> None:
        """One whose backoff has run out starts at the next slot, if the medium has been idle for DIFS."""
        self.contenders[node] = None
        if now < self._counting_from:
            if node.ends < self._counted or (node.ends == self._counted and node.round != self._round):
                node.ends, node.round = self._counted + node.draw(0), self._round
        elif self.time_of(node) <= now:
            node.ends, node.backoff = self._counted + (now - self._counting_from) // dcf.SLOT + 1, None

    def next_start(self) -> int:
        if not self.contenders:
            return NEVER
        return self._counting_from + (min([node.ends for node in self.contenders]) - self._counted) * dcf.SLOT

    def due(self, now: int) -> list[Node]:
        count = self._counted + (now - self._counting_from) // dcf.SLOT
        return [node for node in self.contenders if node.ends == count]

    def busy(self, now: int, until: int) -> None:
        """A transmission starts, and ends any EIFS."""
        idle = (now - self._counting_from) // dcf.SLOT
        self._counted += idle
        self._counting_from = until + dcf.DIFS
        self._round += 1
        if self._in_eifs:
            for node in self._in_eifs if idle < dcf.EIFS_SLOTS else ():
                node.ends, node.round = node.ends - (dcf.EIFS_SLOTS - idle), self._round
            self._in_eifs = []

    def restart(self, node: Node, failures: int, *, eifs: bool) -> None:
        """After each of its transmissions, whether it has another or not. Call `busy` first."""
        node.ends, node.round = self._counted + node.draw(failures), self._round
        if eifs:
            node.ends += dcf.EIFS_SLOTS
            self._in_eifs.append(node)
