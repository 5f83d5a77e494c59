"""`limit` and `burst`: the link's true token bucket. A frame that it cannot pay for is dropped."""

from common.radio.fate import Fate
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Bucket(Impairment):
    def __init__(self, hop: Hop) -> None:
        self._bit = 1 << hop.index
        self._bucket = hop.link.full_bucket()

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        if transmission.payers & self._bit and not fate.drop:
            self._bucket.refill(transmission.start)
            if not self._bucket.charge(transmission.payload):
                fate.drop = "tokens"
