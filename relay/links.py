"""A link as the relay knows it: its settings and its rate as they now are, and its own count of tokens."""

from copy import copy
from typing import TYPE_CHECKING

from mypy_extensions import mypyc_attr

from common.radio.bottleneck import Bottleneck
from common.radio.bucket import TokenBucket
from common.scenario.links.resolved import ResolvedLink

if TYPE_CHECKING:
    from relay.schedulers.interface.records import LinkInfo


@mypyc_attr(serializable=True)  # for `copy`
class KnownLink:
    __slots__ = (
        "bit",
        "bottleneck",
        "bucket",
        "delay",
        "index",
        "jitter",
        "name",
        "present",
        "rate",
        "shown",
        "steady",
        "up",
        "up_rate",
    )

    def __init__(self, index: int, link: ResolvedLink) -> None:
        self.index = index
        self.bit = 1 << index
        self.name = link.name
        self.delay, self.jitter = link.latency.at(0)
        self.up = link.up.latency.at(0)
        self.present = True
        self.rate = link.rate_at(0).rate
        # Charged only for frames that the relay addresses to the link. None if it can never hold one back.
        self.bucket: TokenBucket | None = None
        self.shown: tuple[object, LinkInfo] | None = None  # what a view last showed, after what it rests on
        self.configure(link)

    def configure(self, link: ResolvedLink) -> None:
        self.steady = link.steady  # its rate, its limit and its delay never change
        self.up_rate = link.up.rate_at(0).rate if link.up.steady else None  # None if it may change
        if link.limited:
            self.bucket = link.bucket_after(self.bucket)
        self.bottleneck = self.bucket if isinstance(self.bucket, Bottleneck) else None

    def copy(self) -> "KnownLink":
        twin = copy(self)
        twin.bucket = copy(self.bucket)
        return twin
