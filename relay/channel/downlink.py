"""A frame goes on the air, and is offered to every link.

On each it meets the link's rate, and then its impairments. Every link that may take it and does not get it has one
`drop` in the log, with the first reason, and the others have it delivered at their own times. The fates go to
`on_fates`, for the reasons of misses, and never to the station.
"""

from collections.abc import Callable
from functools import lru_cache

from msgspec import Struct

from common.bitmap import members
from common.event_queue import DELIVERY
from common.log import events
from common.protocol.messages import Outgoing, encode
from common.radio.driver import OutgoingFrame
from common.radio.fate import Fate, FrameFates
from relay.channel.impairments.base import Transmission
from relay.channel.link import Link
from relay.channel.medium import Medium
from relay.channel.payers import Payers
from relay.channel.restart import Restarts

_GONE = "gone"  # not a drop of the channel's: no one is at the other end, or the frame is to another
_SPLITS_KEPT = 256


class _Split(Struct, gc=False):
    """The links, for any frame of one rate and audience."""

    clear: int  # nothing can happen to it on these
    indices: list[int]  # the same
    others: list[Link]


class Downlink:
    def __init__(
        self,
        medium: Medium,
        *,
        ofdm: bool,
        outbox: list[Outgoing],
        on_fates: Callable[[FrameFates], None],
    ) -> None:
        self.in_flight = 0
        self.drops = [0] * len(medium.links)
        self._medium = medium
        self._outbox = outbox
        self._log = medium.log
        self._on_fates = on_fates
        self._payers: Payers | None = None
        self._restarts = Restarts(medium, self._abort, ofdm=ofdm)
        self._deliveries: list[Outgoing] = []  # of the last frame
        self._split = lru_cache(_SPLITS_KEPT)(self._work_out_split)
        self.links_changed()

    def presence_changed(self) -> None:
        self._split.cache_clear()

    def links_changed(self) -> None:
        self._split.cache_clear()
        if limited := sum(link.bit for link in self._medium.links if link.limited):
            self._payers = self._payers or Payers(limited)
            self._payers.limited = limited
        self._restarts.plan()

    def transmit(self, outgoing: OutgoingFrame, collided: bool = False) -> int:
        """Gives the links that let it through."""
        medium, frame = self._medium, outgoing.frame
        now = medium.last_frame_at = medium.event_queue.now
        size, end = len(frame.payload), medium.occupy(outgoing.airtime)
        transmission = Transmission(
            start=now,
            end=end,
            rate=frame.rate,
            psdu=size + outgoing.header,
            payload=size,
            payers=self._payers.of(outgoing) if self._payers else 0,
            unpaid=outgoing.unpaid,
            retry=outgoing.attempt > 1,
        )
        audience = outgoing.audience
        split = self._split(frame.rate, 0 if collided else audience)
        fates, reached = [Fate(end)] * len(medium.links), split.clear
        arrivals: dict[int, list[int]] = {end: split.indices.copy()} if reached else {}
        for link in split.others:
            listening = link.present and audience & link.bit
            fate = fates[link.index] = Fate(end, _GONE if not listening else "rate" if frame.rate > link.rate else "")
            link.downlink.apply(transmission, fate)
            if collided and fate.drop in ("", "loss"):
                fate.drop = "collision"
            if not fate.drop:
                reached |= link.bit
                arrivals.setdefault(fate.arrival, []).append(link.index)
            elif listening:
                self._log.append(events.Drop(now, frame.number, link.name, fate.drop))
                self.drops[link.index] += 1
        if split.clear and split.others:
            arrivals[end].sort()

        body = encode(frame)
        # One that no link got still leaves, for the capture.
        self._deliveries = [Outgoing(body, arrival, links=links) for arrival, links in (arrivals or {end: []}).items()]
        for delivery in self._deliveries:
            self.in_flight += 1
            medium.event_queue.add(delivery.stamp, DELIVERY, 0, self._deliver, delivery)
        if self._payers:
            self._payers.note(outgoing, reached, now)
        self._on_fates(FrameFates(fates, reached))
        if not medium.contended:
            self._restarts.watch(outgoing)
        return reached

    def _work_out_split(self, rate: int, audience: int) -> _Split:
        links = self._medium.links
        untouched = [link for link in links if link.present and link.steady and link.downlink.empty]
        clear = audience & sum([link.bit for link in untouched if rate <= link.rate])
        return _Split(clear, list(members(clear)), others=[link for link in links if not clear & link.bit])

    def _abort(self, outgoing: OutgoingFrame) -> None:
        """No one gets it, and no bucket pays for it."""
        medium = self._medium
        now = medium.occupy(0)
        self._log.append(events.Abort(now, outgoing.frame.number))
        self.in_flight -= len(self._deliveries)
        for delivery in self._deliveries:
            delivery.body = b""
        for link in medium.links:
            if link.downlink.bucket:
                link.downlink.bucket.refund(now)
        if self._payers:
            self._payers.take_back()
        medium.station.frame_aborted()

    def _deliver(self, outgoing: Outgoing) -> None:
        if outgoing.body:
            self.in_flight -= 1
            self._outbox.append(outgoing)
