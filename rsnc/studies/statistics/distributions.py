"""Quantiles of the beta, Student's and the binomial distribution. The tests hold them to SciPy's.

All three rest on the regularised incomplete beta function I(x; a, b). It is worked with in terms of the log-odds
t = log(x / (1 - x)), from which both x and 1 - x follow to full precision, however near either is to zero. The density
of t is x^a (1 - x)^b / B(a, b), which is log-concave. So log I is concave in t, and Newton's method finds its root from
any start.
"""

from bisect import bisect_left
from functools import lru_cache
from math import exp, lgamma, log, log1p, sqrt, tau
from statistics import NormalDist

_MOST_STEPS = 200


def beta_quantile(a: float, b: float, chance: float) -> float:
    """The x at which I(x; a, b) is `chance`."""
    t = _log_odds_at(a, b, chance) if chance <= 0.5 else -_log_odds_at(b, a, 1 - chance)
    return exp(_log_share(t))


def student_quantile(freedom: float, chance: float) -> float:
    """Both tails beyond q together hold I(x; ν/2, 1/2), where the odds of x are ν/q²."""
    if chance == 0.5:
        return 0.0
    size = sqrt(freedom) * exp(-_log_odds_at(freedom / 2, 0.5, 2 * min(chance, 1 - chance)) / 2)
    return size if chance > 0.5 else -size


def binomial_quantile(tries: int, success: float, chance: float) -> int:
    """The least k such that k or fewer successes have at least this `chance`, which is I(1 - p; n - k, k + 1)."""
    if not 0 < success < 1:
        return tries if success else 0
    t = log1p(-success) - log(success)
    return bisect_left(range(tries), log(chance), key=lambda k: _Beta(tries - k, k + 1).at(t)[0])


@lru_cache(maxsize=4096)
def _log_odds_at(a: float, b: float, chance: float) -> float:
    beta, target = _Beta(a, b), log(chance)
    t = log(a / b)  # the mode
    if min(a, b) >= 0.5:  # t is roughly normal, with a skew
        z, variance = NormalDist().inv_cdf(chance), 1 / a + 1 / b
        t += z * sqrt(variance) + (z * z + 2) / 6 * (1 / b - 1 / a)
    for _ in range(_MOST_STEPS):
        value, slope, bend = beta.at(t)
        step = (target - value) / slope
        # Near the root, Halley's correction triples the digits where Newton's step doubles them.
        correction = step * bend / 2
        t += step / (1 + correction) if abs(correction) < 0.5 else step
        if max(abs(target - value), abs(correction)) < 1e-4 or abs(step) < 1e-11:
            return t
    raise ArithmeticError(f"no quantile {chance} was found for the shapes {a} and {b}")


class _Beta:
    def __init__(self, a: float, b: float) -> None:
        self._a, self._b = a, b
        # The density is taken relative to its mode. Plain log-gammas of large shapes would cancel, and leave noise.
        self._log_x, self._log_y = -log1p(b / a), -log1p(a / b)
        self._log_peak = log(a * b / (a + b) / tau) / 2 + _stirling(a + b) - _stirling(a) - _stirling(b)

    def at(self, t: float) -> tuple[float, float, float]:
        """log I, its derivative in t, and the ratio of its second derivative to that."""
        a, b, log_x, log_y = self._a, self._b, _log_share(t), _log_share(-t)
        x, y = exp(log_x), exp(log_y)
        log_density = self._log_peak + a * (log_x - self._log_x) + b * (log_y - self._log_y)
        if x * (b + 1) < y * (a + 1):
            value = log_density - log(_fraction(a, b, x, y))
        else:  # the fraction converges quickly only on its own side of the mean
            value = log1p(-exp(log_density) / _fraction(b, a, y, x))
        slope = exp(log_density - value)
        return value, slope, a * y - b * x - slope


def _log_share(t: float) -> float:
    """log x, from the log-odds of x."""
    return -log1p(exp(-t)) if t > 0 else t - log1p(exp(t))


def _stirling(z: float) -> float:
    """What Stirling's formula leaves out of log Γ(z)."""
    if z < 30:
        return lgamma(z) - (z - 0.5) * log(z) + z - log(tau) / 2
    return (1 / 12 - (1 / 360 - 1 / (1260 * z * z)) / (z * z)) / z


def _fraction(a: float, b: float, x: float, y: float) -> float:
    """The density of t over I, by DiDonato and Morris's continued fraction, summed by Lentz's method."""
    offset = a * y - b * x + 1
    value = upper = a * offset / (a + 1)
    lower = change = m = 0.0
    while abs(change - 1) > 1e-13:
        span = a + 2 * m + 1
        shared = (m + 1) * (b - m - 1) * x / span
        numerator = (a + m) * (a + b + m) * shared * x / span
        m += 1
        denominator = m + shared + (a + m) * (offset + m * (1 + y)) / (span + 2)
        lower = 1 / (denominator + numerator * lower)
        upper = denominator + numerator / upper
        change = upper * lower
        value *= change
    return value
