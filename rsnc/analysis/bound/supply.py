"""The most that a link can be expected to take in: through the air, and through its bucket.

Each is a cost for every size of packet, and a running total of what the link can afford. Wherever the truth is not
known, they err towards more.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from heapq import heappop, heappush
from itertools import pairwise
from typing import Any, NamedTuple

from common.radio import phy
from common.radio.bucket import PER_BYTE
from common.radio.rates import RateSpan
from common.scenario.links.resolved import ResolvedLink
from common.scenario.varying import Varying, over_time
from rsnc.analysis.bound.demand import LinkDemand

_MOST_CHANGES = 500_000


class NoBound(Exception):
    """Its text says why."""


@dataclass(frozen=True)
class Supply:
    """Between two times the link affords `by(later) - before(earlier)`, and in the long run `speed` a nanosecond."""

    costs: dict[int, float]  # by size, and never less for a larger one
    before: Callable[[int], float]
    by: Callable[[int], float]
    speed: float


class _Span(NamedTuple):
    start: int
    end: int
    rate: int


class _Piece(NamedTuple):
    start: int
    end: int
    speed: float


class _Total:
    """The integral of the highest of some speeds, which may overlap."""

    def __init__(self, pieces: Sequence[_Piece]) -> None:
        self._times = sorted({0, *(piece.start for piece in pieces), *(piece.end for piece in pieces)})
        self._speeds: list[float] = []
        self._totals = [0.0]
        waiting = sorted(pieces, reverse=True)
        begun: list[tuple[float, int]] = []
        for start, end in pairwise(self._times):
            while waiting and waiting[-1].start <= start:
                piece = waiting.pop()
                heappush(begun, (-piece.speed, piece.end))
            while begun and begun[0][1] <= start:
                heappop(begun)
            self._speeds.append(-begun[0][0] if begun else 0.0)
            self._totals.append(self._totals[-1] + self._speeds[-1] * (end - start))
        self._speeds.append(0.0)

    def __call__(self, time: int) -> float:
        row = bisect_right(self._times, time) - 1
        return self._totals[row] + self._speeds[row] * (time - self._times[row])


def _spans(at: Callable[[int], RateSpan], demand: LinkDemand) -> Iterator[_Span]:
    """From the demand's first packet to its last deadline."""
    start, end = demand.first, max(demand.first, demand.end)
    for _ in range(_MOST_CHANGES):
        rate, until = at(start)
        yield _Span(start, min(until, end + 1), rate)
        if (start := until) > end:
            return
    raise NoBound(f"a link changes over {_MOST_CHANGES:,} times")


def best_chance(link: ResolvedLink) -> float:
    """Of a frame that is sent at the best of moments."""
    bursts = link.spec.bursts
    return 1 - min([*over_time(link.spec.loss).values, *([bursts.loss] if bursts else [])])


def _share_despite_bursts(link: ResolvedLink, airtime: int) -> float:
    """The share of the time that received frames can fill.

    A frame meets the spell in which it starts. So a scheduler that timed them perfectly could carry one into every
    worse spell, and would lose only the instants that a whole airtime of such a spell precedes.
    """
    bursts = link.spec.bursts
    assert bursts
    good, bad = 1 - min(over_time(link.spec.loss).values), 1 - bursts.loss
    stay = bursts.bad if bad < good else bursts.good
    deep_in_the_worse = stay / (bursts.good + bursts.bad) * math.exp(-airtime / stay)
    return max(good, bad) - abs(good - bad) * deep_in_the_worse


def air(link: ResolvedLink, demand: LinkDemand, airtime: phy.Airtime) -> Supply:
    """A packet costs its airtime at the link's top rate."""
    spec, largest = link.spec, demand.sizes[-1]
    loss = over_time(0.0 if spec.bursts else spec.loss)
    snr: Varying[Any] = over_time(spec.snr)

    def unchanged(time: int) -> RateSpan:
        rate, until = link.rate_at(time)
        return RateSpan(rate, min(until, loss.until(time), snr.until(time)))

    spans = [span for span in _spans(unchanged, demand) if span.rate]
    top = max((span.rate for span in spans), default=0)
    costs = {size: float(airtime(size, top, 1)) if top else math.inf for size in demand.sizes}

    @cache
    def best(fastest: int, decibels: float | None) -> tuple[float, int]:
        """The most that a frame is worth for each nanosecond, and for how long it can go on being so."""
        if decibels is None:
            return max(costs[size] / airtime(size, fastest, 1) for size in costs), airtime(largest, fastest, 1)
        worth = (
            costs[size] / airtime(size, rate, 1) * phy.success(decibels, rate, size + phy.header_bytes(1))
            for size in costs
            for rate in phy.OFDM_RATES
            if rate <= fastest  # a slower frame is likelier to arrive
        )
        return max(worth), airtime(largest, phy.OFDM_RATES[0], 1)

    pieces, longest = [], 0
    for start, end, rate in spans:
        speed, overhang = best(rate, snr.at(start))
        # A frame keeps the rate and the loss that it met at its start.
        pieces.append(_Piece(start, end + overhang, speed * (1 - loss.at(start))))
        longest = max(longest, overhang)
    share = _share_despite_bursts(link, longest) if spec.bursts else 1.0
    total = _Total([piece._replace(speed=piece.speed * share) for piece in pieces])
    return Supply(costs, before=total, by=total, speed=pieces[0].speed * share if pieces else 0.0)


def tokens(link: ResolvedLink, demand: LinkDemand, chance: float) -> Supply:
    """A packet costs its bytes. `chance` is that of a frame that was paid for."""
    depth = link.burst * PER_BYTE
    if trace := link.bottleneck:
        # What the packets that are waiting have gathered may be spent on one that comes later.
        return Supply(
            {size: float(size * PER_BYTE) for size in demand.sizes},
            before=lambda time: chance * trace.before(max(demand.first, time - demand.longest_wait)),
            by=lambda time: chance * (trace.by(time) + depth),
            speed=math.inf,
        )
    pieces = [_Piece(*span) for span in _spans(link.fill.at, demand)]
    total, forgiven = _Total(pieces), max(piece.speed for piece in pieces)  # a nanosecond's refill, at each frame
    return Supply(
        {size: max(0.0, size * PER_BYTE - forgiven) for size in demand.sizes},
        before=lambda time: chance * total(time),
        by=lambda time: chance * (total(time) + depth),
        speed=chance * pieces[0].speed,
    )
