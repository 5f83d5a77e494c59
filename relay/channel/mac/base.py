"""What a rule of medium access is."""

from abc import ABC, abstractmethod

from common.protocol.messages import Entry
from common.scenario.resolved import ResolvedScenario
from relay.channel.downlink import Downlink
from relay.channel.link import Link
from relay.channel.mac.senders import SenderQueues
from relay.channel.medium import Medium
from relay.channel.uplink import SentReport, Uplink


class Mac(ABC):
    """It keeps the receivers' transmit queues, and says who has the medium and when.

    It sets `event_queue.access_at` to be called at `access`. To start a transmission it calls `medium.announce_free()`,
    and then hands the station's frame to the downlink, or a receiver's packet or report to the uplink.
    It must call the station for nothing that a radio could not sense. Each packet that it is given must in the end be
    acknowledged, or go to `uplink.give_up`.
    """

    def __init__(self, scenario: ResolvedScenario, medium: Medium, downlink: Downlink, uplink: Uplink) -> None:
        self.scenario = scenario
        self.medium = medium
        self.downlink = downlink
        self.uplink = uplink
        self.senders = SenderQueues(scenario, medium, uplink)
        self.event_queue = medium.event_queue
        self.exchanges = 0  # whose ACK, or its timeout, is still to come

    def link_changed(self, link: Link) -> None:  # noqa: B027
        """By hand, during the run. `request_access` follows."""

    @abstractmethod
    def request_access(self) -> None:
        """The station may have something to send."""

    @abstractmethod
    def queue_report(self, sent: SentReport) -> None:
        """Only where reports take airtime."""

    @abstractmethod
    def queue_packet(self, link: Link, entry: Entry, payload: bytes) -> None:
        """A sender has a packet for the relay."""

    @abstractmethod
    def remove(self, link: Link) -> None:
        """Its receiver has died, with all that it had queued."""

    @abstractmethod
    def access(self) -> None:
        """It is `access_at`, which has been set back to NEVER."""
