"""`jitter`: each transmission comes sooner or later by up to this much, uniformly, so one may overtake another."""

from common.radio.fate import Fate
from common.scenario.varying import over_time
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Jitter(Impairment):
    def __init__(self, hop: Hop) -> None:
        self._most = over_time(hop.link.spec.jitter)
        self._draws = hop.draws("jitter")

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        fate.arrival += round((2 * next(self._draws) - 1) * self._most.at(transmission.start))
