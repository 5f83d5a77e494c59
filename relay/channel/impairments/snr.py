"""`snr`: bit errors, which grow with a transmission's rate and length."""

from common.radio import phy
from common.radio.fate import Fate
from common.scenario.varying import over_time
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Snr(Impairment):
    def __init__(self, hop: Hop) -> None:
        assert hop.link.spec.snr is not None
        self._snr = over_time(hop.link.spec.snr)

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        fate.chance *= phy.success(self._snr.at(transmission.start), transmission.rate, transmission.psdu)
