"""The relay's node as a state machine, with no sockets, sleeps or clock. Here alone do truth and belief meet.

    station (belief) ⇄ channel (truth)      through `common.radio.driver`
    station, channel → control              for the reasons of misses

Four things more are wired here, and none shows a scheduler a frame's fate before a report could: a sender's packet is
on the station's books while it is still upstream; a receiver's death and return; a change to a link during the run; and
the allowance for a slow host.

A driver hands it receivers' messages, calls `step` while `event_queue.timer` is due, and sends what is in `outbox`.
"""

from collections.abc import Callable, Mapping
from typing import Any

from common.errors import InputError, RsncError
from common.event_queue import ARRIVAL, CHANGE, EventQueue
from common.log import events
from common.protocol.messages import Entry, FlowEnd, Message, Outgoing, Report, Stop, UplinkPacket, encode
from common.scenario.links.changes import changed_link, show_settings
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from common.traffic.reorder import ReorderBuffer
from relay.channel.channel import Channel
from relay.control.blame import Blame
from relay.control.briefing import brief, brief_relay, check_release, is_first_release
from relay.control.grace import ReportGrace
from relay.control.history import History
from relay.control.inbox import Inbox
from relay.control.membership import Membership
from relay.control.notices import Notifier
from relay.queues.requests import ORPHANED
from relay.schedulers.interface.checked import CheckedScheduler
from relay.station import RelayStation


class Relay:
    def __init__(
        self,
        scenario: ResolvedScenario,
        scheduler: CheckedScheduler,
        log: list[events.Event],
        stopwatch: Callable[[], int] = int,
        keep_output: bool = False,
        keeper: str = "",
    ) -> None:
        """`stopwatch` only times the decisions, and by default stands at 0. `keeper` is for the briefings."""
        self.outbox: list[Outgoing] = []
        self.event_queue = event_queue = EventQueue()
        self.started = self.finished = False
        self._scenario = scenario
        self._log = log
        self._keeper = keeper
        self._first_reports: dict[int, Report] = {}
        self._arriving = 0  # packets that have been handed in, and are in the event queue
        self._grace: ReportGrace | None = None
        self._blame: Blame | None = None
        self._history = history = History(scenario)
        self._notifier = notifier = Notifier(history, event_queue, self.outbox, log)
        self.own_setup = own = brief_relay(scenario, keeper)
        self.inbox = Inbox([flow.flow_id for flow in own.wanting], ReorderBuffer(own, keep_output), event_queue, log)
        self.station = station = RelayStation(
            scenario,
            scheduler,
            event_queue=event_queue,
            log=log,
            request_access=self._request_access,
            observer=history,
            on_expiry=notifier.expired,
            on_packet=self.inbox.came_up,
            stopwatch=stopwatch,
        )
        self.channel = Channel(
            scenario,
            station,
            event_queue=event_queue,
            outbox=self.outbox,
            log=log,
            on_fates=history.crossed,
            on_overheard=self._overheard,
            on_give_up=self._sender_gave_up,
        )
        self._membership = Membership(scenario, station, history, notifier, event_queue=event_queue, log=log)

    def _request_access(self) -> None:
        self.channel.mac.request_access()

    def _overheard(self, entry: Entry, links: int) -> None:
        if packet := self.station.backlog.find(entry):
            self._history.overheard(packet, links)

    def _sender_gave_up(self, entry: Entry, reason: str) -> None:
        self.inbox.sender_gave_up(entry, reason)
        if reason == "retries" and (packet := self.station.backlog.find(entry)):
            self._history.used_up_retries(packet)
        self.station.ingress.sender_gave_up(entry, "uplink" if reason == "retries" else reason)

    def setup(self, index: int) -> bytes:
        """Brief a receiver: before time 0, or when it comes back."""
        link = self.station.links[index]
        if not link.present:
            self.channel.attach(index)
            self._membership.rejoin(link)
            self._request_access()
        excused = self._membership.excused[index]
        return encode(brief(self._scenario, link.name, self.station.packets, excused, self._keeper))

    def lose(self, index: int, logged: dict[int, int]) -> None:
        """A receiver has died. `logged` is how far its log is known to be on disk, in each flow."""
        if not self.started:
            self._first_reports.pop(index, None)
            return
        self._membership.lose(self.station.links[index], logged)
        self.channel.detach(index)
        if self._blame:
            self._blame.forget(self.station.links[index])
        self._request_access()

    @property
    def ready(self) -> bool:
        return len(self._first_reports) == len(self.station.links)

    def start(self) -> None:
        """Time 0. Call once `ready`."""
        for index, report in self._first_reports.items():
            name = self.station.links[index].name
            check_release(self._scenario, name, report)
            if is_first_release(report):
                self.station.transmitter.cannot_combine = f"{name} runs rsnc 1.0.0, which cannot read combinations"
        self.started = True
        self.station.ingress.start()
        for index, report in sorted(self._first_reports.items()):
            self.channel.first_report(index, report)
        self._request_access()

    def allow_for_slow_host(self, longest: int) -> None:
        self._grace = ReportGrace(len(self.station.links), self._history, self.event_queue, longest)
        self.station.rests = True
        self.station.loss_detector.postpone = self._grace.postpone
        self._blame = self._history.follower = self._notifier.blame = Blame(
            self._scenario, self.station.links, self._history, self.event_queue, self.station.loss_detector
        )
        self.inbox.held_up = self._blame.held_on_the_way_up

    def receive(self, index: int, message: Message, stamp: int) -> None:
        if type(message) is Report and not self.started:
            self._first_reports[index] = message
        elif type(message) is Report:
            if self._grace and self._blame:
                self._grace.reached_socket(self.station.links[index], message, stamp)
                self._blame.report_came(self.station.links[index], message, stamp)
                now = self.event_queue.now
                self.station.flight.allow_for_lag(now - stamp - self.station.links[index].up.delay, now)
            self.channel.send_report(index, message, stamp)
        elif type(message) is UplinkPacket or type(message) is FlowEnd:
            self._arriving += 1
            self.event_queue.add(stamp, ARRIVAL, message.flow_id, self._from_sender, index, message, stamp)

    def _from_sender(self, index: int, message: UplinkPacket | FlowEnd, born: int) -> None:
        self._arriving -= 1
        if isinstance(message, FlowEnd):
            self.station.ingress.open_flows.discard(message.flow_id)
        elif packet := self.station.ingress.at_sender(message, born):
            if self._blame:
                self._blame.handed_in(packet)
            self.inbox.expect(packet)
            if packet.deadlines:  # of receivers; no frame will have a packet that is for the relay alone
                self.station.knowledge.assume_kept(packet, self.station.links[index])
            self.channel.send_packet(index, packet.entry, message.payload)

    def inject(self, flow_id: int, payload: bytes, born: int, client: int = 0) -> None:
        """A live flow's datagram. A slow host may hand it in after the time at which it came."""
        self._arriving += 1
        self.event_queue.add(born, ARRIVAL, flow_id, self._from_program, flow_id, payload, born, client)

    def _from_program(self, flow_id: int, payload: bytes, born: int, client: int) -> None:
        self._arriving -= 1
        if (packet := self.station.ingress.from_program(flow_id, payload, born, client)) and self._blame:
            self._blame.handed_in(packet)

    def change_link(
        self, index: int, settings: Mapping[str, Any], time: int, done: Callable[[int | InputError], None]
    ) -> None:
        """From `time`, or the first instant that is still to come. `done` hears when that was, or what is wrong.

        It replaces the link in the scenario, which must be one `with_own_links`.
        """
        self.event_queue.add(max(time, self.event_queue.now + 1), CHANGE, -1, self._change_link, index, settings, done)

    def _change_link(self, index: int, settings: Mapping[str, Any], done: Callable[[int | InputError], None]) -> None:
        known, links, now = self.station.links[index], self._scenario.links, self.event_queue.now
        try:
            link = links[known.name] = changed_link(links[known.name], now, settings)
        except InputError as error:
            done(error)
            return
        self._log.append(events.LinkChange(now, known.name, show_settings(settings)))
        self.station.change(known, link)
        self.channel.change(index, link)
        self._request_access()
        done(now)

    def step(self) -> bool:
        """True if more is due at the same instant."""
        more, backlog = self.event_queue.step(), self.station.backlog
        if self._blame and self.event_queue.access_at == NEVER and not backlog.waiting:
            self._blame.medium_idle()
        if (
            backlog.active
            or self.station.ingress.open_flows
            or self._arriving
            or self.inbox.open
            or self.channel.in_use
        ):
            return more
        # Nothing can change any more, so no one need wait for a deadline to hear of a miss.
        for request in backlog.open_requests():
            self.station.expiry.end(request)
        self.finish()
        return False

    def run_instant(self) -> None:
        """All that happens at the next instant, for the virtual clocks."""
        if self.event_queue.timer >= NEVER:
            raise RsncError("the relay has open requests and nothing to wait for; this is a bug in rsnc")
        while self.step():
            pass

    def programs_ended(self, time: int) -> None:
        """Every flow ends then, and all that was sent before is still carried."""
        self.event_queue.add(max(time, self.event_queue.now + 1), CHANGE, -1, self._programs_ended)

    def _programs_ended(self) -> None:
        now, senders = self.event_queue.now, {flow.spec.sender for flow in self._scenario.flows}
        self._log.append(events.FlowsStopped(now))
        self.station.ingress.stop_own()
        if links := [link.index for link in self.station.links if link.name in senders]:
            self.outbox.append(Outgoing(encode(Stop()), now, reliable=True, links=links))

    def stop_flows(self) -> None:
        self.station.ingress.stop()
        self._request_access()

    def finish(self) -> None:
        """End, though requests may be open. The misses that are known are still told."""
        for request in self.station.backlog.open_requests():
            if request.state is ORPHANED:
                self.station.expiry.end(request)
        self._notifier.flush()
        self.finished = True
