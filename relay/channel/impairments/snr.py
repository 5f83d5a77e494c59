"""`snr`: bit errors, which grow with a transmission's rate and length."""

from common.radio import phy
from common.radio.fate import Fate
from relay.channel.impairments.base import Impairment, Transmission


class Snr(Impairment):
    def apply(self, transmission: Transmission, fate: Fate) -> None:
        snr = self.hop.link.spec.snr
        assert snr is not None
        fate.chance *= phy.success(snr, transmission.rate, transmission.psdu)
