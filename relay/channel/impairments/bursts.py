"""`bursts`: Gilbert–Elliott loss. Spells are in time and not in frames, so every scheduler meets the same ones."""

import math

from common.draws import uniforms
from common.radio.fate import Fate
from common.scenario.varying import over_time
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Bursts(Impairment):
    def __init__(self, hop: Hop) -> None:
        bursts = hop.link.spec.bursts
        assert bursts
        self._bursts = bursts
        self._good_loss = over_time(hop.link.spec.loss)
        self._draws = uniforms(hop.seed, "bursts", hop.link.name)  # the same in both directions
        self._bad = next(self._draws) < bursts.bad / (bursts.good + bursts.bad)
        self._until = self._stay()

    def _stay(self) -> int:
        mean = self._bursts.bad if self._bad else self._bursts.good
        return round(-math.log1p(-next(self._draws)) * mean)

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        while self._until <= transmission.start:
            self._bad = not self._bad
            self._until += self._stay()
        fate.chance *= 1 - (self._bursts.loss if self._bad else self._good_loss.at(transmission.start))
