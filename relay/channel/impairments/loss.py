"""`loss`: each transmission is lost with this chance, whatever became of the others."""

from common.radio.fate import Fate
from common.scenario.varying import over_time
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Loss(Impairment):
    def __init__(self, hop: Hop) -> None:
        # Beside `bursts` it is the loss of the good spells, and is applied there.
        self._loss = over_time(0.0 if hop.link.spec.bursts else hop.link.spec.loss)
        self.steady = len(self._loss.values) == 1

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        fate.chance *= 1 - self._loss.at(transmission.start)
