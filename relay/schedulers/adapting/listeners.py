"""Each receiver as `adaptive` follows it: its link, and the frames that it could hear and has not reported on."""

from collections import deque
from math import sqrt

from msgspec import Struct

from relay.schedulers.interface.view import View

# A link counts as lossy until its reports show otherwise, as if this had been seen of it.
_PRIOR_LOSS, _PRIOR_FRAMES = 0.2, 2
_MOST_LOSS = 0.95


class Aired(Struct, gc=False):
    end_ns: int
    packets: list[str]
    combination: bool


class Listener:
    def __init__(self, name: str, view: View) -> None:
        self.name = name
        self.link = view.link(name)
        self.loss = _PRIOR_LOSS  # never 0 or 1
        self.unreported: deque[Aired] = deque()
        self.overdue = 0  # how many of those it should have reported on by now
        self.news = 0  # counts what makes a conclusion from its last report stale
        self._reported = 0  # frames

    def update(self, view: View, now: int, oldest: int) -> None:
        """Frames that ended before `oldest` no longer matter."""
        link, frames = view.link(self.name), self.unreported
        if link is not self.link:
            self.news += link.reported_until_ns != self.link.reported_until_ns
            self.link = link
            while frames and frames[0].end_ns <= link.reported_until_ns:
                frames.popleft()
                self._reported += 1
                self.overdue = 0
            prior = _PRIOR_FRAMES / (_PRIOR_FRAMES + self._reported)
            self.loss = min(_MOST_LOSS, link.loss + prior * (_PRIOR_LOSS - link.loss))
        while frames and frames[0].end_ns < oldest:
            frames.popleft()
            self.overdue = max(0, self.overdue - 1)
        while self.overdue < len(frames) and frames[self.overdue].end_ns + link.patience_ns <= now:
            self.overdue += 1
            self.news += 1

    @property
    def despite_silence(self) -> float:
        """The chance that an overdue frame arrived, and its report was lost. In a burst both are."""
        report_loss = self.link.report_loss if self._reported else 1
        unheard = (1 - self.loss) * report_loss / sqrt(self.link.burstiness)
        return unheard / (unheard + self.loss)
