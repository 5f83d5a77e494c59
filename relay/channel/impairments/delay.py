"""`delay`: every transmission arrives this long after its end."""

from common.radio.fate import Fate
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Delay(Impairment):
    def __init__(self, hop: Hop) -> None:
        self._delay = hop.link.spec.delay

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        fate.arrival += self._delay
