"""Answers of a user's scheduler that are legal, and so are played, but that were probably not meant.

A missing `return` gives None, and a rate meant as Mbps is a very slow one. The logs cannot show what was answered
where nothing was sent, so it is noted here, and reaches the summary through `host.json`. Nothing here changes a run.
"""

from typing import NamedTuple

from common.bitmap import members
from common.scenario.units import show_rate, show_time
from common.times import US
from common.words import plural
from relay.expectation import decoders
from relay.queues.requests import OpenRequest
from relay.schedulers.interface import fast
from relay.schedulers.interface.fast import Choice
from relay.schedulers.interface.view import View, Wait

RATE_UNIT = "`rate_bps` is in bits a second, so 6 Mbps is 6e6; a request's `rate_bps` is its link's"
WAIT_UNIT = "Wait takes a time on the run's clock, in nanoseconds: 5 ms from now is Wait(view.now_ns + 5_000_000)"
_FAR = 1000  # times slower or faster than every link
_SHORT_WAIT, _MANY_WAITS = US, 1000


class _Declined(NamedTuple):
    """A request that had never been sent, and could have been."""

    request: OpenRequest
    last_start: int


class Mistakes:
    def __init__(self) -> None:
        self._at_once: dict[str, str] = {}
        self._asked = self._frames = self._waits = self._short_waits = self._undecodable = 0
        self._declined: list[_Declined] = []  # by the last answer, if that was None
        self._lapsed = 0

    @property
    def so_far(self) -> list[str]:
        """Those that can make a run seem to hang, and so must not wait for its end."""
        return list(self._at_once.values())

    def note(self, view: View, answer: Choice | Wait | None) -> None:
        self._asked += 1
        self._lapsed += self._lapsed_by(view.now_ns)
        self._declined = _sendable(view) if answer is None else []
        if isinstance(answer, Wait):
            self._note_wait(answer.until_ns - view.now_ns)
        elif answer:
            self._frames += 1
            self._short_waits = 0
            self._undecodable += _is_undecodable(answer)
            self._note_rate(view, answer.scoring.candidate.rate)

    def warnings(self, end: int) -> list[str]:
        """For a run that ended at this time."""
        if self._asked and not self._frames:
            cause = (
                f"It answered with a Wait. {WAIT_UNIT}, and a frame must be off the air by a request's `due_ns`."
                if self._waits
                else "It always gave None, as a function does that ends with no `return`: write `return Decision(...)`."
            )
            return [*self.so_far, f"The scheduler was asked {plural(self._asked, 'time')}, and sent nothing. {cause}"]
        found = self.so_far
        if self._undecodable:
            found.append(
                f"The scheduler sent {plural(self._undecodable, 'XOR')} that no receiver who wanted a packet of it "
                "could decode. A receiver must hold all the other packets; `view.max_clique` gives such a set."
            )
        if lapsed := self._lapsed + self._lapsed_by(end):
            found.append(
                f"The scheduler gave None, and so {plural(lapsed, 'request')} that it could have sent ran out of time. "
                "If that is not meant, look for a branch with no `return`; to be asked again in time, return a Wait."
            )
        return found

    def _lapsed_by(self, now: int) -> int:
        return sum(start < now and not (request.packet.holders & request.link.bit) for request, start in self._declined)

    def _note_wait(self, length: int) -> None:
        self._waits += 1
        self._short_waits = self._short_waits + 1 if length < _SHORT_WAIT else 0
        if self._short_waits == _MANY_WAITS:
            self._at_once.setdefault(
                "wait", f"The scheduler waits {show_time(length)} at a time, which makes the run crawl. {WAIT_UNIT}."
            )

    def _note_rate(self, view: View, rate: int) -> None:
        links = fast.links_of(view).values()
        # These stop at the first link, unless the rate is odd.
        too_slow = all(rate * _FAR <= link.rate for link in links if link.rate)
        too_fast = all(rate >= link.rate * _FAR for link in links)
        if too_slow != too_fast:  # both hold while every link is down
            how = "below every link's rate, so its frames take very long" if too_slow else "above every link's rate"
            self._at_once.setdefault("rate", f"The scheduler sent at {show_rate(rate)}, far {how}. {RATE_UNIT}.")


def _is_undecodable(choice: Choice) -> bool:
    scoring = choice.scoring
    if scoring.spare or len(scoring.contents) < 2:
        return False
    pairs = zip(scoring.contents, decoders(scoring.contents), strict=True)
    return not any(request.link.bit & able for packet, able in pairs for request in packet.requests.values())


def _sendable(view: View) -> list[_Declined]:
    """To leave the medium to a sender, to wait for tokens and not to repair a loss are all good reasons for None."""
    if view.next_turn_ns:
        return []
    graph = fast.graph_of(view)
    return [
        _Declined(request, request.due - view.airtime_ns([request.packet.name], request.link.rate))
        for request in map(graph.requests.__getitem__, members(graph.ready))
        if not request.sends and request.link.rate and view.tokens(request.link.name) >= request.packet.size
    ]
