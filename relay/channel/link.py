"""The link to one receiver, as it is now."""

from common.radio.rates import Steps
from common.scenario.links import ResolvedLink
from relay.channel.bucket import Bucket


class Link:
    __slots__ = (
        "_scenario",
        "bit",
        "bucket",
        "changes_at",
        "delay",
        "index",
        "jitter",
        "name",
        "present",
        "rate",
        "steady",
    )

    def __init__(self, index: int, link: ResolvedLink) -> None:
        receiver = link.spec
        self.index = index
        self.bit = 1 << index
        self.name = link.name
        self.delay = receiver.delay
        self.jitter = receiver.jitter
        self.steady = link.steady
        self.present = True
        self._scenario = link
        self.rate, self.changes_at = link.rate_at(0)
        limit = Steps([0], [receiver.limit]) if receiver.limit else link.profile
        self.bucket = Bucket(limit, link.burst) if link.limited else None

    def copy(self) -> "Link":
        return Link(self.index, self._scenario)

    def follow(self, now: int) -> bool:
        """Read the rate at `now`. True if it has changed."""
        before = self.rate
        self.rate, self.changes_at = self._scenario.rate_at(now)
        return self.rate != before

    def rate_at(self, now: int) -> int:
        return self._scenario.rate_at(now).rate
