"""The link to one receiver, as it truly is."""

from common.scenario.links import ResolvedLink
from relay.channel.impairments.base import Hop
from relay.channel.impairments.stack import Stack


class Link:
    def __init__(self, index: int, link: ResolvedLink, seed: int) -> None:
        self.index = index
        self.bit = 1 << index
        self.name = link.name
        self.delay = link.delay
        self.steady = link.steady
        self.limited = link.limited
        self.present = True  # its receiver's process is alive
        self.rate_at = link.rate_at
        self.rate, self.changes_at = link.rate_at(0)  # as of the last time that the medium was free
        self.downlink = Stack(Hop(link=link, index=index, direction="down", seed=seed))
        self.report_path = Stack(Hop(link=link, index=index, direction="report", seed=seed))
        self.uplink = Stack(Hop(link=link, index=index, direction="up", seed=seed))
