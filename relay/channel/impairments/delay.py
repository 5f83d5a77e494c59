"""`delay`: every transmission arrives this long after its end, by the delay at its start."""

from common.radio.fate import Fate
from common.scenario.varying import over_time
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Delay(Impairment):
    def __init__(self, hop: Hop) -> None:
        self._delay = over_time(hop.link.spec.delay)
        self.steady = len(self._delay.values) == 1

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        fate.arrival += self._delay.at(transmission.start)
