"""Our quantiles against SciPy's, over all that a sweep or `rsnc validate` can ask for."""

import math

import numpy as np
import pytest
from scipy import special, stats

from rsnc.studies.statistics.distributions import beta_quantile, binomial_quantile, student_quantile

CLOSE = 1e-9


def shapes(count):
    """One of a sweep's two shapes is always at least 1."""
    rng = np.random.default_rng(1)
    for least, most in ((-6, 10), (-2.5, 2)):
        for pair in zip(10 ** rng.uniform(least, most, count), 1 + 10 ** rng.uniform(least, most, count), strict=True):
            yield from (pair, pair[::-1])


@pytest.mark.parametrize("chance", [0.025, 0.975])
def test_a_beta_quantile_is_scipys(chance):
    """By its forward function, which can also judge a quantile that is too small for a float."""
    for a, b in shapes(1000):
        x = beta_quantile(float(a), float(b), chance)
        below, above = (0, 1e-290) if x < 1e-300 else (x * (1 - CLOSE), min(1, x * (1 + CLOSE)))
        assert special.betainc(a, b, below) <= chance <= special.betainc(a, b, above), (a, b)


@pytest.mark.parametrize("shape", [1e-6, 0.01, 1, 2.5, 1e3, 1e10])
@pytest.mark.parametrize("chance", [0.025, 0.5, 0.975])
def test_a_beta_quantile_has_its_closed_forms(shape, chance):
    assert beta_quantile(shape, 1, chance) == pytest.approx(chance ** (1 / shape), rel=CLOSE, abs=0)
    assert beta_quantile(1, shape, chance) == pytest.approx(-math.expm1(math.log1p(-chance) / shape), rel=CLOSE, abs=0)


@pytest.mark.parametrize("chance", [0.025, 0.5, 0.975])
def test_students_quantile_is_scipys(chance):
    for freedom in (*range(1, 200), *np.geomspace(1, 1e6, 200).tolist()):
        assert special.stdtr(freedom, student_quantile(freedom, chance)) == pytest.approx(chance, rel=1e-10), freedom


def test_a_binomial_quantile_is_scipys():
    rng = np.random.default_rng(2)
    for success in (0, 1, 1e-12, 1 - 1e-12, *rng.beta(0.3, 0.3, 200).tolist()):
        tries = int(10 ** rng.uniform(0, 6))
        for chance in (3.2e-5, 1 - 3.2e-5):
            assert binomial_quantile(tries, success, chance) == stats.binom.ppf(chance, tries, success)
