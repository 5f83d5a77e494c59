"""Means with their 95% intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Estimate(NamedTuple):
    mean: float
    margin: float | None  # half of Student's interval; None for one sample

    @property
    def sign(self) -> int:
        """Of the mean, or 0 if the interval holds zero."""
        return 0 if self.margin is None or abs(self.mean) <= self.margin else 1 if self.mean > 0 else -1

    def __str__(self) -> str:
        return f"{self.mean:+.3g}" + ("" if self.margin is None else f" ± {self.margin:.2g}")


def estimate(samples: Sequence[float]) -> Estimate:
    values = np.array(samples, float)
    if len(values) < 2:
        return Estimate(float(values[0]), None)
    return Estimate(
        float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / len(values) ** 0.5)
    )
