"""A point's estimates from its runs, as the rows of `points.csv`."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from common.words import plural
from rsnc.studies.plan import SweepPlan
from rsnc.studies.runs import FEWEST_REQUESTS
from rsnc.studies.statistics import Estimate, estimate, estimate_difference, estimate_share
from rsnc.studies.sweepfile import BOUND, LONG_RUN, WORST
from rsnc.views.figures import LIMITS, limited_by
from rsnc.views.tables import Row

_UNKNOWN = None, None, None, None  # in place of an estimate


class _Sample(NamedTuple):
    value: float
    requests: int  # that a share is of


def estimates(plan: SweepPlan, instances: Sequence[list[Row]]) -> Iterator[Row]:
    """`instances` has each seed's rows, one for each scheduler. A figure that a run lacks is left out of its mean."""
    by_scheduler = dict(zip(plan.names, zip(*instances, strict=True), strict=True))
    for scheduler, runs in by_scheduler.items():
        notes = {"empty": sum(not run["requests"] for run in runs)}
        notes |= {key: sum(run[key] for run in runs) for key in LIMITS}
        for metric in plan.metrics:
            defined = [run for run in runs if run[metric] is not None]
            # The worst receiver's share is of its own requests. Any might be the worst, so take the coarsest.
            size = FEWEST_REQUESTS if metric == WORST else "requests"
            samples = [_Sample(run[metric], run[size]) for run in defined]
            mean, margin, low, high = _estimate(metric, samples, paired=False) if samples else _UNKNOWN
            own = {"metric": metric, "samples": len(samples), "mean": mean, "ci95": margin}
            if plan.one_frame:
                yield own | {"ci_low": low, "ci_high": high} | notes
                continue
            pairs = [
                _Sample(run[metric] - base[metric], run[size])
                for run, base in zip(runs, by_scheduler[plan.baseline], strict=True)
                if None not in (run[metric], base[metric])
            ]
            difference, difference_margin, difference_low, difference_high = (
                _difference(metric, pairs, of_baseline=scheduler == plan.baseline) if pairs else _UNKNOWN
            )
            bounded = defined if metric == "miss_ratio" else []
            # In the order of the columns: those of release 1.0.0 keep their places.
            yield {
                "scheduler": scheduler,
                **own,
                "baseline": plan.baseline,
                "difference": difference,
                "difference_ci95": difference_margin,
                "ci_low": low,
                "ci_high": high,
                "difference_low": difference_low,
                "difference_high": difference_high,
                "pairs": len(pairs),
                **notes,
                **{key: _mean_bound(bounded, key) for key in (BOUND, LONG_RUN)},
            }


def _mean_bound(runs: Sequence[Row], key: str) -> float | None:
    """Over the same runs as the miss ratio's mean, or not at all."""
    bounds = [run[key] for run in runs]
    return fmean(bounds) if bounds and None not in bounds else None


def _difference(metric: str, pairs: Sequence[_Sample], of_baseline: bool) -> Estimate:
    if of_baseline:  # less itself, it is zero for certain
        return estimate([pair.value for pair in pairs])
    return _estimate(metric, pairs, paired=True)


def _estimate(metric: str, samples: Sequence[_Sample], paired: bool) -> Estimate:
    values, sizes = zip(*samples, strict=True)
    of_shares = estimate_difference if paired else estimate_share
    if metric in ("miss_ratio", WORST):
        return of_shares(values, sizes)
    plain = estimate(values)
    low, high = plain.low, plain.high
    if low is None or high is None:
        return plain
    if metric in ("hits", "misses") and (usual := fmean(sizes)):
        # As rare as the ratio is. Student's interval stays within it, for the number of requests may vary too.
        wide = of_shares([value / usual for value in values], [usual] * len(sizes)).times(usual)
        low, high = min(low, wide.low or 0.0), max(high, wide.high or 0.0)
    return plain._replace(low=low if paired else max(0.0, low), high=high)


def remarks(row: Mapping[str, Any], seeds: int) -> list[str]:
    """What a reader must know about the runs behind a row."""
    notes = [f"limited by {' and '.join(limits)}"] if (limits := limited_by(row)) else []
    if row["empty"]:
        notes.append(f"{row['empty']:,} of {plural(seeds, 'instance')} empty")
    return notes
