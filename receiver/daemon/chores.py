"""When a receiver's process does its chores: it pings the relay, writes its log, and sends again what is unanswered.

Each wake-up finds the caches cold, so it sleeps for a whole period unless it awaits an answer. Each receiver has its
own phase. If all wrote their logs at once, the frames of that moment would wait. Times are the host's.
"""

from common.times import MS

PERIOD = 250 * MS
SHORT_PAUSE = 20 * MS
_GOLDEN_RATIO = 0.618034  # its multiples spread evenly, however many there are


class Chores:
    def __init__(self, index: int, now: int) -> None:
        self.pause = SHORT_PAUSE  # as planned, so that this host's own stall is no part of it
        self.due = now + self.pause
        self._phase = int(index * _GOLDEN_RATIO % 1 * PERIOD)
        self._period = -1

    def rest(self, now: int) -> None:
        """Until its next period begins."""
        self.pause = PERIOD - (now - self._phase) % PERIOD
        self.due = now + self.pause

    def hurry(self, now: int) -> None:
        """It awaits an answer."""
        if now + SHORT_PAUSE < self.due:
            self.pause, self.due = SHORT_PAUSE, now + SHORT_PAUSE

    def is_new_period(self, now: int) -> bool:
        """True once in each."""
        before, self._period = self._period, (now - self._phase) // PERIOD
        return self._period > before
