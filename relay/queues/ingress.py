"""How packets come into the relay's queues: the batch at time 0, its own flows as they fall due, and senders' flows.

A sender's packet is on the books from when it is made, so that its requests have deadlines and end even if it never
comes up. Until it has, its requests are UPSTREAM, and no scheduler sees them.
"""

from collections.abc import Callable

from common.event_queue import ARRIVAL, EventQueue
from common.protocol.messages import Entry, UplinkPacket
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from common.traffic.feed import Feed, FlowPacket
from relay.links import KnownLink
from relay.queues.backlog import Backlog
from relay.queues.exchanges import Exchanges
from relay.queues.expiry import Expiry
from relay.queues.packets import PacketMaker
from relay.queues.requests import AT_SENDER, CAME_UP, GIVEN_UP, UPSTREAM, OpenRequest, Packet


class Ingress:
    def __init__(
        self,
        scenario: ResolvedScenario,
        packets: PacketMaker,
        backlog: Backlog,
        expiry: Expiry,
        event_queue: EventQueue,
        request_access: Callable[[], None],
    ) -> None:
        self.open_flows = {flow.id for flow in scenario.flows}
        self.feeds = {flow.id: Feed(flow.source(), flow.schedule) for flow in scenario.flows if not flow.spec.sender}
        self._flows = scenario.flows
        self._packets = packets
        self._backlog = backlog
        self._expiry = expiry
        self._event_queue = event_queue
        self._request_access = request_access
        self._exchanges = Exchanges(scenario.flows)
        self._stopped = False

    def start(self) -> None:
        for packet in self._packets.batch():
            self._accept(packet)
        for flow_id, feed in self.feeds.items():
            if feed.due < NEVER:
                self._event_queue.add(feed.due, ARRIVAL, flow_id, self._from_feed, flow_id)

    def stop(self) -> None:
        self._stopped = True
        self.open_flows.clear()

    def stop_own(self) -> None:
        """A sender's flows stay open until it says that they have ended."""
        self._stopped = True
        self.open_flows -= self.feeds.keys()

    def _from_feed(self, flow_id: int) -> None:
        feed = self.feeds[flow_id]
        if flow_id not in self.open_flows or feed.due > self._event_queue.now:
            return
        if packet := feed.take():
            self._accept_own(flow_id, packet)
            self._event_queue.add(feed.due, ARRIVAL, flow_id, self._from_feed, flow_id)
        else:
            self.open_flows.discard(flow_id)

    def from_program(self, flow_id: int, payload: bytes, born: int, client: int) -> Packet | None:
        """None if its flow has ended."""
        feed = self.feeds[flow_id]
        if flow_id not in self.open_flows or not feed.accepts(born):
            return None
        packet = self._accept_own(flow_id, feed.number(payload, born, client))
        self._from_feed(flow_id)  # it may have reached its count
        return packet

    def _accept_own(self, flow_id: int, made: FlowPacket) -> Packet:
        now = self._event_queue.now
        packet = self._packets.of_flow(flow_id, made.name, made.payload, born=made.born, now=now, client=made.client)
        self._accept(packet)
        return packet

    def at_sender(self, message: UplinkPacket, born: int) -> Packet | None:
        """None if its flow has been stopped."""
        if message.flow_id not in self.open_flows:
            return None
        now = self._event_queue.now
        packet = self._packets.of_flow(
            message.flow_id, message.name, message.payload, born=born, now=now, client=message.client
        )
        packet.place = AT_SENDER
        self._accept(packet)
        return packet

    def came_up(self, entry: Entry) -> None:
        if packet := self._backlog.find(entry):
            packet.place = CAME_UP
            if entry.flow_id in self._exchanges.directions:
                packet.hold = self._exchanges.hold_for(entry.flow_id, entry.size, self._event_queue.now)
            self._admit(packet, [request for request in packet.requests.values() if request.state is UPSTREAM])

    def sender_gave_up(self, entry: Entry, reason: str) -> None:
        if packet := self._backlog.find(entry):
            for request in packet.requests.values():
                if request.state is UPSTREAM:
                    self._backlog.give_up(request, reason, self._event_queue.now)
            packet.abandon()
            self._end_if_never_sent(packet)

    def _accept(self, packet: Packet) -> None:
        self._backlog.register(packet)
        self._expiry.watch(packet)
        self._admit(packet, list(packet.requests.values()))

    def _admit(self, packet: Packet, requests: list[OpenRequest]) -> None:
        backlog, now = self._backlog, self._event_queue.now
        waiting = backlog.waiting
        backlog.admit(packet, requests, now)
        if backlog.waiting > waiting:
            self._request_access()
        else:
            self._end_if_never_sent(packet)

    def _end_if_never_sent(self, packet: Packet) -> None:
        """A flow must not pile up the requests that it has turned away."""
        requests = list(packet.requests.values())
        if packet.entry.flow_id and all(request.state is GIVEN_UP for request in requests):
            for request in requests:
                self._expiry.end(request)

    def receiver_left(self, link: KnownLink) -> None:
        self.open_flows -= self._flows_from(link)

    def receiver_returned(self, link: KnownLink, reopened: list[OpenRequest]) -> None:
        for request in reopened:
            if not (request.packet.abandoned and request.packet.size):
                self._backlog.admit(request.packet, [request], self._event_queue.now)
            else:
                self._backlog.move(request, GIVEN_UP)
        if not self._stopped:
            self.open_flows |= self._flows_from(link)

    def _flows_from(self, link: KnownLink) -> set[int]:
        return {flow.id for flow in self._flows if flow.spec.sender == link.name}
