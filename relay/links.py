"""A link as the relay knows it: its configuration, the rate that the driver last gave, and its own count of tokens."""

from copy import copy

from common.scenario.links import ResolvedLink


class KnownLink:
    __slots__ = ("bit", "bucket", "delay", "index", "jitter", "name", "present", "rate", "steady")

    def __init__(self, index: int, link: ResolvedLink) -> None:
        self.index = index
        self.bit = 1 << index
        self.name = link.name
        self.delay = link.delay
        self.jitter = link.jitter
        self.steady = link.steady  # its rate never changes
        self.present = True
        self.rate = link.rate_at(0).rate
        # Charged only for frames that the relay addresses to the link. None if it can never hold one back.
        self.bucket = link.full_bucket() if link.limited else None

    def copy(self) -> "KnownLink":
        twin = copy(self)
        twin.bucket = copy(self.bucket)
        return twin
