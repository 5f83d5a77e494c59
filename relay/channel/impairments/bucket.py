"""`limit` and `burst`: the link's true token bucket. A frame that it cannot pay for is dropped.

Where a trace is the limit, the tokens depend on what waits in the relay's queue, so its own count is the true one.
"""

from common.radio.fate import Fate
from common.scenario.links.resolved import ResolvedLink
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Bucket(Impairment):
    def __init__(self, hop: Hop) -> None:
        self._bit = 1 << hop.index
        self._bucket = None if hop.link.bottleneck else hop.link.full_bucket()
        self._paid = 0  # for the last frame

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        self._paid = 0
        if not transmission.payers & self._bit or fate.drop:
            return
        if self._bucket:
            self._bucket.refill(transmission.start)
        if self._bucket.charge(transmission.payload) if self._bucket else not transmission.unpaid & self._bit:
            self._paid = transmission.payload
        else:
            fate.drop = "tokens"

    def refund(self, now: int) -> None:
        if self._bucket:
            self._bucket.refund(self._paid, now)

    def change(self, link: ResolvedLink) -> None:
        if self._bucket:
            link.bucket_after(self._bucket)
