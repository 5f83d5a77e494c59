"""`loss`: each transmission is lost with the same chance."""

from common.radio.fate import Fate
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Loss(Impairment):
    def __init__(self, hop: Hop) -> None:
        # Beside `bursts` it is the loss of the good spells, and is applied there.
        self._chance = 1.0 if hop.link.spec.bursts else 1 - hop.link.spec.loss

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        fate.chance *= self._chance
