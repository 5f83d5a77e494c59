"""802.11's distributed coordination function, with basic access. See docs/contention.md.

The relay, senders and reports all contend. A node makes its frame only as its backoff ends, so the scheduler decides
with all that it knows by then, and a report that goes is its receiver's newest. If the node then has nothing, the slot
stays idle. Frames that start in one slot are all lost. Their senders wait EIFS; the others decoded no preamble, and
wait DIFS. Any other frame holds the medium until its ACK has ended, or would have.

A sender's queue moves on as its frame starts, as nothing can be seen of that before the ACK. The relay is told only
when the ACK comes or times out, which is always before its next slot.
"""

from common.draws import uniforms
from common.event_queue import TIMEOUT
from common.log import events
from common.names import RELAY
from common.protocol.messages import Entry
from common.radio import dcf, phy
from common.radio.driver import OutgoingFrame
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from relay.channel.downlink import Downlink
from relay.channel.link import Link
from relay.channel.mac.backoff import Backoffs, Contender
from relay.channel.mac.base import Mac
from relay.channel.medium import Medium
from relay.channel.uplink import Access, SentReport, Uplink, packet_psdu


class _Node(Contender):
    __slots__ = ("link", "report", "report_failures", "report_since", "wakes_at")

    def __init__(self, seed: int, link: Link | None) -> None:
        """The relay has no `link`."""
        super().__init__(uniforms(seed, "backoff", link.name if link else RELAY))
        self.link = link
        self.report: SentReport | None = None
        self.report_failures = 0
        self.report_since = 0  # when it, or one whose place it took, began to wait
        self.wakes_at = NEVER


class Dcf(Mac):
    def __init__(self, scenario: ResolvedScenario, medium: Medium, downlink: Downlink, uplink: Uplink) -> None:
        super().__init__(scenario, medium, downlink, uplink)
        self._backoffs: Backoffs[_Node] = Backoffs()
        self._relay = _Node(scenario.spec.seed, None)
        self._nodes = [_Node(scenario.spec.seed, link) for link in medium.links]

    def _contend(self, node: _Node) -> None:
        if node not in self._backoffs.contenders:
            self._backoffs.join(node, self.event_queue.now)
            self.event_queue.access_at = min(self.event_queue.access_at, self._backoffs.time_of(node))

    def _rest(self, node: _Node, until: int) -> None:
        del self._backoffs.contenders[node]
        if until != node.wakes_at:
            node.wakes_at = until
            if until < NEVER:
                self.event_queue.add(until, TIMEOUT, len(self._nodes), self._wake, node)

    def _wake(self, node: _Node) -> None:
        if node.wakes_at == self.event_queue.now:
            node.wakes_at = NEVER
            self._contend(node)

    def request_access(self) -> None:
        if self.medium.station.backlogged:
            self._contend(self._relay)

    def link_changed(self, link: Link) -> None:
        if link in self.senders.queues:
            self._contend(self._nodes[link.index])

    def queue_report(self, sent: SentReport) -> None:
        node = self._nodes[sent.link.index]
        if not node.report:
            node.report_since = self.event_queue.now
        if not node.report or sent.stamp >= node.report.stamp:
            node.report = sent
        self._contend(node)

    def queue_packet(self, link: Link, entry: Entry, payload: bytes) -> None:
        self.senders.add(link, entry, payload)
        self._contend(self._nodes[link.index])  # a full queue may have packets to skip

    def remove(self, link: Link) -> None:
        self._drop_report(self._nodes[link.index])
        self.senders.remove(link)

    @staticmethod
    def _drop_report(node: _Node) -> None:
        node.report, node.report_failures = None, 0

    def access(self) -> None:
        due = self._backoffs.due(self.event_queue.now)
        self.medium.announce_free()
        links = sorted([node.link for node in due if node.link], key=lambda link: link.index)
        links = list(filter(self._has_frame, links))
        outgoing = self._poll() if self._relay in due else None
        if links or outgoing:
            self._transmit(outgoing, links)
        self.event_queue.access_at = self._backoffs.next_start()

    def _poll(self) -> OutgoingFrame | None:
        answer = self.medium.station.poll(0)
        if isinstance(answer, OutgoingFrame):
            return answer
        self._rest(
            self._relay, min([answer.until, *(self.medium.links[index].changes_at for index in answer.watching)])
        )
        return None

    def _has_frame(self, link: Link) -> bool:
        node, senders = self._nodes[link.index], self.senders
        senders.skip_hopeless(link)
        if node.report and not link.up_rate:
            sent = node.report
            self._drop_report(node)
            self.uplink.hold_report(sent, self.queue_report)
        if node.report or (link in senders.queues and senders.can_send(link)):
            return True
        self._rest(node, senders.stalled_until(link) if link in senders.queues else NEVER)
        return False

    def _transmit(self, outgoing: OutgoingFrame | None, links: list[Link]) -> None:
        medium, now = self.medium, self.event_queue.now
        collided = len(links) + bool(outgoing) > 1
        ends, failures = [], {}
        if outgoing:
            failures[self._relay] = self._send_down(outgoing, collided)
            ends.append(medium.free_at)
        for link in links:
            failures[self._nodes[link.index]] = self._send_up(link, collided)
            ends.append(medium.free_at)
        awaits_ack = not outgoing or outgoing.addressee is not None
        medium.free_at = max(ends)
        if collided:
            names = ([RELAY] if outgoing else []) + [link.name for link in links]
            medium.log.append(events.Collision(now, names, medium.free_at - now))
        elif awaits_ack:
            medium.free_at += dcf.SIFS + dcf.ACK_AIRTIME[outgoing.frame.rate if outgoing else links[0].up_rate]
        self._backoffs.busy(now, medium.free_at)
        for node, count in failures.items():
            self._backoffs.restart(node, count, eifs=collided and (awaits_ack or node is not self._relay))
            if not self._has_more(node):
                self._rest(node, NEVER)

    def _has_more(self, node: _Node) -> bool:
        if node.link is None:
            return self.medium.station.backlogged
        return node.report is not None or node.link in self.senders.queues

    def _send_down(self, outgoing: OutgoingFrame, collided: bool) -> int:
        """Gives the failures that set its next window, as `_send_up` does."""
        assert outgoing.line
        outgoing.line.backoff, outgoing.line.collided = self._relay.backoff, collided
        reached = self.downlink.transmit(outgoing, collided)
        if outgoing.addressee is None:
            return 0
        link = self.medium.links[outgoing.addressee]
        if reached & link.bit:
            self._acknowledge(link, outgoing.frame.rate, outgoing.frame.number)
            return 0
        self._after(dcf.ACK_TIMEOUT, None)
        return 0 if outgoing.last_attempt else outgoing.attempt

    def _send_up(self, link: Link, collided: bool) -> int:
        node, senders = self._nodes[link.index], self.senders
        first = senders.queues[link][0] if link in senders.queues and senders.can_send(link) else None
        if report := node.report:
            report.waited = self.event_queue.now - node.report_since
        if first and (not report or packet_psdu(first.entry, report) <= phy.MOST_PSDU):
            if link.up_bucket and not first.paid:
                link.up_bucket.charge(first.entry.size)
            first.paid = True
            access = Access(first.failures + 1, node.backoff, collided)
            if not self.uplink.transmit_packet(link, first.entry, first.payload, access, report):
                return senders.failed(link)
            senders.take_first(link)
        else:
            assert report
            if not self.uplink.transmit_report(report, Access(node.report_failures + 1, node.backoff, collided)):
                node.report_failures += 1
                if node.report_failures > dcf.RETRIES:
                    self._drop_report(node)
                return node.report_failures
        self._drop_report(node)
        self._acknowledge(link, link.up_rate, None)
        return 0

    def _acknowledge(self, link: Link, rate: int, frame: int | None) -> None:
        """The transmission that has just begun."""
        start, sender = self.medium.free_at + dcf.SIFS, RELAY if frame is None else link.name
        self._after(dcf.SIFS, events.Ack(start, sender, link.name, dcf.ACK_RATE[rate], dcf.ACK_AIRTIME[rate], frame))

    def _after(self, wait: int, ack: events.Ack | None) -> None:
        self.exchanges += 1
        self.event_queue.add(self.medium.free_at + wait, TIMEOUT, -1, self._end_exchange, ack)

    def _end_exchange(self, ack: events.Ack | None) -> None:
        self.exchanges -= 1
        if ack:
            self.medium.log.append(ack)
        if not ack or ack.frame is not None:
            self.medium.station.frame_ended(acknowledged=bool(ack))
