"""Each ordering and trend that the paper's text states, as a test of a sweep's runs.

All tests are on per-seed figures, which are independent, with 95% intervals. A seed whose instance is empty at any
point has no miss ratio there, and is left out of the claim.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.words import plural
from rsnc.studies.statistics import Estimate, estimate, estimate_difference
from rsnc.views.tables import Row

Grid = NDArray[np.float64]  # a row for each point along the axis, and a column for each seed; NaN if undefined

HELD, NOT_HELD, UNCLEAR = "held", "did not hold", "not shown"
_NO_SEED = "every seed has an empty instance"


@dataclass(frozen=True)
class Verdict:
    claim: str
    verdict: str
    evidence: str


def _grid(runs: list[Row], metric: str = "miss_ratio", **where: str) -> Grid:
    chosen = [row for row in runs if all(row[key] == value for key, value in where.items())]
    return np.array([row[metric] for row in chosen], float).reshape(-1, len({row["seed"] for row in chosen}))


def _judge(found: Estimate, expected: int) -> str:
    return HELD if found.sign == expected else NOT_HELD if found.sign else UNCLEAR


def _trend(claim: str, grid: Grid, expected: int) -> Verdict:
    """The slope that each seed's points have."""
    grid = grid[:, ~np.isnan(grid).any(axis=0)]
    if not grid.size:
        return Verdict(claim, UNCLEAR, _NO_SEED)
    slope = estimate(np.polyfit(np.arange(len(grid)), grid, 1)[0].round(12))
    means = grid.mean(axis=1)
    against = int((np.diff(means) * expected < 0).sum())
    go = "goes" if against == 1 else "go"
    detail = f"; {against} of {plural(len(means) - 1, 'step')} {go} the other way" if against else ""
    return Verdict(claim, _judge(slope, expected), f"{means[0]:.3f} to {means[-1]:.3f}, {slope} a step{detail}")


class _Gap(NamedTuple):
    """One grid of miss ratios less another."""

    overall: Estimate
    higher_somewhere: bool  # clearly so, at some point
    evidence: str


def _gap(own: Grid, other: Grid, requests: Grid) -> _Gap | None:
    """None if no seed has both at every point."""
    whole = ~np.isnan(own - other).any(axis=0)
    if not whole.any():
        return None
    own, other, requests = own[:, whole], other[:, whole], requests[:, whole]
    # A mean of ratios is as precise as one ratio of this many requests, at best.
    pooled = len(requests) ** 2 / (1 / requests).sum(axis=0)
    difference = estimate_difference((own - other).mean(axis=0).round(12), pooled)
    higher = any(estimate_difference(row, sizes).sign > 0 for row, sizes in zip(own - other, requests, strict=True))
    ahead = int((own.mean(axis=1) < other.mean(axis=1)).sum())
    share = f", {own.mean() / other.mean() - 1:+.0%}" if other.mean() else ""
    return _Gap(difference, higher, f"{difference}{share}, lower at {ahead} of {plural(len(own), 'point')}")


def _lower(claim: str, own: Grid, other: Grid, requests: Grid) -> Verdict:
    """On the whole, and with no point at which it is clearly higher."""
    if not (gap := _gap(own, other, requests)):
        return Verdict(claim, UNCLEAR, _NO_SEED)
    return Verdict(claim, NOT_HELD if gap.higher_somewhere else _judge(gap.overall, -1), gap.evidence)


def _not_lower(claim: str, own: Grid, other: Grid, requests: Grid) -> Verdict:
    """It holds unless `own` is clearly lower on the whole."""
    if not (gap := _gap(own, other, requests)):
        return Verdict(claim, UNCLEAR, _NO_SEED)
    return Verdict(claim, NOT_HELD if gap.overall.sign < 0 else HELD, gap.evidence)


def _orderings(runs: list[Row], case: str = "", **where: str) -> Iterator[Verdict]:
    rsnc, lookahead = (_grid(runs, scheduler=name, **where) for name in ("rsnc", "lookahead"))
    requests = _grid(runs, "requests", scheduler="rsnc", **where)
    for other, name in (("dsf", "DSF"), ("sin1", "SIN-1")):
        yield _lower(f"{case}RSNC misses less than {name}", rsnc, _grid(runs, scheduler=other, **where), requests)
    yield _lower(f"{case}(ours) lookahead misses less than RSNC", lookahead, rsnc, requests)


def _one_frame(runs: list[Row]) -> Iterator[Verdict]:
    yield _trend("satisfied requests fall as the rate rises", _grid(runs, "satisfied"), -1)
    yield _trend("failed requests fall as the rate rises", _grid(runs, "failed"), -1)


def _rates(runs: list[Row]) -> Iterator[Verdict]:
    yield from _orderings(runs)
    yield _trend("RSNC's miss ratio falls as rates rise", _grid(runs, scheduler="rsnc"), -1)


def _receivers(runs: list[Row]) -> Iterator[Verdict]:
    for rates in dict.fromkeys(row["rates"] for row in runs):
        rsnc, dsf, sin1 = (_grid(runs, scheduler=name, rates=rates) for name in ("rsnc", "dsf", "sin1"))
        yield from _orderings(runs, f"{rates}: ", rates=rates)
        yield _trend(f"{rates}: RSNC's miss ratio rises with m", rsnc, 1)
        yield _trend(f"{rates}: RSNC's gain over DSF grows with m", dsf - rsnc, 1)
        yield _trend(f"{rates}: RSNC's gain over SIN-1 grows with m", sin1 - rsnc, 1)
        requests = _grid(runs, "requests", scheduler="dsf", rates=rates)
        yield _not_lower(f"{rates}: DSF has no significant gain over SIN-1", dsf, sin1, requests)


def _packets(runs: list[Row]) -> Iterator[Verdict]:
    grids = []
    for deadlines in dict.fromkeys(row["deadlines"] for row in runs):
        grids.append(_grid(runs, scheduler="rsnc", deadlines=deadlines))
        yield from _orderings(runs, f"{deadlines}: ", deadlines=deadlines)
        yield _trend(f"{deadlines}: RSNC's miss ratio rises with n", grids[-1], 1)
    requests = _grid(runs, "requests", scheduler="rsnc", deadlines=runs[0]["deadlines"])
    yield _lower("RSNC misses less with Tmax = 80 than with 50", grids[1], grids[0], requests)


EXPERIMENTS: dict[str, Callable[[list[Row]], Iterator[Verdict]]] = {
    "paper-one-frame": _one_frame,
    "paper-rates": _rates,
    "paper-receivers": _receivers,
    "paper-packets": _packets,
}
