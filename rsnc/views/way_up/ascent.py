"""A packet's time at its sender: its attempts, and who had the medium while it waited."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from common.log import events
from common.names import RELAY


class Airtimes(NamedTuple):
    """As one sender sees them."""

    frames: int
    own: int
    other_senders: int
    reports: int


class MediumUse:
    """Running totals, so that any number of packets can wait at no cost."""

    def __init__(self) -> None:
        self._by_user: Counter[str | None] = Counter()  # None stands for the reports
        self._total = self._free = 0
        self._last: str | None = None

    def add(self, user: str | None, start: int, airtime: int) -> None:
        self._by_user[user] += airtime
        self._total += airtime
        self._last, self._free = user, start + airtime

    def until(self, time: int, sender: str) -> Airtimes:
        """No transmission that has been added may start after `time`."""
        to_come = max(0, self._free - time)
        frames, own, reports = (self._by_user[user] - to_come * (user == self._last) for user in (RELAY, sender, None))
        return Airtimes(frames, own, self._total - to_come - frames - own - reports, reports)


@dataclass(slots=True)
class Ascent:
    sender: str
    start: int
    before: Airtimes
    turns: list[events.UplinkTx] = field(default_factory=list)  # the aborted ones too
    changes: list[events.LinkChange] = field(default_factory=list)  # to the sender's link
    sender_lost: bool = False
    # Known once it starts the attempt that gets through, or is given up.
    stop: int | None = None
    waited: int = 0
    behind: Airtimes = field(default=Airtimes(0, 0, 0, 0))

    @property
    def attempts(self) -> list[events.UplinkTx]:
        return [turn for turn in self.turns if not turn.aborted]

    def end(self, time: int, medium: MediumUse) -> None:
        if self.stop is None:
            tried = sum(min(turn.airtime_ns, time - turn.t_ns) for turn in self.turns)
            used = Airtimes(
                *(now - then for now, then in zip(medium.until(time, self.sender), self.before, strict=True))
            )
            self.stop, self.waited, self.behind = time, time - self.start - tried, used._replace(own=used.own - tried)
