"""Frames that can be decoded at once: a new packet, or the XOR that should deliver the most for its airtime.

This keeps what lasts from one decision to the next: the table of chances, how far the medium is overloaded, and the
price of airtime, which is what the poorer frames of late have delivered for theirs. `choices.py` makes each decision.
"""

from typing import NamedTuple

import numpy as np

from common.times import NEVER
from relay.schedulers.adapting.chances import Chances
from relay.schedulers.adapting.choices import Choices
from relay.schedulers.adapting.listeners import Aired, Listener
from relay.schedulers.adapting.traffic import Stream
from relay.schedulers.interface.records import PacketInfo
from relay.schedulers.interface.view import Decision, View

_OVERLOAD = 1.0, 1.1  # the demand at which it begins, and at which it is full
_NEW_CHOICES = 2  # of each stream's new packets
# Of a packet's life, its repairs need so many round trips, and the time for so many losses to gather as partners.
_TRIPS_KEPT, _LOSSES_KEPT = 3, 3
_LEAST_IN_OVERLOAD = 0.5  # that a known repair must deliver for its airtime, against a new packet that waits
_PRICE_FALLS, _PRICE_RISES = 1 / 4, 1 / 64  # at each frame
_UNSEARCHED, _UNSEARCHED_LIFE = 2, 0.1  # the most frames in a row, and the most of a packet's life


class _Streak(NamedTuple):
    packet: PacketInfo  # the new one that won a search
    rate: int
    began: int
    frames: int = 0


class Xors:
    def __init__(self) -> None:
        self.look_again = NEVER  # if it stays silent
        self.demand = 0.0
        self._price = 0.0
        self._streak: _Streak | None = None
        self.chances: Chances | None = None

    def sent(self, frame: Aired, hearing: set[Listener]) -> None:
        if self.chances and all(name in self.chances.columns for name in frame.packets):
            self.chances.sent(frame, hearing)
        else:
            self.chances = None

    def idled(self, frames: float) -> None:
        self._price *= (1 - _PRICE_FALLS) ** frames

    def best(self, view: View, listeners: list[Listener], unsent: dict[Stream, list[PacketInfo]]) -> Decision | None:
        new = [packet for packets in unsent.values() for packet in packets[:_NEW_CHOICES]]
        chances = self._updated(view, listeners, new)
        if unopposed := self._unopposed(view, chances, new):
            return unopposed
        chances.refresh(view)
        choices = Choices(view, chances, new)
        if not choices.packets:
            self.look_again = NEVER
            return None
        excess = min(1, max(0, (self.demand - _OVERLOAD[0]) / (_OVERLOAD[1] - _OVERLOAD[0])))
        overload = excess
        if excess:
            overload *= min(1, max((_time_used(view, *pair) for pair in unsent.items()), default=1))
        found = choices.densest(overload, self._price * overload)
        if found and found.density < (excess if found.blind else overload * _LEAST_IN_OVERLOAD) * choices.best_new:
            found = choices.densest(np.inf, self._price * overload)  # it would displace far more than it saves
        if not found:
            self.look_again = choices.look_again
            return None
        names, rate, density, _ = found
        self._price += (density - self._price) * (_PRICE_FALLS if density < self._price else _PRICE_RISES)
        if len(names) == 1 and names[0] not in view.sent:
            self._streak = _Streak(view.packet(names[0]), rate, view.now_ns)
        return Decision(names, rate, "it should deliver the most for its airtime, urgent requests counting more")

    def _unopposed(self, view: View, chances: Chances, new: list[PacketInfo]) -> Decision | None:
        """A search is dear, and little changes in a frame or two: where one new packet has won, so would the next."""
        streak, self._streak = self._streak, None
        if not streak or streak.frames == _UNSEARCHED or not new or any(p.flow != streak.packet.flow for p in new):
            return None
        packet = new[0]
        life = min(packet.deadlines_ns.values()) - packet.arrived_ns
        plain = all(one.link.limit_bps == np.inf for one in chances.listeners) and packet.size == streak.packet.size
        end = view.now_ns + view.airtime_ns([packet.name], streak.rate)
        if (
            not plain
            or end - streak.began > life * _UNSEARCHED_LIFE
            or end > min(r.due_ns for r in view.requests if r.packet == packet.name)
        ):
            return None
        self._streak = streak._replace(frames=streak.frames + 1)
        return Decision([packet.name], streak.rate, "it was new")

    def _updated(self, view: View, listeners: list[Listener], new: list[PacketInfo]) -> Chances:
        chances = self.chances
        if not (chances and len(chances.listeners) == len(listeners) and chances.has_room(len(new))):
            chances = self.chances = Chances(view, listeners, len(new))
        for packet in new:
            if packet.name not in chances.columns:
                chances.add(view, packet)
        return chances


def _time_used(view: View, stream: Stream, new: list[PacketInfo]) -> float:
    """The share of its spare time that the first has waited. Until that is gone, the queue can take up an excess."""
    needed: float = max(one.link.delay_ns + _TRIPS_KEPT * one.link.round_trip_ns for one in stream.listeners)
    if len(stream.listeners) > 1 and stream.per_ns:
        needed += _LOSSES_KEPT / (stream.loss * stream.per_ns)
    return (view.now_ns - new[0].arrived_ns) / (stream.lifetime - needed) if stream.lifetime > needed else 1
