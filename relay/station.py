"""The belief: the relay as a real one could be built, on top of a radio's driver.

It ties together the queues, the reading of reports and the transmitter, and is the `Station` that the channel calls.
Neither it nor anything that it imports knows of `relay.channel` or `relay.control`.
"""

from collections.abc import Callable, Mapping
from random import Random

from common.draws import digest
from common.event_queue import EventQueue
from common.log import events
from common.protocol.messages import Combination, Entry, Report
from common.radio.driver import Latency, OutgoingFrame, Silence
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.times import MS, NEVER
from relay.belief import Belief
from relay.config import relay_config
from relay.links import KnownLink
from relay.queues.backlog import Backlog
from relay.queues.expiry import Expiry
from relay.queues.ingress import Ingress
from relay.queues.observer import Observer
from relay.queues.packets import PacketMaker
from relay.queues.requests import OpenRequest
from relay.reports.knowledge import Knowledge
from relay.reports.loss_detector import LossDetector
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.mistakes import Mistakes
from relay.transmitter import Transmitter

_REST, _LONG_REST = 2 * MS, 3 * MS  # the second is for a host that is behind
_STRAINED = 40 * MS  # of the allowance for late reports, which is twice their lateness


class RelayStation:
    def __init__(
        self,
        scenario: ResolvedScenario,
        scheduler: CheckedScheduler,
        *,
        event_queue: EventQueue,
        log: list[events.Event],
        request_access: Callable[[], None],
        observer: Observer,
        on_expiry: Callable[[OpenRequest], None],
        on_packet: Callable[[Entry], None],
        stopwatch: Callable[[], int],
    ) -> None:
        config = relay_config(scenario)
        # Under `realtime`, set when the host is far behind: what is due before this is not worth sending.
        self.shed_before = 0
        self.rests = False  # under `realtime`
        self.mistakes = Mistakes()
        if not scenario.builtin_scheduler:
            scheduler.mistakes = self.mistakes
        self.links = links = [KnownLink(index, link) for index, link in enumerate(scenario.links.values())]
        self.packets = PacketMaker(scenario, config, links, log)
        self.backlog = backlog = Backlog(config, links, event_queue, log, observer)
        self.expiry = Expiry(backlog, event_queue, on_expiry=on_expiry, request_access=request_access)
        self.ingress = Ingress(scenario, self.packets, backlog, self.expiry, event_queue, request_access)
        self.knowledge = knowledge = Knowledge(config, links, backlog)
        self.loss_detector = LossDetector(
            config, links, backlog, knowledge, event_queue=event_queue, log=log, request_access=request_access
        )
        self.loss_detector.next_up = lambda link, time, stop: scenario.links[link.name].up.next_up(time, stop)
        rng = Random(digest(scenario.spec.seed, "scheduler"))
        belief = Belief(
            config, links, sent=backlog.sent, reported=knowledge.reported, patience=self.loss_detector.patience, rng=rng
        )
        self.transmitter = Transmitter(
            scheduler,
            belief,
            backlog.window,
            knowledge,
            self.loss_detector,
            log=log,
            observer=observer,
            stopwatch=stopwatch,
        )
        self.flight = belief.flight
        self._link_layer = self.transmitter.link_layer
        self._contended = config.contended
        self._proactive = scheduler.proactive
        self._rest_until = self._packets_at_rest = 0
        self._event_queue = event_queue
        self._request_access = request_access
        self._on_packet = on_packet
        self._buckets = [link.bucket for link in links if link.bucket]

    @property
    def backlogged(self) -> bool:
        return (self.backlog.active if self._proactive else self.backlog.waiting) > 0 or self._link_layer.retry_due

    def medium_free(self, new_rates: Mapping[int, int]) -> None:
        for index, rate in new_rates.items():
            self.links[index].rate = rate
            self.backlog.window.rates_changed()
        for bucket in self._buckets:
            bucket.refill(self._event_queue.now)

    def poll(self, next_turn: int) -> OutgoingFrame | Silence:
        now = self._event_queue.now
        if self.shed_before:
            self.backlog.shed(self.shed_before, now)
        if self._link_layer.retry_due and (retry := self._link_layer.retry(now)):
            return retry
        if not self.backlogged:
            return Silence(NEVER)
        if not (self._proactive and self.rests):
            return self.transmitter.next_frame(now, next_turn)
        # Such a scheduler is asked at every report. In real time it rests after a silence, until a new packet comes.
        packets = sum(self.packets.counts)
        if now < self._rest_until and packets == self._packets_at_rest:
            return Silence(self._rest_until)
        answer = self.transmitter.next_frame(now, next_turn)
        # Spare frames would keep a host that is behind from catching up.
        behind = self._event_queue.behind or self.flight.lag > _STRAINED
        if isinstance(answer, Silence) or (behind and type(answer.frame) is Combination):
            self._rest_until, self._packets_at_rest = now + (_LONG_REST if behind else _REST), packets
        return answer

    def latency_changed(self, link: int, down: Latency, up: Latency) -> None:
        known = self.links[link]
        if down.delay != known.delay:
            self.flight.delay_changing(known, self._event_queue.now)
        self.backlog.set_delay(known, down.delay)
        known.jitter = down.jitter
        self.loss_detector.set_way_up(known, up)
        if self.backlogged:
            self._request_access()

    def frame_aborted(self) -> None:
        self.transmitter.take_back(self._event_queue.now)
        self._request_access()

    def frame_ended(self, acknowledged: bool) -> None:
        self._link_layer.frame_ended(acknowledged)
        self._request_access()

    def change(self, link: KnownLink, resolved: ResolvedLink) -> None:
        """Its operator has changed the link's settings."""
        link.configure(resolved)
        self._buckets = [link.bucket for link in self.links if link.bucket]
        for part in (self.backlog.window, self.transmitter, self.loss_detector.patience):
            part.links_changed()

    def report_received(self, link: int, report: Report, sent: int, waited: int) -> None:
        known = self.links[link]
        if self._contended:
            self.loss_detector.patience.report_waited(waited)
        if self.knowledge.read(known, report, sent):
            self.loss_detector.reported(known, report)
            self.flight.reported(known, report, self._event_queue.now)
        if self.backlogged:
            self._request_access()

    def packet_received(self, entry: Entry) -> None:
        self._on_packet(entry)
        self.ingress.came_up(entry)

    def forget(self, link: KnownLink) -> None:
        """Its receiver has died."""
        self.knowledge.forget(link)
        self.loss_detector.forget(link)
        self.flight.forget(link)
        self.ingress.receiver_left(link)
