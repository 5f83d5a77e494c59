"""The chance that too few frames get through."""

from functools import lru_cache
from math import exp, lgamma, log

# For each missing packet. More in flight would be of no use, and tiny frames could otherwise go by the million.
ENOUGH_FRAMES = 24


@lru_cache(maxsize=65_536)
def too_few(needed: int, frames: int, loss: float) -> float:
    """That fewer than `needed` of `frames` arrive, if each is lost by itself."""
    if needed <= 0 or needed > frames:
        return float(needed > 0)
    if not 0 < loss < 1:
        return loss
    # Sum whichever tail falls away from its first term.
    if needed - 1 > frames * (1 - loss):
        return 1 - _at_most(frames - needed, frames, loss)
    return _at_most(needed - 1, frames, 1 - loss)


def _at_most(count: int, trials: int, chance: float) -> float:
    ways = lgamma(trials + 1) - lgamma(count + 1) - lgamma(trials - count + 1)
    term = total = exp(ways + count * log(chance) + (trials - count) * log(1 - chance))
    while count and term > total * 1e-9:
        term *= count / (trials - count + 1) * (1 - chance) / chance
        total += term
        count -= 1
    return min(1.0, total)
