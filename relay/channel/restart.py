"""Breaks off a transmission that began in a dip of its link's rate, once starting again would end sooner.

Without this, a tenth of a second at 10 kbps would hold the shared medium for over a second. A frame that a scheduler
sent slower than it had to is left alone, as it would be sent so again.
"""

from collections.abc import Callable, Sequence
from functools import partial

from common.bitmap import members
from common.event_queue import CHANGE
from common.radio import phy
from common.radio.driver import OutgoingFrame
from common.radio.rates import RateSpan
from common.times import NEVER
from relay.channel.medium import Medium


def restart_time(rates: Sequence[Callable[[int], RateSpan]], airtime: Callable[[int], int], now: int, end: int) -> int:
    """The first time at which the slowest of `rates` would finish before `end`, or NEVER."""
    while now < end:
        spans = [rate_at(now) for rate_at in rates]
        if (slowest := min(span.rate for span in spans)) and now + airtime(slowest) < end:
            return now
        now = min(span.until for span in spans)
    return NEVER


class Restarts:
    """Of the relay's frames."""

    def __init__(self, medium: Medium, abort: Callable[[OutgoingFrame], None], *, ofdm: bool) -> None:
        self._medium = medium
        self._ofdm = ofdm
        self._abort = abort
        self._on_air: OutgoingFrame | None = None
        self._planned = NEVER

    def watch(self, outgoing: OutgoingFrame) -> None:
        self._on_air, self._planned = outgoing, NEVER
        if outgoing.intended & self._medium.changing:
            self.plan()

    def plan(self) -> None:
        """Call again if a link's rate is no longer what it was going to be."""
        outgoing, event_queue = self._on_air, self._medium.event_queue
        if not (outgoing and outgoing.intended):
            return
        frame = outgoing.frame
        rates = [self._medium.links[index].rate_at for index in members(outgoing.intended)]
        if frame.rate == min(rate_at(frame.start).rate for rate_at in rates):
            airtime = partial(phy.frame_airtime, len(frame.payload), outgoing.header, ofdm=self._ofdm)
            self._planned = restart_time(rates, airtime, event_queue.now, frame.start + outgoing.airtime)
            if self._planned < NEVER:
                event_queue.add(self._planned, CHANGE, len(self._medium.links), self._fire)

    def _fire(self) -> None:
        if self._on_air and self._planned == self._medium.event_queue.now:
            outgoing, self._on_air = self._on_air, None
            self._abort(outgoing)
