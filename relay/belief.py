"""All that the relay knows beyond the coding graph, gathered for a scheduler's view.

It holds only records. Nothing that can be reached from here leads to the event queue, and so to the channel.
"""

from collections.abc import Iterator
from random import Random

from common.times import NEVER
from relay.config import RelayConfig
from relay.links import KnownLink
from relay.queues.requests import SENT, OpenRequest
from relay.queues.sent import SentPackets
from relay.reports.flight import Flight
from relay.reports.patience import Patience
from relay.reports.reported import Reported


class Belief:
    def __init__(
        self,
        config: RelayConfig,
        links: list[KnownLink],
        *,
        sent: SentPackets,
        reported: list[Reported],
        patience: Patience,
        rng: Random,
    ) -> None:
        self.config = config
        self.links = links
        self.by_name = {link.name: link for link in links}
        self.sent = sent
        self.reported = reported  # by link
        self.flight = Flight(links, patience)
        self.rng = rng

    def unconfirmed(self, now: int) -> Iterator[OpenRequest]:
        """Those that were sent and are not yet reported on, and that another frame could still meet. Newest first."""
        airtime = self.config.airtime
        for packet in reversed(self.sent.by_name.values()):
            for request in packet.requests.values():
                rate = request.link.rate
                if request.state is SENT and rate and now + airtime(packet.size, rate, 1) <= request.due:
                    yield request

    def next_tokens(self, now: int) -> int:
        """When a link may next come to have the tokens for a repair of the longest packet that has been sent."""
        soonest = NEVER
        for bucket in [link.bucket for link in self.links if link.bucket]:
            size = max((packet.size for packet in self.sent.by_name.values()), default=0)
            if wait := bucket.spare_wait(size, now):
                soonest = min(soonest, now + wait, bucket.until)
        return soonest
