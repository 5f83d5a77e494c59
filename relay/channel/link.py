"""The link to one receiver, as it truly is."""

from common.radio.bottleneck import Bottleneck
from common.radio.bucket import TokenBucket
from common.scenario.links.resolved import ResolvedLink
from relay.channel.impairments.base import Hop
from relay.channel.impairments.stack import Stack


class Link:
    def __init__(self, index: int, link: ResolvedLink, seed: int) -> None:
        self.index = index
        self.bit = 1 << index
        self.name = link.name
        self.present = True  # its receiver's process is alive
        self.lost_at = -1  # when one last died
        self.downlink = Stack(Hop(link=link, index=index, direction="down", seed=seed))
        self.report_path = Stack(Hop(link=link.up, index=index, direction="report", seed=seed))
        self.uplink = Stack(Hop(link=link.up, index=index, direction="up", seed=seed))
        self.up_bucket: TokenBucket | None = None  # a sender waits for its tokens
        self._take(link)
        self.delay, self.up_delay = link.latency.at(0).delay, link.up.latency.at(0).delay
        # As of the last time that the medium was free.
        self.rate, self.changes_at = link.rate_at(0)
        self.up_rate, self.up_changes_at = link.up.rate_at(0)

    def _take(self, link: ResolvedLink) -> None:
        self.resolved = link
        self.steady, self.up_steady = link.steady, link.up.steady
        self.limited = link.limited
        self.rate_at, self.up_rate_at = link.rate_at, link.up.rate_at
        if link.up.limit:
            self.up_bucket = link.up.bucket_after(self.up_bucket)
        self.up_bottleneck = self.up_bucket if isinstance(self.up_bucket, Bottleneck) else None

    def change(self, link: ResolvedLink) -> None:
        """Its draws and its tokens go on from where they are."""
        self._take(link)
        if not (self.steady and self.up_steady):
            self.changes_at = self.up_changes_at = 0  # so that they are read again
        self.downlink.change(link)
        self.report_path.change(link.up)
        self.uplink.change(link.up)
