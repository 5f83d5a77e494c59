"""How often the intervals hold the truth. Run as a script, it prints the table in docs/sweeps.md."""

import numpy as np
import pytest
from scipy.stats import binomtest

from rsnc.studies.statistics import estimate, estimate_difference, estimate_share

SEEDS = (2, 3, 8, 20)


def independent(ratio, fewest, most):
    def draw(rng, shape):
        sizes = rng.integers(fewest, most + 1, shape)
        return rng.binomial(sizes, ratio) / sizes, sizes

    return ratio, draw


def bursts(ratio, size, length):
    """They come at random, with geometric lengths of this mean."""

    def draw(rng, shape):
        count = rng.poisson(ratio * size / length, shape)
        misses = count + (count > 0) * rng.negative_binomial(np.maximum(count, 1), 1 / length)
        return np.minimum(misses, size) / size, np.full(shape, size)

    return ratio, draw


def correlated(ratio, size, correlation):
    """Each seed has a ratio of its own."""

    def draw(rng, shape):
        own = rng.beta(*np.array([ratio, 1 - ratio]) * (1 / correlation - 1), shape)
        return rng.binomial(size, own) / size, np.full(shape, size)

    return ratio, draw


def disasters(ratio, size):
    def draw(rng, shape):
        return (rng.random(shape) < ratio) * 1.0, np.full(shape, size)

    return ratio, draw


REGIMES = {
    "0.4% of 30, independent": independent(0.004, 30, 30),
    "0.1% of 1,000, independent": independent(0.001, 1000, 1000),
    "1% of 1 to 200, independent": independent(0.01, 1, 200),
    "0.2% of 1,000, in bursts of 5": bursts(0.002, 1000, 5),
    "0.5% of 1,000, in bursts of 50": bursts(0.005, 1000, 50),
    "1% of 200, correlation 0.1": correlated(0.01, 200, 0.1),
    "30% of 100, correlation 0.1": correlated(0.3, 100, 0.1),
    "99.5% of 30, independent": independent(0.995, 30, 30),
    "100% of 1 to 30": independent(1, 1, 30),
    "1% of 30, correlation 0.3": correlated(0.01, 30, 0.3),
}
BEYOND = {"5% of runs miss all 1,000, the rest none": disasters(0.05, 1000)}


def coverage(regime, seeds, trials, method=estimate_share):
    truth, draw = regime
    found = list(map(method, *draw(np.random.default_rng(seeds), (trials, seeds))))
    assert all(each.low <= each.mean <= each.high for each in found)
    return np.mean([each.low <= truth <= each.high for each in found])


def paired(regime):
    """The other scheduler misses half as many, independently."""
    truth, draw = regime

    def difference(rng, shape):
        (own, sizes), (other, _) = draw(rng, shape), draw(rng, shape)
        return own - other * (rng.random(shape) < 0.5), sizes

    return truth / 2, difference


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("name", REGIMES)
def test_a_share_is_covered(name, seeds):
    assert coverage(REGIMES[name], seeds, 1000) >= 0.93


@pytest.mark.parametrize("seeds", [2, 8])
@pytest.mark.parametrize("name", list(REGIMES)[:7:2])
def test_a_difference_is_covered(name, seeds):
    assert coverage(paired(REGIMES[name]), seeds, 500, estimate_difference) >= 0.93


def test_coverage_is_not_bought_with_width_where_misses_are_common():
    shares, sizes = REGIMES["30% of 100, correlation 0.1"][1](np.random.default_rng(1), 20)
    found = estimate_share(shares, sizes)
    assert found.high - found.low == pytest.approx(2 * found.margin, rel=0.1)


@pytest.mark.parametrize(("seeds", "size", "most"), [(8, 30, 0.09), (20, 30, 0.04), (100, 30, 0.007), (8, 1000, 0.015)])
def test_no_misses_give_a_bound_that_is_wider_than_for_independent_requests_and_still_of_use(seeds, size, most):
    found = estimate_share([0] * seeds, [size] * seeds)
    assert found.low == 0
    assert binomtest(0, seeds * size).proportion_ci().high < found.high < most


def test_many_seeds_of_independent_requests_give_clopper_and_pearsons_interval():
    found = estimate_share([0.1] * 2000, [10] * 2000)
    assert (found.low, found.high) == pytest.approx(binomtest(2000, 20000).proportion_ci(), rel=1e-4)


if __name__ == "__main__":
    for name, regime in (REGIMES | BEYOND).items():
        shares = [coverage(regime, seeds, 10_000) for seeds in SEEDS]
        student = coverage(regime, 8, 10_000, lambda values, _: estimate(values))
        least = min(coverage(paired(regime), seeds, 10_000, estimate_difference) for seeds in SEEDS)
        print(f"| {name} |", *(f"{100 * share:.1f} |" for share in (*shares, student, least)))
