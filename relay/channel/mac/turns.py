"""Medium access by turns, with no gaps and no collisions.

Whenever the medium is free, it goes to the report that has waited longest; failing that to the relay, if it has a frame
that it is willing to send; and failing that to the next sender, in rotation. A sender learns at once whether its packet
got through, and tries again on a later turn. It skips a packet that can no longer be in time.

No transmission starts before the last has ended, and a receiver has at most one report waiting, its newest. A report
whose link is down leaves no trace: polling the relay for it would tell the relay that a frame had been heard.
"""

from collections import deque

from msgspec import Struct

from common.protocol.messages import Entry
from common.radio import phy
from common.radio.driver import OutgoingFrame
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from relay.channel.downlink import Downlink
from relay.channel.link import Link
from relay.channel.mac.base import Mac
from relay.channel.medium import Medium
from relay.channel.uplink import SentReport, Uplink


class _Queued(Struct, gc=False):
    entry: Entry
    failures: int = 0


class Turns(Mac):
    def __init__(self, scenario: ResolvedScenario, medium: Medium, downlink: Downlink, uplink: Uplink) -> None:
        super().__init__(scenario, medium, downlink, uplink)
        self._reports: dict[Link, SentReport] = {}
        self._queues: dict[Link, deque[_Queued]] = {}  # in order of turn; none is empty
        self._poll_at = NEVER  # when the relay or a sender is next to be offered the medium
        self._airtime = phy.AIRTIME[scenario.spec.phy]
        self._flows = {flow.id: flow.spec for flow in scenario.flows}
        self._margins = {flow.id: scenario.margin(flow.name) for flow in scenario.flows}
        by_name = {link.name: link for link in medium.links}
        self._audience = {flow.id: [by_name[name] for name in flow.to] for flow in scenario.flows if flow.spec.sender}

    def request_access(self) -> None:
        now, free_at = self.event_queue.now, self.medium.free_at
        self._poll_at = self.event_queue.access_at = now if now > free_at else free_at

    def queue_report(self, sent: SentReport) -> None:
        self._reports[sent.link] = sent
        self.event_queue.access_at = max(self.event_queue.now, self.medium.free_at)

    def queue_packet(self, link: Link, entry: Entry) -> None:
        if len(self._queues.get(link, ())) >= self.scenario.spec.queue:
            self.uplink.give_up(entry, "overflow")
        else:
            self._queues.setdefault(link, deque()).append(_Queued(entry))
            self.request_access()

    def remove(self, link: Link) -> None:
        self._reports.pop(link, None)
        for queued in self._queues.pop(link, ()):
            self.uplink.give_up(queued.entry, "uplink")

    def access(self) -> None:
        if self._reports and self._send_report():
            self._poll_at = self.medium.free_at
        elif self._poll_at <= self.event_queue.now:
            self._poll_at = self._poll()
        self.event_queue.access_at = self._poll_at

    def _send_report(self) -> bool:
        while self._reports:
            sent = self._reports.pop(next(iter(self._reports)))
            if sent.link.rate_at(self.event_queue.now).rate:
                self.medium.announce_free()
                self.uplink.transmit_report(sent)
                return True
            self.uplink.lose_report(sent)
        return False

    def _poll(self) -> int:
        """Offer the medium to the relay, and then to a sender. Gives when to do so again."""
        medium = self.medium
        medium.announce_free()
        sender = self._next_sender() if self._queues else None
        answer = medium.station.poll(self._turn_airtime(sender) if sender else 0)
        if isinstance(answer, OutgoingFrame):
            self.downlink.transmit(answer)
            return medium.free_at if self._queues or medium.station.backlogged else NEVER
        if sender:
            self._give_turn(sender)
            return medium.free_at
        # Any sender that has something to send is on a link that is down.
        stalled = [*self._queues, *(medium.links[index] for index in answer.watching)]
        return min([answer.until, *(link.changes_at for link in stalled)])

    def _next_sender(self) -> Link | None:
        for link, queue in list(self._queues.items()):
            while queue and self._is_hopeless(link, queue):
                self.uplink.give_up(queue.popleft().entry, "uplink")
            if not queue:
                del self._queues[link]
        return next((link for link in self._queues if link.rate), None)

    def _turn_airtime(self, link: Link) -> int:
        return self._airtime_over(self._queues[link][0].entry, link)

    def _airtime_over(self, entry: Entry, link: Link) -> int:
        return self._airtime(entry.size, link.rate, 1) if link.rate else 0

    def _is_hopeless(self, link: Link, queue: deque[_Queued]) -> bool:
        entry, now, more = queue[0].entry, self.event_queue.now, len(queue) > 1
        # On a changing link its last packet is worth a try, as the rate may rise.
        at_relay = now + link.delay + (self._turn_airtime(link) if link.steady or more else 0)
        if more and (hold := self._flows[entry.flow_id].hold):
            # With more to send, it skips a packet that could not wait for the others' turns.
            at_relay += min(hold, sum(self._turn_airtime(other) for other in self._queues if other is not link))
        latest = entry.expires - self._margins[entry.flow_id]
        return now >= entry.expires or not any(
            to.present and at_relay + self._airtime_over(entry, to) + to.delay <= latest
            for to in self._audience[entry.flow_id]
        )

    def _give_turn(self, link: Link) -> None:
        queue = self._queues.pop(link)
        first = queue[0]
        if self.uplink.transmit_packet(link, first.entry):
            queue.popleft()
        else:
            first.failures += 1
            if first.failures > self._flows[first.entry.flow_id].retries:
                self.uplink.give_up(queue.popleft().entry, "retries")
        if queue:
            self._queues[link] = queue  # at the back
