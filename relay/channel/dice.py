"""A link's luck: loss, bursts of loss, and jitter. No scheduler sees it."""

import math

from common.draws import uniforms
from common.radio import phy
from common.scenario.spec import BurstsSpec, ReceiverSpec


class GilbertElliott:
    """Good and bad spells in time, not in frames, so every scheduler meets the same ones."""

    def __init__(self, bursts: BurstsSpec, seed: int, link: str) -> None:
        self._means = bursts.good, bursts.bad
        self._draws = uniforms(seed, "bursts", link)
        self._bad = next(self._draws) < bursts.bad / (bursts.good + bursts.bad)
        self._until = self._stay()

    def _stay(self) -> int:
        return round(-math.log1p(-next(self._draws)) * self._means[self._bad])

    def is_bad(self, now: int) -> bool:
        while self._until <= now:
            self._bad = not self._bad
            self._until += self._stay()
        return self._bad


class Dice:
    """One direction of one link. The n-th transmission gets the n-th draw, whatever it holds."""

    def __init__(
        self,
        receiver: ReceiverSpec,
        spells: GilbertElliott | None,
        seed: int,
        *names: str,
        loss: float | None = None,
    ) -> None:
        """A `loss` that is given replaces all of the link's own causes."""
        own = loss is None
        self._loss = receiver.loss if loss is None else loss
        self._spells = spells if own else None
        self._bad_loss = receiver.bursts.loss if receiver.bursts else 0.0
        self._snr = receiver.snr if own else None
        self._delay = receiver.delay
        self._jitter = receiver.jitter
        self._lossy = bool(self._loss or self._spells or self._snr is not None)
        self.certain = not self._lossy and not self._jitter
        self._loss_draws = uniforms(seed, "loss", *names)
        self._jitter_draws = uniforms(seed, "jitter", *names)

    def cross(self, now: int, rate: int, psdu: int) -> int | None:
        """The delay that a transmission meets, or None if it is lost."""
        delay = self._delay
        if self._jitter:
            delay = max(0, delay + round((2 * next(self._jitter_draws) - 1) * self._jitter))
        if self._lossy:
            arrives = 1 - (self._bad_loss if self._spells and self._spells.is_bad(now) else self._loss)
            if self._snr is not None:
                arrives *= phy.success(self._snr, rate, psdu)
            if next(self._loss_draws) >= arrives:
                return None
        return delay
