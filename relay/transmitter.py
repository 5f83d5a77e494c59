"""One round of the paper's Algorithm 2: update the graph, ask the scheduler, encode its frame, and log why.

Before the frame leaves, the relay works out from its own belief which requests it should meet, and charges its own
count of each bucket. It then assumes that those requests are met. All of that follows from what it has sent and what it
has been told, so two runs that have told it the same get the same frames.
"""

from collections.abc import Callable
from operator import attrgetter

from msgspec import Struct

from common.bitmap import members
from common.coding.encoder import Encoder
from common.errors import RsncError
from common.log import events
from common.protocol.messages import Combination
from common.radio import phy
from common.radio.bucket import PER_BYTE, TokenBucket
from common.radio.driver import OutgoingFrame, Silence
from common.times import NEVER
from relay.belief import Belief
from relay.expectation import address, expect_of_xor, open_to
from relay.graph.coding_graph import Candidate, CodingGraph
from relay.graph.window import Window
from relay.link_layer import LinkLayer
from relay.queues.observer import Attempt, Observer
from relay.queues.requests import OpenRequest, Packet, header_bytes
from relay.reports.knowledge import Knowledge
from relay.reports.loss_detector import LossDetector
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.fast import Choice, Scoring
from relay.schedulers.interface.view import View

_FRUITLESS_FRAMES = 100_000
_BY_ARRIVAL = attrgetter("number")


class _LastFrame(Struct, gc=False):
    outgoing: OutgoingFrame
    attempt: Attempt
    carried: list[OpenRequest]
    paid: list[TokenBucket]


class Transmitter:
    def __init__(
        self,
        scheduler: CheckedScheduler,
        belief: Belief,
        window: Window,
        knowledge: Knowledge,
        loss_detector: LossDetector,
        *,
        log: list[events.Event],
        observer: Observer,
        stopwatch: Callable[[], int],
    ) -> None:
        self.deciding_ns = 0
        self.cannot_combine = ""  # why
        self.encoder = Encoder()
        self._scheduler = scheduler
        self._belief = belief
        self._window = window
        self._knowledge = knowledge
        self._loss_detector = loss_detector
        self._log = log
        self._observer = observer
        self._stopwatch = stopwatch
        self.link_layer = LinkLayer(belief, self.encoder, knowledge, loss_detector, log=log, observer=observer)
        self._fruitless = 0
        self._has_combined = False
        self._last: _LastFrame | None = None
        self.links_changed()

    def links_changed(self) -> None:
        self._limited = [link for link in self._belief.links if link.bucket]

    def next_frame(self, now: int, next_turn: int) -> OutgoingFrame | Silence:
        belief, window, began = self._belief, self._window, self._stopwatch()
        graph = window.refresh(now, next_turn)
        belief.sent.expire(now)
        asked = graph.ready or (self._scheduler.proactive and any(belief.unconfirmed(now)))
        answer = self._scheduler.choose(View(graph, belief, next_turn)) if asked else None
        self.deciding_ns += self._stopwatch() - began
        if isinstance(answer, Choice):
            return self._send(graph, answer)
        until, watching = min(answer.until_ns if answer else NEVER, window.next_chance(now)), window.waiting_on_rates()
        if self._has_combined or self._scheduler.proactive:
            until = min(until, belief.flight.next_silence(now), belief.next_tokens(now))
            watching = [link.index for link in belief.links if not link.steady]
        return Silence(until, watching)

    def _send(self, graph: CodingGraph, choice: Choice) -> OutgoingFrame:
        belief, scoring = self._belief, choice.scoring
        packets, outgoing = self._encode(scoring, graph.now, belief.by_name[choice.to].bit if choice.to else -1)
        frame, combination = outgoing.frame, scoring.coefficients is not None
        paid = self._charge(outgoing, scoring.spare)
        attempt = Attempt(packets, combination=True) if combination else expect_of_xor(outgoing, packets)
        carried = open_to(outgoing, packets) if scoring.spare else attempt.intended
        for request in carried:
            request.sends += 1
        if combination:
            self._has_combined = True
            outgoing.intended = attempt.receivers = sum({request.link.bit for request in carried})
        self._last = _LastFrame(outgoing, attempt, carried, paid)
        outgoing.line = _tx_event(graph, choice, outgoing, attempt, self._window.windowed)
        acknowledged = belief.config.contended and carried and choice.acknowledged
        addressee = self.link_layer.address(outgoing, attempt, carried) if acknowledged else None
        self._log.append(outgoing.line)
        self._observer.sending(attempt)
        self._loss_detector.sent(attempt.intended, frame.number, outgoing.airtime)
        self._knowledge.assume_received(attempt.intended)
        belief.flight.sent(outgoing)
        if not (belief.config.reports or self._scheduler.proactive):
            self._loss_detector.done(request for request in attempt.intended if request.link is not addressee)
        for packet in packets:
            if not packet.aired:
                belief.sent.add(packet)
        self._fruitless = 0 if carried else self._fruitless + 1
        if self._fruitless >= _FRUITLESS_FRAMES:
            fault = f"scheduler {self._scheduler.name}: {self._fruitless:,} frames in a row served no one"
            raise RsncError("\n".join([fault, *(self._scheduler.mistakes.so_far if self._scheduler.mistakes else ())]))
        return outgoing

    def _encode(self, scoring: Scoring, now: int, audience: int) -> tuple[list[Packet], OutgoingFrame]:
        packets, rate, coefficients = scoring.contents, scoring.candidate.rate, scoring.coefficients
        if coefficients is None:
            packets = sorted(packets, key=_BY_ARRIVAL) if len(packets) > 1 else packets
            frame = self.encoder.encode(packets, start=now, rate=rate)
        elif self.cannot_combine:
            raise RsncError(f"{self.cannot_combine}; upgrade it, or choose a scheduler that only XORs")
        else:
            frame = self.encoder.combine(packets, coefficients, start=now, rate=rate)
        header = header_bytes(packets, coefficients)
        airtime = phy.frame_airtime(len(frame.payload), header, rate, ofdm=self._belief.config.ofdm)
        return packets, address(frame, packets, airtime=airtime, header=header, spare=scoring.spare, audience=audience)

    def _charge(self, outgoing: OutgoingFrame, spare: bool) -> list[TokenBucket]:
        """Gives the buckets that paid."""
        frame, paid = outgoing.frame, []
        for link in self._limited:
            if not (link.bucket and outgoing.addressed & link.bit and link.present and frame.rate <= link.rate):
                continue
            if link.bottleneck:
                link.bottleneck.focus(entry.name for entry in frame.entries)
            if (link.bucket.charge_spare if spare else link.bucket.charge)(len(frame.payload)):
                paid.append(link.bucket)
            else:
                outgoing.unpaid |= link.bit
        return paid

    def take_back(self, now: int) -> None:
        """The last frame was aborted, so its requests wait again and its tokens come back."""
        assert self._last
        last, frame = self._last, self._last.outgoing.frame
        self._observer.aborted(last.attempt)
        self._loss_detector.unsent(last.attempt.intended, frame.number)
        self._belief.flight.unsent()
        for request in last.carried:
            request.sends -= 1
        for bucket in last.paid:
            bucket.refund(len(frame.payload), now)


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
        header_bytes=outgoing.header,
        repairs=len([request for request in attempt.intended if request.frame]),
        cut_short=choice.scoring.cut_short,
        windowed=windowed,
        why=choice.why,
        to=choice.to,
    )
    if type(frame) is Combination:
        event.receivers = [graph.links[index].name for index in members(attempt.receivers)]
        event.coefficients, event.repair_key = list(frame.coefficients), frame.repair_key
    else:
        event.proactive = choice.scoring.spare
    if choice.scoring.steps:
        event.steps = [_row(graph, step, step is chosen) for step in choice.scoring.steps]
    if graph.limited:
        event.tokens = {link.name: link.bucket.level // PER_BYTE for link in graph.limited if link.bucket}
    return event


def _row(graph: CodingGraph, step: Candidate, chosen: bool) -> events.RateStep:
    requests, scale = graph.requests, graph.config.scale
    clique = {requests[v].link.name: requests[v].packet.name for v in members(step.clique)}
    return events.RateStep(step.rate, clique, step.gain / scale, step.loss / scale, chosen, step.cap)
