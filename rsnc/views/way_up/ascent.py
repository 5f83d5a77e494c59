"""A packet's time at its sender: its attempts, and who had the medium while it waited."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from common.log import events
from common.names import RELAY


class Airtimes(NamedTuple):
    """As one sender sees them."""

    frames: int
    own: int
    other_senders: int
    reports: int
    acks: int
    collisions: int


class Shared(Enum):
    """Uses of the medium that are not put down to one node."""

    REPORTS = auto()
    ACKS = auto()
    COLLISIONS = auto()


class MediumUse:
    """Running totals, so that any number of packets can wait at no cost."""

    def __init__(self) -> None:
        self._by_user: Counter[str | Shared] = Counter()
        self._total = self._free = 0
        self._last: str | Shared | None = None

    def add(self, user: str | Shared, start: int, airtime: int) -> None:
        """No two may overlap, so a collision is added once, in place of its frames."""
        self._by_user[user] += airtime
        self._total += airtime
        self._last, self._free = user, start + airtime

    def until(self, time: int, sender: str) -> Airtimes:
        """No transmission that has been added may start after `time`."""
        to_come = max(0, self._free - time)
        users: list[str | Shared] = [RELAY, sender, *Shared]
        frames, own, *shared = (self._by_user[user] - (to_come if user == self._last else 0) for user in users)
        return Airtimes(frames, own, self._total - to_come - frames - own - sum(shared), *shared)


@dataclass(slots=True)
class Ascent:
    sender: str
    start: int
    before: Airtimes
    turns: list[events.UplinkTx] = field(default_factory=list)  # the aborted ones too
    changes: list[events.LinkChange] = field(default_factory=list)  # to the sender's link
    collisions: dict[int, events.Collision] = field(default_factory=dict)  # of its turns, by their time
    sender_lost: bool = False
    # Known once it starts the attempt that gets through, or is given up.
    stop: int | None = None
    waited: int = 0
    behind: Airtimes = field(default=Airtimes(0, 0, 0, 0, 0, 0))

    @property
    def attempts(self) -> list[events.UplinkTx]:
        return [turn for turn in self.turns if not turn.aborted]

    def end(self, time: int, medium: MediumUse) -> None:
        if self.stop is None:
            alone, collided = (
                sum(min(turn.airtime_ns, time - turn.t_ns) for turn in self.turns if turn.collided == kind)
                for kind in (False, True)
            )
            used = Airtimes(
                *(now - then for now, then in zip(medium.until(time, self.sender), self.before, strict=True))
            )
            self.stop, self.waited = time, time - self.start - alone - collided
            self.behind = used._replace(own=used.own - alone, collisions=used.collisions - collided)
