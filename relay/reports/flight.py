"""The relay's latest frames, set beside each receiver's reports: which are in flight, and how many were lost.

A report says when its latest frame came, and how many it has heard in all. The relay knows how many it sent by then
that the link could hear and pay for, so two reports give a count of losses. Silence gives none, as it may be the
reports that are lost. The counts are worked out only when a scheduler asks.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence

from msgspec import Struct

from common.bitmap import ones
from common.protocol.messages import Combination, Report
from common.radio.driver import OutgoingFrame
from common.times import MS, NEVER, SECOND
from relay.links import KnownLink
from relay.reports.estimates import LinkEstimate
from relay.reports.patience import Patience

_FRAMES_KEPT = 4096
_REPORTS_KEPT = 512
_LEAST_LAG, _LONGEST_LAG = 2 * MS, 250 * MS
_JITTERS_A_COUNT = 16  # over a shorter span, frames that overtake each other would pass for bursts


class AiredFrame(Struct, gc=False):
    number: int
    packets: list[str]
    rate: int
    end: int
    audience: int  # the links that could hear it and pay for it
    combination: bool
    retried: bool = False  # by the link layer, so the next frame stands for it


class _Heard(Struct, gc=False):
    """What one report said."""

    until: int  # the end of its latest frame
    frames: int | None
    arrived: int
    missed: int = 0  # reports, since the last of these
    settled: bool = True  # else its latest frame may have left under another delay


class _Tally:
    def __init__(self, link: KnownLink) -> None:
        self.estimate = LinkEstimate(link.delay + link.up.delay)
        self.last = self.counted = _Heard(0, 0, 0)
        self.number = self.missed = self.settles_at = 0
        self.uncounted: deque[_Heard] = deque(maxlen=_REPORTS_KEPT)


class Flight:
    def __init__(self, links: Sequence[KnownLink], patience: Patience) -> None:
        self._links = links
        self._everyone = ones(len(links))
        self._patience = patience
        self._frames: list[AiredFrame] = []
        self._ends: list[int] = []
        self._forgotten_until = 0
        self.lag = self._lag_since = 0  # the allowance for a slow host
        self._tallies = [_Tally(link) for link in links]

    def sent(self, outgoing: OutgoingFrame) -> None:
        frame = outgoing.frame
        rate, end, names = frame.rate, frame.start + outgoing.airtime, [entry.name for entry in frame.entries]
        audience = outgoing.intended
        if audience != self._everyone:
            audience = sum([link.bit for link in self._links if rate <= link.rate and link.present])
        audience &= outgoing.audience & ~outgoing.unpaid
        if outgoing.attempt > 1:
            self._frames[-1].retried = True
        self._frames.append(AiredFrame(frame.number, names, rate, end, audience, type(frame) is Combination))
        self._ends.append(end)
        if len(self._ends) > 2 * _FRAMES_KEPT:
            self._forgotten_until = self._ends[_FRAMES_KEPT - 1]
            del self._frames[:_FRAMES_KEPT], self._ends[:_FRAMES_KEPT]

    def unsent(self) -> None:
        """The last frame was aborted."""
        del self._frames[-1], self._ends[-1]

    def reported(self, link: KnownLink, report: Report, now: int) -> None:
        tally = self._tallies[link.index]
        tally.missed += report.number - tally.number - 1
        tally.number = report.number
        if report.heard >= 0 and (until := report.heard - link.delay) > tally.last.until:
            tally.last = _Heard(until, report.frames, now, tally.missed, now >= tally.settles_at)
            tally.missed = 0
            tally.uncounted.append(tally.last)

    def allow_for_lag(self, late: int, now: int) -> None:
        """Under `realtime`: the host has held a report up. Taking that for loss would add frames, and so more lag."""
        lag = min(_LONGEST_LAG, _LEAST_LAG + 2 * max(0, late) // MS * MS)
        if lag >= self.lag or now > self._lag_since + SECOND:
            self.lag, self._lag_since = lag, now

    def delay_changing(self, link: KnownLink, now: int) -> None:
        """Call before it does. The counts wait until the frames that left under the old one have been reported on."""
        self._tallies[link.index].settles_at = now + self.wait(link)

    def forget(self, link: KnownLink) -> None:
        """Its receiver has died, and the next one counts from 0."""
        self._tallies[link.index] = _Tally(link)
        self._tallies[link.index].counted = _Heard(0, None, 0)

    def reported_until(self, link: KnownLink) -> int:
        """A frame that was off the air by then is in the receiver's last report, or was lost."""
        return self._tallies[link.index].last.until - link.jitter

    def in_flight(self, link: KnownLink, now: int) -> Iterator[AiredFrame]:
        """Those of which a report may yet be the first word."""
        first = bisect_right(self._ends, max(self.reported_until(link), now - self.wait(link)))
        return (frame for frame in self._frames[first:] if frame.audience & link.bit and not frame.retried)

    def next_silence(self, now: int) -> int:
        """When a combination will next cease to be in flight for lack of a report."""
        soonest, frames = NEVER, self._frames
        for link in self._links:
            wait = self.wait(link)
            for place in range(bisect_right(self._ends, max(self.reported_until(link), now - wait)), len(frames)):
                if frames[place].combination and frames[place].audience & link.bit:
                    soonest = min(soonest, frames[place].end + wait)
                    break
        return soonest

    def wait(self, link: KnownLink) -> int:
        """From a frame's end to the latest that a report of it can come."""
        return link.delay + link.jitter + self._patience(link) + self.lag

    def estimate(self, link: KnownLink) -> LinkEstimate:
        tally, bit = self._tallies[link.index], link.bit
        while tally.uncounted:
            before, heard = tally.counted, tally.uncounted.popleft()
            tally.estimate.reported(heard.arrived - heard.until, heard.missed)
            if heard.until - before.until < (_JITTERS_A_COUNT * link.jitter if heard.settled else SECOND):
                continue
            tally.counted = heard
            if before.frames is not None and heard.frames is not None and before.until >= self._forgotten_until:
                between = self._frames[bisect_right(self._ends, before.until) : bisect_right(self._ends, heard.until)]
                offered = len([frame for frame in between if frame.audience & bit])
                tally.estimate.count(offered, offered - (heard.frames - before.frames))
        return tally.estimate
