"""Whose buckets pay for a frame: those of the links for which it holds something that is still wanted.

The relay addresses a frame to the links that it believes to want something in it. A link whose last copy of a packet
was dropped wants that packet too, though the relay has yet to hear so, and its bucket pays for a repeat that was meant
for others. Only the channel knows of that charge, so it never shows in the level that a scheduler sees.
"""

from msgspec import Struct

from common.protocol.messages import Combination
from common.radio.driver import OutgoingFrame


class _Dropped(Struct, gc=False):
    links: int
    expires: int


class Payers:
    def __init__(self, limited: int) -> None:
        """`limited` has a bit for each link whose bucket can hold a frame back."""
        self.limited = limited
        self._before: dict[str, _Dropped | None] = {}  # the last frame's packets, as they were
        self._dropped: dict[str, _Dropped] = {}  # by packet
        self._sweep_at = 64

    def of(self, outgoing: OutgoingFrame) -> int:
        payers = outgoing.addressed
        for entry, unconfirmed in zip(outgoing.frame.entries, outgoing.unconfirmed, strict=True):
            if dropped := self._dropped.get(entry.name):
                payers |= unconfirmed & dropped.links
        return payers

    def note(self, outgoing: OutgoingFrame, reached: int, now: int) -> None:
        self._before = {}
        if type(outgoing.frame) is Combination:  # it is no copy of a packet
            return
        for entry, unconfirmed in zip(outgoing.frame.entries, outgoing.unconfirmed, strict=True):
            before = self._before[entry.name] = self._dropped.pop(entry.name, None)
            owed = (outgoing.addressed & ~unconfirmed) | (before.links if before else 0)
            if links := owed & self.limited & ~reached:
                self._dropped[entry.name] = _Dropped(links, entry.expires)
        if len(self._dropped) > self._sweep_at:
            self._dropped = {name: dropped for name, dropped in self._dropped.items() if dropped.expires >= now}
            self._sweep_at = 64 + 2 * len(self._dropped)

    def take_back(self) -> None:
        """The last frame was aborted."""
        for name, before in self._before.items():
            self._dropped.pop(name, None)
            if before:
                self._dropped[name] = before
