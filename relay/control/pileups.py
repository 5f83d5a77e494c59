"""The work that a long stall lets pile up, and the requests that then wait behind it.

A pile-up is the time that the held-up packets and repairs need. It can make a link miss no more than that much work, so
each link has that as an allowance, and every miss that is blamed on it uses some. A link that was missing by waiting
before the stall has none: its misses are its own.
"""

from collections import Counter, deque
from dataclasses import dataclass, field

_DRAINING = 10  # times a stall's length: what it piles up is gone by then, if the medium is up to 90% loaded


@dataclass(slots=True)
class Pileup:
    start: int
    until: int
    excepted: set[int]  # links
    stall: int = 0  # the longest
    work: int = 0
    blamed: Counter[int] = field(default_factory=Counter)  # the work that each link has missed by it


class Pileups:
    def __init__(self, links: int, lasting: int) -> None:
        """A link counts as missing for `lasting` after each miss of its own."""
        self._lasting = lasting
        self._spells: list[deque[range]] = [deque(maxlen=16) for _ in range(links)]
        self._recent: deque[Pileup] = deque(maxlen=32)

    def missed(self, link: int, now: int) -> None:
        """By waiting, and through no fault of the host's."""
        spells = self._spells[link]
        start = spells.pop().start if spells and now in spells[-1] else now
        spells.append(range(start, now + self._lasting))

    def was_missing(self, link: int, time: int) -> bool:
        return any(time in spell for spell in self._spells[link])

    def is_draining(self, now: int) -> bool:
        return bool(self._recent) and self._recent[-1].until >= now

    def add(self, work: int, *, stall: int, now: int) -> None:
        if not self.is_draining(now):
            excepted = {link for link in range(len(self._spells)) if self.was_missing(link, now - stall)}
            self._recent.append(Pileup(now, now, excepted))
        pileup = self._recent[-1]
        pileup.work += work
        pileup.stall, pileup.until = max(pileup.stall, stall), max(pileup.until, now + _DRAINING * stall)

    def medium_idle(self, now: int) -> None:
        if self.is_draining(now) and self._recent[-1].start < now:
            self._recent[-1].until = now

    def met(self, link: int, since: int) -> Pileup | None:
        """The worst since then that can still be blamed on this link."""
        met = [p for p in self._recent if p.until >= since and link not in p.excepted and p.blamed[link] < p.work]
        return max(met, key=lambda pileup: pileup.stall, default=None)
