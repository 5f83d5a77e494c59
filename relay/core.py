"""The relay as a state machine: no sockets, no sleeps, no clock.

A driver hands it receivers' messages, calls `step` while `timer` is due, and sends what is in `outbox`.
"""

from collections.abc import Callable

from common.errors import RsncError
from common.event_queue import ARRIVAL, EventQueue
from common.log import events
from common.protocol.messages import FlowEnd, Message, Outgoing, Report, UplinkPacket, encode
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from common.traffic.feed import FlowPacket
from relay.channel.dice import Dice, GilbertElliott
from relay.channel.downlink import Downlink
from relay.channel.link import Link
from relay.channel.uplink import ReportPath, Senders, Stamped, report_bytes
from relay.config import relay_config
from relay.endings import Endings
from relay.queues.backlog import Backlog
from relay.queues.ingress import Ingress
from relay.queues.requests import DROPPED, ORPHANED, UPSTREAM, Packet, PacketPlace
from relay.reports.knowledge import Knowledge
from relay.schedulers.interface.checked import CheckedScheduler
from relay.transmitter import Transmitter


class Relay:
    def __init__(
        self,
        scenario: ResolvedScenario,
        scheduler: CheckedScheduler,
        log: list[events.Event],
        stopwatch: Callable[[], int] = int,
    ) -> None:
        """`stopwatch` only times the decisions; nothing depends on it."""
        self.outbox: list[Outgoing] = []
        self.links = [Link(index, link) for index, link in enumerate(scenario.links.values())]
        self.started = False
        self.finished = False
        # Under `realtime`, set when the host is far behind: what is due before this is not worth sending.
        self.shed_before = 0
        self._scenario = scenario
        self._log = log
        self._first_reports: dict[int, Report] = {}
        self._open_flows = {flow.id for flow in scenario.flows}
        self._stopped = False
        self._arriving = 0

        event_queue = self.event_queue = EventQueue()
        config = relay_config(scenario)
        self._ingress = Ingress(scenario, config, {link.name: link for link in self.links}, log)
        self.live_sources = {flow_id: feed.source for flow_id, feed in self._ingress.feeds.items() if feed.source.live}
        backlog = self.backlog = Backlog(config, self.links, log)
        self.knowledge = Knowledge(scenario, self.links, backlog, event_queue, log)
        self._endings = Endings(scenario, self.links, backlog, event_queue, self.outbox, log)
        down, up, reporting = _dice(scenario)
        self.downlink = Downlink(scenario, self.links, down, event_queue, self.outbox)
        self.reports = ReportPath(scenario, reporting, event_queue, log, self._report_arrives)
        self._senders = Senders(scenario, up, event_queue, log, self._packet_comes_up, self._packet_fails)
        self.transmitter = Transmitter(
            scenario, scheduler, backlog, self.knowledge, self.downlink, event_queue, log, stopwatch
        )

    def setup(self, index: int) -> bytes:
        """Brief a receiver: before time 0, or when it comes back."""
        link = self.links[index]
        if not link.present:
            for request in self._endings.rejoin(link, self._ingress.counts):
                if request.packet.payload or not request.packet.size:
                    self.backlog.admit(request, self.event_queue.now)
                else:
                    self.backlog.move(request, DROPPED)
            if not self._stopped:
                self._open_flows |= self._flows_from(link)
            self.event_queue.ask_turn()
        return encode(self._ingress.setup(link.name, self._endings.excused[index]))

    def withdraw(self, index: int) -> None:
        """A receiver has left before time 0."""
        self._first_reports.pop(index, None)

    @property
    def ready(self) -> bool:
        return len(self._first_reports) == len(self.links)

    def start(self) -> None:
        """Time 0. Call once `ready`."""
        self.started = True
        for packet in self._ingress.batch():
            self._accept(packet)
        for link in self.links:
            self._report_arrives((link, self._first_reports[link.index], 0))
        for flow_id, feed in self._ingress.feeds.items():
            if feed.due < NEVER:
                self.event_queue.add(feed.due, ARRIVAL, flow_id, self._feed, flow_id)
        self.event_queue.ask_turn()

    def receive(self, index: int, message: Message, stamp: int) -> None:
        link = self.links[index]
        if type(message) is Report:
            if self.started:
                self.knowledge.reached_socket(link, message, stamp)
                self.reports.offer(link, message, stamp)
            else:
                self._first_reports[index] = message
        elif type(message) is UplinkPacket or type(message) is FlowEnd:
            self._arriving += 1
            self.event_queue.add(stamp, ARRIVAL, message.flow_id, self._from_sender, (link, message, stamp))

    def inject(self, flow_id: int, payload: bytes, now: int) -> None:
        """A live flow's datagram."""
        self._arriving += 1
        self.event_queue.add(now, ARRIVAL, flow_id, self._from_program, (flow_id, payload))

    def step(self) -> None:
        if not self.event_queue.step():
            self._turn()
        if not (self._open_flows or self.backlog.active or self.downlink.in_flight or self._arriving):
            # Nothing can change any more, so no one need wait for a deadline to hear of a miss.
            for request in self.backlog.open_requests():
                self._endings.end(request)
            self._endings.notify()
            self.finished = True

    def run_instant(self) -> None:
        """All that happens at the next instant, for the virtual clocks."""
        event_queue = self.event_queue
        now = event_queue.timer
        if now >= NEVER:
            raise RsncError("the relay has open requests and nothing to wait for; this is a bug in rsnc")
        while event_queue.timer == now and not self.finished:
            self.step()

    def stop_flows(self) -> None:
        self._stopped = True
        self._open_flows.clear()
        self.event_queue.ask_turn()

    def abandon(self) -> None:
        """End before the requests have. The misses that are known are still told."""
        for request in self.backlog.open_requests():
            if request.state is ORPHANED:
                self._endings.end(request)
        self._endings.notify()
        self.finished = True

    def lose(self, index: int, logged: dict[int, int]) -> None:
        link = self.links[index]
        self._endings.lose(link, logged, self._ingress.counts)
        self.knowledge.forget(link)
        self.reports.waiting.pop(index, None)
        self._open_flows -= self._flows_from(link)
        for packet in self._senders.queues.pop(link, ()):
            self._packet_fails(packet, "uplink")
        self.event_queue.ask_turn()

    def _flows_from(self, link: Link) -> set[int]:
        return {flow.id for flow in self._scenario.flows if flow.spec.sender == link.name}

    def _turn(self) -> None:
        event_queue, backlog, senders = self.event_queue, self.backlog, self._senders
        now = event_queue.now
        backlog.follow_links(now)
        if self.reports.waiting and self.reports.send_next():
            return
        next_uplink = senders.next_airtime() if senders.queues else 0
        wake = NEVER
        if self.shed_before:
            backlog.shed(self.shed_before, now)
        if backlog.waiting:
            wake = self.transmitter.try_to_send(next_uplink)
            if event_queue.medium_free > now:
                self.reports.last_decision = now
                if not (backlog.waiting or senders.queues):
                    event_queue.turn = NEVER
                return
        if next_uplink:
            senders.send_next()
        else:
            event_queue.turn = min(wake, senders.next_chance())

    def _feed(self, flow_id: int) -> None:
        feed = self._ingress.feeds[flow_id]
        if flow_id not in self._open_flows or feed.due > self.event_queue.now:
            return
        if packet := feed.take():
            self._flow_packet(flow_id, packet)
            self.event_queue.add(feed.due, ARRIVAL, flow_id, self._feed, flow_id)
        else:
            self._open_flows.discard(flow_id)

    def _from_program(self, arrival: tuple[int, bytes]) -> None:
        flow_id, payload = arrival
        self._arriving -= 1
        feed, now = self._ingress.feeds[flow_id], self.event_queue.now
        if flow_id in self._open_flows and feed.accepts(now):
            self._flow_packet(flow_id, feed.number(payload, now))
            self._feed(flow_id)  # it may have reached its count

    def _flow_packet(self, flow_id: int, packet: FlowPacket) -> None:
        now = self.event_queue.now
        self._accept(self._ingress.flow_packet(flow_id, packet.name, packet.payload, now, now))

    def _from_sender(self, arrival: tuple[Link, UplinkPacket | FlowEnd, int]) -> None:
        link, message, born = arrival
        self._arriving -= 1
        if isinstance(message, FlowEnd):
            self._open_flows.discard(message.flow_id)
        elif message.flow_id in self._open_flows:
            packet = self._ingress.flow_packet(
                message.flow_id, message.name, message.payload, born, self.event_queue.now
            )
            packet.place = PacketPlace.AT_SENDER
            self.knowledge.originated(packet, link, born)
            self._accept(packet)
            self._senders.offer(link, packet)

    def _accept(self, packet: Packet) -> None:
        self.backlog.register(packet)
        self._endings.watch(packet)
        self._admit(packet)

    def _admit(self, packet: Packet) -> None:
        now, waiting = self.event_queue.now, self.backlog.waiting
        for request in packet.requests.values():
            if request.state is UPSTREAM:
                self.backlog.admit(request, now)
        if self.backlog.waiting > waiting:
            self.event_queue.ask_turn()
        else:
            self._end_if_never_sent(packet)

    def _end_if_never_sent(self, packet: Packet) -> None:
        """A flow must not pile up the requests that it has turned away."""
        requests = list(packet.requests.values())
        if packet.entry.flow_id and all(request.state is DROPPED for request in requests):
            for request in requests:
                self._endings.end(request)

    def _packet_comes_up(self, packet: Packet) -> None:
        packet.place = PacketPlace.CAME_UP
        self._admit(packet)

    def _packet_fails(self, packet: Packet, reason: str) -> None:
        for request in packet.requests.values():
            if request.state is UPSTREAM:
                self.backlog.drop(request, reason, self.event_queue.now)
        packet.payload = b""
        self._end_if_never_sent(packet)

    def _report_arrives(self, stamped: Stamped) -> None:
        link, report, stamp = stamped
        if link.present:
            self._log.append(events.ReportReceived(self.event_queue.now, link.name, stamp, report_bytes(report)))
            self.knowledge.learn(link, report, stamp)
            if self.backlog.waiting:
                self.event_queue.ask_turn()


def _dice(scenario: ResolvedScenario) -> tuple[list[Dice], list[Dice], list[Dice]]:
    """Each link's luck for frames, for packets on their way up, and for reports."""
    seed = scenario.spec.seed
    down, up, reporting = [], [], []
    for name, link in scenario.links.items():
        receiver = link.spec
        spells = GilbertElliott(receiver.bursts, seed, name) if receiver.bursts else None
        down.append(Dice(receiver, spells, seed, "down", name))
        up.append(Dice(receiver, spells, seed, "up", name))
        reporting.append(Dice(receiver, spells, seed, "report", name, loss=receiver.report_loss))
    return down, up, reporting
