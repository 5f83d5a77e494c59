"""Results with chosen numbers, which take no time to play."""

from itertools import product

from rsnc.views.sweeps.results import SweepResults


def made_up(vary, means, *, metric="miss_ratio", extra=lambda scheduler, point: {}, seeds=5, **fields):
    """`means` has each scheduler's, point by point. The first scheduler is the baseline."""
    points, runs, baseline = [], [], next(iter(means))
    for point, values in enumerate(product(*vary.values())):
        place = dict(zip(vary, values, strict=True))
        for scheduler, own in means.items():
            mean = own[point]
            row = place | {"scheduler": scheduler, "metric": metric, "samples": seeds, "mean": mean}
            if mean is None:
                row["samples"] = 0
            else:
                row |= {"ci_low": 0.9 * mean, "ci_high": 1.2 * mean, "baseline": baseline}
                difference = mean - means[baseline][point]
                margin = 0.01 * (scheduler != baseline)
                row |= {"difference": difference}
                row |= {"difference_low": difference - margin, "difference_high": difference + margin}
            points.append(row | extra(scheduler, point))
            runs += [place | {"seed": seed, "scheduler": scheduler, metric: mean} for seed in range(1, seeds + 1)]
    return SweepResults(list(vary), runs, points, **fields)
