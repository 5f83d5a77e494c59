"""What a scheduler would gain on a loss-free batch, worked out from what the relay now believes.

Unlike the planning model, it follows what receivers overhear and evict, and when their reports would tell of it. It
plays a copy of the batch through the station's own parts, to stand-ins for the receivers.
"""

from collections import deque
from copy import copy
from random import Random

from common.bitmap import to_bytes
from common.coding.decoder import Decoder
from common.event_queue import ARRIVAL, DELIVERY, REPORT, EventQueue
from common.protocol.messages import Entry, FlowReport, Frame, Report
from common.radio.bucket import wait_for
from common.radio.driver import OutgoingFrame
from common.times import NEVER
from relay.belief import Belief
from relay.config import RelayConfig
from relay.graph.coding_graph import CodingGraph
from relay.links import KnownLink
from relay.queues.backlog import Backlog
from relay.queues.expiry import Expiry
from relay.queues.observer import Observer
from relay.queues.requests import OpenRequest, Packet
from relay.reports.knowledge import Knowledge
from relay.reports.loss_detector import LossDetector
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.view import Scheduler
from relay.transmitter import Transmitter


def forecast(graph: CodingGraph, scheduler: Scheduler) -> int:
    """Call at time 0."""
    return _Forecast(graph, scheduler).play()


class _Forecast:
    def __init__(self, graph: CodingGraph, scheduler: Scheduler) -> None:
        config, observer = graph.config, Observer()
        self._events = events = EventQueue()
        self._free_at = 0
        self._links = links = [link.copy() for link in graph.links]
        self._backlog = backlog = Backlog(config, links, events, [], observer)
        self._knowledge = knowledge = Knowledge(config, links, backlog)
        self._detector = detector = LossDetector(
            config, links, backlog, knowledge, event_queue=events, log=[], request_access=self._request_access
        )
        checked = CheckedScheduler(scheduler, "forecast")
        belief = Belief(
            config, links, sent=backlog.sent, reported=knowledge.reported, patience=detector.patience, rng=Random(0)
        )
        self._transmitter = Transmitter(
            checked, belief, backlog.window, knowledge, detector, log=[], observer=observer, stopwatch=int
        )
        expiry = Expiry(backlog, events, on_expiry=lambda _: None, request_access=self._request_access)
        packets = [self._twin(original) for original in graph.batch]
        self._listeners = [_Listener(config, link, packets) for link in links]
        for packet in packets:
            backlog.register(packet)
            expiry.watch(packet)
            backlog.admit(packet, list(packet.requests.values()), 0)
        for listener in self._listeners:
            knowledge.read(listener.link, listener.report(0), 0)

    def _twin(self, original: Packet) -> Packet:
        packet = copy(original)
        packet.requests = {
            index: OpenRequest(packet, self._links[index], r.deadline, r.deadline - r.link.delay - r.due)
            for index, r in original.requests.items()
        }
        return packet

    def play(self) -> int:
        events = self._events
        events.on_access = self._poll
        self._request_access()
        while events.timer < NEVER:
            events.step()
        return sum(listener.gain for listener in self._listeners)

    def _request_access(self) -> None:
        self._events.access_at = max(self._events.now, self._free_at)

    def _poll(self) -> None:
        if not self._backlog.waiting:
            return
        now, before = self._events.now, {}
        for link in self._links:
            if link.bucket:
                link.bucket.refill(now)
                before[link] = link.bucket.level, link.bucket.fill, link.bucket.depth
        answer = self._transmitter.next_frame(now, 0)
        if not isinstance(answer, OutgoingFrame):
            self._events.access_at = answer.until
            return
        frame = answer.frame
        self._events.access_at = self._free_at = now + answer.airtime
        for listener in self._listeners:
            link = listener.link
            unpaid = link in before and answer.addressed & link.bit and wait_for(len(frame.payload), *before[link])
            if frame.rate <= link.rate and not unpaid:
                self._events.add(self._free_at + link.delay, DELIVERY, 0, self._deliver, listener, frame)

    def _deliver(self, listener: "_Listener", frame: Frame) -> None:
        now = self._events.now
        if listener.hear(frame, now) and not listener.reporting:
            listener.reporting = True
            self._events.add(max(now, listener.may_report), ARRIVAL, 0, self._report, listener)

    def _report(self, listener: "_Listener") -> None:
        now, link = self._events.now, listener.link
        self._events.add(now + (link.up.delay or 1), REPORT, link.index, self._read, link, listener.report(now), now)

    def _read(self, link: KnownLink, report: Report, sent: int) -> None:
        self._knowledge.read(link, report, sent)
        self._detector.reported(link, report)
        if self._backlog.waiting:
            self._request_access()


class _Listener:
    """A receiver, as far as a loss-free batch can tell."""

    def __init__(self, config: RelayConfig, link: KnownLink, packets: list[Packet]) -> None:
        self.link = link
        self.gain = self.may_report = 0
        self.reporting = False
        self._config = config
        self._wants = config.wants[link.index]
        self._weights = {p.name: p.weight for p in packets if link.index in p.requests}
        self._payloads = {(0, p.entry.seq): p.payload for p in packets if p.holders & link.bit}
        self._held = sum(1 << seq for _, seq in self._payloads)
        self._stored: deque[Entry] = deque()
        self._decoder = Decoder(self._payloads, keeps_frames=config.learned, needs=self._needs)
        self._ended = self._reports = self._horizon = 0
        self._heard = -1

    def _needs(self, entry: Entry) -> bool:
        return self._config.learned or entry.name in self._wants

    def hear(self, frame: Frame, now: int) -> bool:
        """True if that calls for a report."""
        self._heard, self._horizon, news = now, frame.start, False
        for decoded in self._decoder.decode(frame, now):
            if decoded.failure:
                continue
            entry = decoded.entry
            if weight := self._weights.pop(entry.name, 0):
                self._ended |= 1 << entry.seq
                self.gain += weight if now <= self._wants[entry.name] else 0
            if self._config.learned and entry.expires >= now:
                self._store(entry, decoded.payload)
                news = True
        return news or any(entry.name in self._wants for entry in frame.entries)

    def _store(self, entry: Entry, payload: bytes) -> None:
        if len(self._stored) == self._config.store:
            self._forget_expired()
        if len(self._stored) == self._config.store:
            self._drop_oldest()
        self._stored.append(entry)
        self._payloads[0, entry.seq] = payload
        self._held |= 1 << entry.seq

    def _forget_expired(self) -> None:
        while self._stored and self._stored[0].expires < self._horizon:
            self._drop_oldest()

    def _drop_oldest(self) -> None:
        seq = self._stored.popleft().seq
        del self._payloads[0, seq]
        self._held ^= 1 << seq

    def report(self, now: int) -> Report:
        self._forget_expired()
        self.may_report = now + self._config.report_interval if self._reports else 0
        self.reporting = False
        self._reports += 1
        return Report(self._reports, self._heard, [FlowReport(0, 0, to_bytes(self._ended), 0, to_bytes(self._held))])
