"""One decision among XORs: what each request is worth, and the packets and rate that deliver the most.

A request counts by the chance that it is unmet, and by its urgency. While the medium can carry everything in the end,
urgency is nearly all that counts. In overload something must miss, so it counts for less. A request whose report is
still to come counts little, unless that report would be too late, or there will be no room to act on it.

A new packet goes at the slowest rate at which the receivers that this adds are worth the price of the longer frame.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from common.times import NEVER
from relay.schedulers.adapting.beam import densest
from relay.schedulers.adapting.chances import Chances, Matrix
from relay.schedulers.interface.records import PacketInfo
from relay.schedulers.interface.view import View

_MOST_PACKETS = 16  # in one XOR
_MOST_COLUMNS = 64
_MOST_RATES = 5
# Urgency has halved when the slack is so many round trips and so many frames.
_URGENT_TRIPS, _URGENT_FRAMES = 0.5, 3
_FLATTEST = 0.4  # what a request with endless slack counts for, in full overload
# A new packet goes ahead, so that it has time for repairs. It does more so where few want it, since the repairs that
# wait meanwhile find partners among the others' packets.
_NEW_FIRST, _NEW_FIRST_MOST = 1.3, 3
_FAST_DISCOUNT = 0.2  # a power of the rates' ratio: fast links may yet be served for nothing, by slow frames
_BEFORE_ITS_REPORT = 0.5
# The least chance that a request needs a frame now: on an idle medium, and where a sender waits.
_WORTH_A_FRAME, _WORTH_A_TURN = 1e-3, 0.45
_LOOKS = 8  # before the first request falls due, while silent


class Found(NamedTuple):
    packets: list[str]
    rate: int
    density: float  # the benefit that it should deliver, for each nanosecond of airtime
    blind: bool  # most of that is for requests that are still unconfirmed


class Choices:
    """One decision's tables, over the packets that someone may still gain from."""

    def __init__(self, view: View, chances: Chances, new: list[PacketInfo]) -> None:
        self._view, self._chances = view, chances
        links = [(one.link.rate_bps, one.link.delay_ns, one.link.round_trip_ns, one.loss) for one in chances.listeners]
        self._rates, delays, self._trips, self._losses = np.array(links, float).T[:, :, None]
        slack = chances.deadlines - (delays + view.now_ns)
        open_to = (slack > 0) & (chances.lacks > 0) & (self._rates > 0)
        useful = open_to.any(axis=0).nonzero()[0].tolist()
        sent, packets, is_new = view.sent, chances.packets, {chances.columns[packet.name] for packet in new}
        of_sent = [column for column in useful if packets[column].name in sent][:_MOST_COLUMNS]
        useful = of_sent + [column for column in useful if column in is_new]
        self.packets = [packets[column] for column in useful]
        self.best_new = 0.0  # the density of a new packet, once `densest` has been called
        if not useful:
            return
        self._columns = columns = np.array(useful)
        self._new = np.arange(len(useful)) >= len(of_sent)
        self._slack = np.where(open_to, slack, -1)[:, columns]
        self._lacks, self._last_sent = chances.lacks[:, columns], chances.last_sent[:, columns]
        self._worth = self._lacks * (1 - self._losses) * chances.benefits[columns]
        if limited := [row for row, one in enumerate(chances.listeners) if one.link.limit_bps < np.inf]:
            self._worth = self._worth * self._paid(limited)

    @property
    def look_again(self) -> int:
        """If none of `packets` is sent now."""
        return self._view.now_ns + 1 + int(self._slack.min(where=self._slack > 0, initial=NEVER) / _LOOKS)

    def _paid(self, limited: list[int]) -> Matrix:
        """1 where the link has the tokens, as all have but those in the `limited` rows."""
        view = self._view
        waiting = {(request.receiver, request.packet) for request in view.requests}
        paid = np.ones(self._slack.shape)
        for row in limited:
            name = self._chances.listeners[row].name
            tokens, spare = view.tokens(name), view.tokens(name, spare=True)
            paid[row] = [
                packet.size <= (tokens if (name, packet.name) in waiting else -1 if new else spare)
                for packet, new in zip(self.packets, self._new, strict=True)
            ]
        return paid

    def densest(self, overload: float, price: float) -> Found | None:
        """`overload` is from 0 to 1, or more for urgency to count for nothing."""
        view, chances, columns = self._view, self._chances, self._columns
        in_time = compress(chances.listeners, self._slack.max(axis=1) > 0)
        rates = _spread(sorted({listener.link.rate_bps for listener in in_time}, reverse=True))
        of_size = {packet.size: packet.name for packet in self.packets}
        airtimes, worths = [], []
        for rate in rates:
            of_each = {size: view.airtime_ns([name], rate) for size, name in of_size.items()}
            on_air = np.array([of_each[packet.size] for packet in self.packets], float)
            airtimes.append(on_air + view.gap_ns)  # what it takes of the medium
            worths.append(self._worth * ((self._slack >= on_air) & (self._rates >= rate)))
        self.best_new = float((worths[-1].sum(axis=0) / airtimes[-1]).max(where=self._new, initial=0))
        fastest = self._fastest_for_new(airtimes, worths, price)
        pressing, urgency = self._weights(airtimes[-1], min(1, _FLATTEST * overload))
        needed = self._lacks * pressing >= (_WORTH_A_TURN if view.next_turn_ns else _WORTH_A_FRAME)
        weights = needed * np.maximum(pressing, min(1, overload)) * urgency
        holds, most = chances.holds(columns), min(_MOST_PACKETS, view.most_packets(max(of_size)))
        best, best_density = None, 0.0
        for step, (airtime, worth) in enumerate(zip(airtimes, worths, strict=True)):
            gains = worth * weights
            if step < len(rates) - 1:
                gains *= (fastest <= step) * (rates[-1] / rates[step]) ** _FAST_DISCOUNT
            if not best or (gains / airtime).max(axis=1).sum() > best_density:
                chosen, density = densest(holds, gains, airtime, most)
                if density > best_density:
                    best, best_density = (step, chosen), density
        if not best:
            return None
        step, chosen = best
        delivered = worths[step][:, chosen] * chances.delivering(columns[chosen].tolist())
        names = [self.packets[place].name for place in chosen]
        total = delivered.sum()
        blind = delivered.sum(where=self._last_sent[:, chosen] > -np.inf) > total / 2
        density = total / airtimes[step][chosen].max()
        return Found(names, rates[step], float(density), bool(blind))

    def _fastest_for_new(self, airtimes: list[Matrix], worths: list[Matrix], price: float) -> Matrix | int:
        """For each packet, the first of the rates that it may go at."""
        if len(airtimes) == 1:
            return 0
        totals = np.sum(worths, axis=1)
        surplus = np.where(totals > 0, totals - price * np.array(airtimes), -np.inf)
        return np.where(self._new, surplus.argmax(axis=0), 0)

    def _weights(self, airtime: Matrix, flatness: float) -> tuple[Matrix, Matrix]:
        """The chance that waiting for a report would not do as well; and the urgency."""
        last_sent, trips, now = self._last_sent, self._trips, self._view.now_ns
        left = np.maximum(0, self._slack - airtime)
        rounds = (left - airtime - np.maximum(0, last_sent + trips - now)) / (trips + airtime)
        awaited = (last_sent > -np.inf) & (rounds > 0)
        pressing = np.where(awaited, _BEFORE_ITS_REPORT * self._losses ** rounds.clip(0.0, 8.0), 1)
        life = self._slack + np.array([now - packet.arrived_ns for packet in self.packets])
        scale = _URGENT_TRIPS * trips * (trips < life) + _URGENT_FRAMES * airtime
        ahead = np.minimum(_NEW_FIRST_MOST, _NEW_FIRST * len(trips) / self._chances.audiences[self._columns])
        return pressing, (flatness + (1 - flatness) / (1 + left / scale)) * np.where(self._new, ahead, 1)


def _spread(rates: list[int]) -> list[int]:
    """The first, the last and some between."""
    if len(rates) <= _MOST_RATES:
        return rates
    return [rates[round(step * (len(rates) - 1) / (_MOST_RATES - 1))] for step in range(_MOST_RATES)]
