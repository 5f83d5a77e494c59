"""The door between the channel and the relay: what a radio's driver and the software above it say to each other.

The channel calls a `Station`. The station calls back only to ask for the medium. Nothing here tells it what became of
a frame that it sent, but for one receiver's link-layer ACK under `dcf`. It learns the rest from reports, or from their
absence. Links are known by their place in the scenario, and a set of them is an integer with a bit for each.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from msgspec import Struct

from common.log import events
from common.protocol.messages import Entry, Frame, Report


class Latency(NamedTuple):
    """From a transmission's end to its arrival."""

    delay: int
    jitter: int  # the most by which it differs from `delay`

    @property
    def latest(self) -> int:
        return self.delay + self.jitter


class OutgoingFrame(Struct, gc=False):
    frame: Frame
    airtime: int
    header: int  # in bytes, on the air
    addressed: int  # the links that the relay believes still to lack a packet in it that they want
    unconfirmed: list[int]  # for each entry, the links that were sent it before and have not yet reported on it
    unpaid: int = 0  # those of `addressed` for which the relay's own count has no tokens
    intended: int = 0  # those that it is meant for
    audience: int = -1  # those that may take it
    line: events.Tx | None = None  # in the log, for the MAC to add to
    # Under `dcf`.
    addressee: int | None = None  # the link that is to acknowledge it
    attempt: int = 1
    last_attempt: bool = False  # that its retries allow


class Silence(Struct, gc=False):
    """The station has nothing to send."""

    until: int  # when to poll it again, unless it asks sooner
    watching: Sequence[int] = ()  # or when the rate of one of these links changes


class Station(Protocol):
    @property
    def backlogged(self) -> bool:
        """Whether it has anything that it may want to send."""

    def medium_free(self, new_rates: Mapping[int, int]) -> None:
        """With the present rate of each link whose rate has changed since the last call."""

    def poll(self, next_turn: int) -> OutgoingFrame | Silence:
        """The medium is the station's. If it stays silent, another node has it for `next_turn`, or none if 0."""

    def latency_changed(self, link: int, down: Latency, up: Latency) -> None: ...

    def frame_aborted(self) -> None:
        """The radio has broken off the frame that was on the air, so no one got it."""

    def frame_ended(self, acknowledged: bool) -> None:
        """Of a frame that has an `addressee`: its ACK has come, or the time for that has passed."""

    def report_received(self, link: int, report: Report, sent: int, waited: int) -> None:
        """It had `waited` so long for a contended medium."""

    def packet_received(self, entry: Entry) -> None:
        """A sender's packet has come up."""
