"""Medium access by turns, with no gaps and no collisions.

Whenever the medium is free, it goes to the report that has waited longest; failing that to the relay, if it has a frame
that it is willing to send; and failing that to the next sender, in rotation. A sender learns at once whether its packet
got through, and tries again on a later turn.

No transmission starts before the last has ended, and a receiver has at most one report waiting, its newest. A report
that waits for its link to come up leaves no trace: polling the relay for it would tell it that a frame had been heard.
"""

from common.protocol.messages import Entry
from common.radio.driver import OutgoingFrame
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from relay.channel.downlink import Downlink
from relay.channel.link import Link
from relay.channel.mac.base import Mac
from relay.channel.medium import Medium
from relay.channel.uplink import SentReport, Uplink


class Turns(Mac):
    def __init__(self, scenario: ResolvedScenario, medium: Medium, downlink: Downlink, uplink: Uplink) -> None:
        super().__init__(scenario, medium, downlink, uplink)
        self._reports: dict[Link, SentReport] = {}
        self._queues = self.senders.queues  # kept in order of turn
        self._poll_at = NEVER  # when the relay or a sender is next to be offered the medium

    def request_access(self) -> None:
        now, free_at = self.event_queue.now, self.medium.free_at
        self._poll_at = self.event_queue.access_at = now if now > free_at else free_at

    def queue_report(self, sent: SentReport) -> None:
        if sent.stamp >= self._reports.get(sent.link, sent).stamp:
            self._reports[sent.link] = sent
        self.event_queue.access_at = max(self.event_queue.now, self.medium.free_at)

    def queue_packet(self, link: Link, entry: Entry, payload: bytes) -> None:
        if self.senders.add(link, entry, payload):
            self.request_access()

    def remove(self, link: Link) -> None:
        self._reports.pop(link, None)
        self.senders.remove(link)

    def access(self) -> None:
        if self._reports and self._send_report():
            self._poll_at = self.medium.free_at
        elif self._poll_at <= self.event_queue.now:
            self._poll_at = self._poll()
        self.event_queue.access_at = self._poll_at

    def _send_report(self) -> bool:
        while self._reports:
            sent = self._reports.pop(next(iter(self._reports)))
            if sent.link.up_rate_at(self.event_queue.now).rate:
                self.medium.announce_free()
                self.uplink.transmit_report(sent)
                return True
            self.uplink.hold_report(sent, self.queue_report)
        return False

    def _poll(self) -> int:
        """Offer the medium to the relay, and then to a sender. Gives when to do so again."""
        medium = self.medium
        medium.announce_free()
        sender = self._next_sender() if self._queues else None
        answer = medium.station.poll(self.senders.next_airtime(sender) if sender else 0)
        if isinstance(answer, OutgoingFrame):
            self.downlink.transmit(answer)
            return medium.free_at if self._queues or medium.station.backlogged else NEVER
        if sender:
            self._give_turn(sender)
            return medium.free_at
        watched = (medium.links[index].changes_at for index in answer.watching)
        return min([answer.until, *watched, *map(self.senders.stalled_until, self._queues)])

    def _next_sender(self) -> Link | None:
        for link in list(self._queues):
            self.senders.skip_hopeless(link)
        return next(filter(self.senders.can_send, self._queues), None)

    def _give_turn(self, link: Link) -> None:
        first = self._queues[link][0]
        if self.uplink.abort_packet(link, first.entry):
            return
        self._queues[link] = self._queues.pop(link)  # to the back
        if link.up_bucket:
            link.up_bucket.charge(first.entry.size)
        if self.uplink.transmit_packet(link, first.entry, first.payload):
            self.senders.take_first(link)
        else:
            self.senders.failed(link)
