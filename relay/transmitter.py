"""One round of the paper's Algorithm 2: update the graph, ask the scheduler, encode its frame, and log why.

Before the frame leaves, the relay works out from its own belief which requests it should meet, and charges its own
count of each bucket. It then assumes that those requests are met. All of that follows from what it has sent and what it
has been told, so two runs that have told it the same get the same frames.
"""

from collections.abc import Callable, Sequence

from common.bitmap import members
from common.coding.encoder import Encoder
from common.errors import RsncError
from common.log import events
from common.protocol.messages import Frame
from common.radio import phy
from common.radio.bucket import PER_BYTE, TokenBucket
from common.radio.driver import OutgoingFrame, Silence
from common.times import NEVER
from relay.graph.coding_graph import Candidate, CodingGraph
from relay.graph.window import Window
from relay.links import KnownLink
from relay.queues.observer import Attempt, Observer
from relay.queues.requests import SENT, WAITING, Packet
from relay.reports.knowledge import Knowledge
from relay.reports.loss_detector import LossDetector
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.fast import Choice
from relay.schedulers.interface.view import View

_FRUITLESS_FRAMES = 100_000


class Transmitter:
    def __init__(
        self,
        scheduler: CheckedScheduler,
        links: Sequence[KnownLink],
        window: Window,
        knowledge: Knowledge,
        loss_detector: LossDetector,
        *,
        log: list[events.Event],
        observer: Observer,
        stopwatch: Callable[[], int],
    ) -> None:
        self.deciding_ns = 0
        self.encoder = Encoder()
        self._scheduler = scheduler
        self._links = links
        self._window = window
        self._knowledge = knowledge
        self._loss_detector = loss_detector
        self._log = log
        self._observer = observer
        self._stopwatch = stopwatch
        self._fruitless = 0
        self._last: tuple[OutgoingFrame, Attempt] | None = None
        self._paid: list[TokenBucket] = []  # for the last frame
        self.links_changed()

    def links_changed(self) -> None:
        self._limited = [link for link in self._links if link.bucket]

    def next_frame(self, now: int, next_turn: int) -> OutgoingFrame | Silence:
        window, began = self._window, self._stopwatch()
        graph = window.refresh(now, next_turn)
        answer = self._scheduler.choose(View(graph)) if graph.ready else None
        self.deciding_ns += self._stopwatch() - began
        if isinstance(answer, Choice):
            return self._send(graph, answer)
        return Silence(min(answer.until_ns if answer else NEVER, window.next_chance(now)), window.waiting_on_rates())

    def _send(self, graph: CodingGraph, choice: Choice) -> OutgoingFrame:
        packets = sorted(choice.scoring.contents, key=lambda packet: packet.number)
        frame = self.encoder.encode(packets, start=graph.now, rate=choice.scoring.candidate.rate)
        outgoing = _addressed(frame, packets, graph.config.airtime(len(frame.payload), frame.rate, len(packets)))
        self._charge(outgoing)
        attempt = _expect(outgoing, packets)
        self._last = outgoing, attempt
        self._log.append(_tx_event(graph, choice, outgoing, attempt, self._window.windowed))
        self._observer.sending(attempt)
        self._loss_detector.sent(attempt.intended, frame.number, outgoing.airtime)
        self._knowledge.assume_received(attempt.intended)
        self._fruitless = 0 if attempt.intended else self._fruitless + 1
        if self._fruitless >= _FRUITLESS_FRAMES:
            raise RsncError(f"scheduler {self._scheduler.name}: {self._fruitless:,} frames in a row served no one")
        return outgoing

    def _charge(self, outgoing: OutgoingFrame) -> None:
        frame, self._paid = outgoing.frame, []
        for link in self._limited:
            offered = outgoing.addressed & link.bit and link.present and frame.rate <= link.rate
            if offered and link.bottleneck:
                link.bottleneck.focus(entry.name for entry in frame.entries)
            if offered and link.bucket and link.bucket.charge(len(frame.payload)):
                self._paid.append(link.bucket)
            elif offered:
                outgoing.unpaid |= link.bit

    def take_back(self, now: int) -> None:
        """The last frame was aborted, so its requests wait again and its tokens come back."""
        assert self._last
        outgoing, attempt = self._last
        self._observer.aborted(attempt)
        self._loss_detector.unsent(attempt.intended, outgoing.frame.number)
        for bucket in self._paid:
            bucket.refund(len(outgoing.frame.payload), now)


def _addressed(frame: Frame, packets: list[Packet], airtime: int) -> OutgoingFrame:
    addressed, unconfirmed = 0, []
    for packet in packets:
        sent = 0
        for request in packet.requests.values():
            if request.state is SENT:
                sent |= request.link.bit
            else:
                addressed |= request.link.bit
        unconfirmed.append(sent)
    return OutgoingFrame(frame, airtime, addressed, unconfirmed)


def _expect(outgoing: OutgoingFrame, packets: list[Packet]) -> Attempt:
    rate, end = outgoing.frame.rate, outgoing.frame.start + outgoing.airtime
    attempt = Attempt(packets)
    for packet, decoders in zip(packets, _decoders(packets), strict=True):
        for request in packet.requests.values():
            link = request.link
            if request.state is not WAITING or not decoders & link.bit:
                continue
            if rate > link.rate:
                attempt.too_fast.append(request)
            elif outgoing.unpaid & link.bit:
                attempt.unpaid.append(request)
            elif end + link.delay > request.deadline:
                attempt.late.append(request)
            else:
                attempt.intended.append(request)
                outgoing.intended |= link.bit
    return attempt


def _decoders(packets: list[Packet]) -> list[int]:
    """For each packet, the receivers believed to hold all the others."""
    everyone = -1
    if len(packets) == 1:
        return [everyone]
    hold_all, lack_one = everyone, 0
    for packet in packets:
        lack_one = (lack_one & packet.holders) | (hold_all & ~packet.holders)
        hold_all &= packet.holders
    return [hold_all | (lack_one & ~packet.holders) for packet in packets]


def _tx_event(
    graph: CodingGraph, choice: Choice, outgoing: OutgoingFrame, attempt: Attempt, windowed: bool
) -> events.Tx:
    frame, chosen, scale = outgoing.frame, choice.scoring.candidate, graph.config.scale
    event = events.Tx(
        t_ns=frame.start,
        frame=frame.number,
        packets=[packet.name for packet in attempt.packets],
        rate_bps=frame.rate,
        airtime_ns=outgoing.airtime,
        receivers=[request.link.name for request in attempt.intended],
        gain=chosen.gain / scale,
        loss=chosen.loss / scale,
        size=len(frame.payload),
        header_bytes=phy.header_bytes(len(frame.entries)),
        repairs=len([request for request in attempt.intended if request.frame]),
        cut_short=choice.scoring.cut_short,
        windowed=windowed,
        why=choice.why,
    )
    if choice.scoring.steps:
        event.steps = [_row(graph, step, step is chosen) for step in choice.scoring.steps]
    if graph.limited:
        event.tokens = {link.name: link.bucket.level // PER_BYTE for link in graph.limited if link.bucket}
    return event


def _row(graph: CodingGraph, step: Candidate, chosen: bool) -> events.RateStep:
    requests, scale = graph.requests, graph.config.scale
    clique = {requests[v].link.name: requests[v].packet.name for v in members(step.clique)}
    return events.RateStep(step.rate, clique, step.gain / scale, step.loss / scale, chosen, step.cap)
