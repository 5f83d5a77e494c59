"""A point's estimates from its runs, as the rows of `points.csv` and as a table to print."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from common.words import plural
from rsnc.studies.plan import SweepPlan
from rsnc.studies.runs import FEWEST_REQUESTS
from rsnc.studies.statistics import estimate, estimate_difference, estimate_share
from rsnc.studies.sweepfile import BOUND, LONG_RUN, WORST
from rsnc.views.figures import LIMITS, limited_by
from rsnc.views.tables import Row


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
            mean, margin, low, high = _estimate(metric, [(run[metric], run[size]) for run in defined], False)
            row = {"metric": metric, "samples": len(defined), "mean": mean, "ci95": margin}
            if plan.one_frame:
                yield row | {"ci_low": low, "ci_high": high} | notes
                continue
            pairs = [
                (run[metric] - base[metric], run[size])
                for run, base in zip(runs, by_scheduler[plan.baseline], strict=True)
                if None not in (run[metric], base[metric])
            ]
            # The baseline less itself is zero for certain.
            paired = _estimate("" if scheduler == plan.baseline else metric, pairs, True)
            row = {"scheduler": scheduler, **row, "baseline": plan.baseline}
            row |= {"difference": paired[0], "difference_ci95": paired[1], "ci_low": low, "ci_high": high}
            row |= {"difference_low": paired[2], "difference_high": paired[3], "pairs": len(pairs)} | notes
            bounded = defined if metric == "miss_ratio" else []
            yield row | {key: _mean_bound(bounded, key) for key in (BOUND, LONG_RUN)}


def _mean_bound(runs: Sequence[Row], key: str) -> float | None:
    """Over the same runs as the miss ratio's mean, or not at all."""
    bounds = [run[key] for run in runs]
    return fmean(bounds) if bounds and None not in bounds else None


def _estimate(metric: str, samples: list[tuple[float, int]], paired: bool) -> tuple[float | None, ...]:
    """Each sample is a value, and the requests of its run."""
    if not samples:
        return None, None, None, None
    values, sizes = zip(*samples, strict=True)
    of_shares = estimate_difference if paired else estimate_share
    if metric in ("miss_ratio", WORST):
        return of_shares(values, sizes)
    mean, margin, low, high = estimate(values)
    if low is None or high is None:
        return mean, margin, low, high
    if metric in ("hits", "misses") and (usual := fmean(sizes)):
        # As rare as the ratio is. Student's interval stays within it, for the number of requests may vary too.
        _, _, least, most = of_shares([value / usual for value in values], [usual] * len(sizes)).times(usual)
        low, high = min(low, least or 0.0), max(high, most or 0.0)
    return mean, margin, low if paired else max(0.0, low), high


def remarks(row: Mapping[str, Any], seeds: int) -> list[str]:
    """What a reader must know about a row's mean."""
    notes = [f"limited by {' and '.join(limits)}"] if (limits := limited_by(row)) else []
    if row["empty"]:
        notes.append(f"{row['empty']:,} of {plural(seeds, 'instance')} empty")
    if (lacking := seeds - row["samples"] - row["empty"]) > 0:
        cause = "combinations" if row["metric"] == "frames_saved" else "no hit"
        notes.append(f"{cause} in {lacking:,} of {plural(seeds, 'run')}")
    if row.get("pairs", row["samples"]) < row["samples"]:
        notes.append(f"paired in {row['pairs']:,}")
    return notes
