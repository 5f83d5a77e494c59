"""`limit` and `burst`: the link's true token bucket. A frame that it cannot pay for is dropped.

Where a trace is the limit, the tokens depend on what waits in the relay's queue, so its own count is the true one.
A bucket sits above the link layer: that layer's retries pay nothing, and pass only if their frame was paid for.
"""

from common.radio.fate import Fate
from common.scenario.links.resolved import ResolvedLink
from relay.channel.impairments.base import Hop, Impairment, Transmission


class Bucket(Impairment):
    def __init__(self, hop: Hop) -> None:
        self._bit = 1 << hop.index
        self._bucket = None if hop.link.bottleneck else hop.link.full_bucket()
        self._paid = 0  # for the last frame
        self._refused = False

    def apply(self, transmission: Transmission, fate: Fate) -> None:
        if transmission.retry:
            fate.drop = fate.drop or ("tokens" if self._refused else "")
            return
        self._paid, self._refused = 0, bool(transmission.payers & self._bit)
        if not self._refused or fate.drop:
            return
        if self._bucket:
            self._bucket.refill(transmission.start)
        if self._bucket.charge(transmission.payload) if self._bucket else not transmission.unpaid & self._bit:
            self._paid, self._refused = transmission.payload, False
        else:
            fate.drop = "tokens"

    def refund(self, now: int) -> None:
        if self._bucket:
            self._bucket.refund(self._paid, now)

    def change(self, link: ResolvedLink) -> None:
        if self._bucket:
            link.bucket_after(self._bucket)
