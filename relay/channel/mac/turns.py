"""Medium access by turns, with no gaps and no collisions.

Whenever the medium is free, it goes to the report that has waited longest; failing that to the relay, if it has a frame
that it is willing to send; and failing that to the next sender, in rotation. A sender learns at once whether its packet
got through, and tries again on a later turn. It waits for its `limit`'s tokens, and skips a packet that can no longer
be in time.

No transmission starts before the last has ended, and a receiver has at most one report waiting, its newest. A report
that waits for its link to come up leaves no trace: polling the relay for it would tell it that a frame had been heard.
"""

from collections import deque

from msgspec import Struct

from common.names import RELAY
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
        self._audience = {flow.id: [by_name[name] for name in flow.receivers] for flow in scenario.flows}
        self._for_the_relay = {flow.id for flow in scenario.flows if RELAY in flow.to}

    def request_access(self) -> None:
        now, free_at = self.event_queue.now, self.medium.free_at
        self._poll_at = self.event_queue.access_at = now if now > free_at else free_at

    def queue_report(self, sent: SentReport) -> None:
        if sent.stamp >= self._reports.get(sent.link, sent).stamp:
            self._reports[sent.link] = sent
        self.event_queue.access_at = max(self.event_queue.now, self.medium.free_at)

    def queue_packet(self, link: Link, entry: Entry) -> None:
        if len(self._queues.get(link, ())) >= self.scenario.spec.queue:
            self.uplink.give_up(entry, "overflow")
        else:
            self._queues.setdefault(link, deque()).append(_Queued(entry))
            if link.up_bottleneck:
                link.up_bottleneck.join(entry.name, entry.size, self.event_queue.now)
            self.request_access()

    def remove(self, link: Link) -> None:
        self._reports.pop(link, None)
        queue = self._queues.pop(link, None)
        while queue:
            self.uplink.give_up(self._take_first(link, queue), "uplink")

    def _take_first(self, link: Link, queue: deque[_Queued]) -> Entry:
        entry = queue.popleft().entry
        if link.up_bottleneck:
            link.up_bottleneck.leave(entry.name, self.event_queue.now)
        return entry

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
        answer = medium.station.poll(self._turn_airtime(sender) if sender else 0)
        if isinstance(answer, OutgoingFrame):
            self.downlink.transmit(answer)
            return medium.free_at if self._queues or medium.station.backlogged else NEVER
        if sender:
            self._give_turn(sender)
            return medium.free_at
        watched = (medium.links[index].changes_at for index in answer.watching)
        return min([answer.until, *watched, *map(self._stalled_until, self._queues)])

    def _stalled_until(self, link: Link) -> int:
        """For a sender whose link is down, or which lacks the tokens."""
        if not (link.up_bucket and (wait := self._token_wait(link))):
            return link.up_changes_at
        return min(link.up_changes_at, link.up_bucket.until, self.event_queue.now + wait)

    def _token_wait(self, link: Link) -> int:
        if not link.up_bucket:
            return 0
        link.up_bucket.refill(self.event_queue.now)
        entry = self._queues[link][0].entry
        if link.up_bottleneck:
            link.up_bottleneck.focus([entry.name])
        return link.up_bucket.wait(entry.size)

    def _next_sender(self) -> Link | None:
        for link, queue in list(self._queues.items()):
            while queue and self._is_hopeless(link, queue):
                self.uplink.give_up(self._take_first(link, queue), "uplink")
            if not queue:
                del self._queues[link]
        return next((link for link in self._queues if link.up_rate and not self._token_wait(link)), None)

    def _turn_airtime(self, link: Link) -> int:
        return self._airtime_at(self._queues[link][0].entry, link.up_rate)

    def _airtime_at(self, entry: Entry, rate: int) -> int:
        return self._airtime(entry.size, rate, 1) if rate else 0

    def _is_hopeless(self, link: Link, queue: deque[_Queued]) -> bool:
        entry, now, more = queue[0].entry, self.event_queue.now, len(queue) > 1
        # On a changing link its last packet is worth a try, as the rate may rise.
        at_relay = now + link.up_delay + (self._turn_airtime(link) if link.up_steady or more else 0)
        if more and (hold := self._flows[entry.flow_id].hold):
            # With more to send, it skips a packet that could not wait for the others' turns.
            at_relay += min(hold, sum(self._turn_airtime(other) for other in self._queues if other is not link))
        latest = entry.expires - self._margins[entry.flow_id]
        if entry.flow_id in self._for_the_relay:
            return now >= entry.expires or at_relay > latest
        return now >= entry.expires or not any(
            to.present and at_relay + self._airtime_at(entry, to.rate) + to.delay <= latest
            for to in self._audience[entry.flow_id]
        )

    def _give_turn(self, link: Link) -> None:
        first = self._queues[link][0]
        if self.uplink.abort_packet(link, first.entry):
            return
        queue = self._queues.pop(link)
        if link.up_bucket:
            link.up_bucket.charge(first.entry.size)
        if self.uplink.transmit_packet(link, first.entry):
            self._take_first(link, queue)
        else:
            first.failures += 1
            if first.failures > self._flows[first.entry.flow_id].retries:
                self.uplink.give_up(self._take_first(link, queue), "retries")
        if queue:
            self._queues[link] = queue  # at the back
