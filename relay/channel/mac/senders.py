"""The packets that wait at the senders, under any rule of medium access.

Each sender's go in order. It waits for its `limit`'s tokens, and skips a packet that can no longer be in time.
"""

from collections import deque

from msgspec import Struct

from common.names import RELAY
from common.protocol.messages import Entry
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from relay.channel.link import Link
from relay.channel.medium import Medium
from relay.channel.uplink import Uplink


class Queued(Struct, gc=False):
    entry: Entry
    payload: bytes  # for those that may overhear it
    failures: int = 0
    paid: bool = False  # for all its attempts


class SenderQueues:
    def __init__(self, scenario: ResolvedScenario, medium: Medium, uplink: Uplink) -> None:
        self.queues: dict[Link, deque[Queued]] = {}  # none is empty
        self._room = scenario.spec.queue
        self._event_queue = medium.event_queue
        self._uplink = uplink
        self._airtime = phy.AIRTIME[scenario.spec.phy]
        self._flows = {flow.id: flow.spec for flow in scenario.flows}
        self._holds = {flow.id: 0 if scenario.access_point else flow.spec.hold for flow in scenario.flows}
        self._margins = {flow.id: scenario.margin(flow.name) for flow in scenario.flows}
        by_name = {link.name: link for link in medium.links}
        self._audience = {flow.id: [by_name[name] for name in flow.receivers] for flow in scenario.flows}
        self._overhearing = {
            flow.id: [by_name[name] for name in scenario.overhearers.get(flow.spec.sender or "", ()) if name in flow.to]
            for flow in scenario.flows
        }
        self._for_the_relay = {flow.id for flow in scenario.flows if RELAY in flow.to}

    def add(self, link: Link, entry: Entry, payload: bytes) -> bool:
        """False if the queue is full."""
        if len(self.queues.get(link, ())) >= self._room:
            self._uplink.give_up(entry, "overflow")
            return False
        self.queues.setdefault(link, deque()).append(Queued(entry, payload))
        if link.up_bottleneck:
            link.up_bottleneck.join(entry.name, entry.size, self._event_queue.now, entry.expires)
        return True

    def remove(self, link: Link) -> None:
        while link in self.queues:
            self._uplink.give_up(self.take_first(link), "uplink")

    def take_first(self, link: Link) -> Entry:
        queue = self.queues[link]
        entry = queue.popleft().entry
        if not queue:
            del self.queues[link]
        if link.up_bottleneck:
            link.up_bottleneck.leave(entry.name, self._event_queue.now)
        return entry

    def failed(self, link: Link) -> int:
        """Gives how often its first packet now has, or 0 if that has used up its retries and is given up."""
        first = self.queues[link][0]
        first.failures += 1
        if first.failures <= self._flows[first.entry.flow_id].retries:
            return first.failures
        self._uplink.give_up(self.take_first(link), "retries")
        return 0

    def skip_hopeless(self, link: Link) -> None:
        while (queue := self.queues.get(link)) and self._is_hopeless(link, queue):
            self._uplink.give_up(self.take_first(link), "uplink")

    def can_send(self, link: Link) -> bool:
        return bool(link.up_rate) and not self._token_wait(link)

    def stalled_until(self, link: Link) -> int:
        """For a sender whose link is down, or which lacks the tokens."""
        if not (link.up_bucket and (wait := self._token_wait(link))):
            return link.up_changes_at
        return min(link.up_changes_at, link.up_bucket.until, self._event_queue.now + wait)

    def _token_wait(self, link: Link) -> int:
        if not link.up_bucket or (first := self.queues[link][0]).paid:
            return 0
        link.up_bucket.refill(self._event_queue.now)
        if link.up_bottleneck:
            link.up_bottleneck.focus([first.entry.name])
        return link.up_bucket.wait(first.entry.size)

    def next_airtime(self, link: Link) -> int:
        return self._airtime_at(self.queues[link][0].entry, link.up_rate)

    def _airtime_at(self, entry: Entry, rate: int) -> int:
        return self._airtime(entry.size, rate, 1) if rate else 0

    def _is_hopeless(self, link: Link, queue: deque[Queued]) -> bool:
        entry, now, more = queue[0].entry, self._event_queue.now, len(queue) > 1
        # On a changing link its last packet is worth a try, as the rate may rise.
        at_relay = now + link.up_delay + (self.next_airtime(link) if link.up_steady or more else 0)
        if more and (hold := self._holds[entry.flow_id]):
            # With more to send, it skips a packet that could not wait for the others' turns.
            at_relay += min(hold, sum(self.next_airtime(other) for other in self.queues if other is not link))
        latest = entry.expires - self._margins[entry.flow_id]
        if any(to.present for to in self._overhearing[entry.flow_id]) and now + self.next_airtime(link) < latest:
            return False
        if entry.flow_id in self._for_the_relay:
            return now >= entry.expires or at_relay > latest
        return now >= entry.expires or not any(
            to.present and at_relay + self._airtime_at(entry, to.rate) + to.delay <= latest
            for to in self._audience[entry.flow_id]
        )
