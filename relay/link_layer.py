"""The relay's side of the link layer under `dcf`: who is to acknowledge a frame, and sending it again until one does.

A coded frame for several receivers is COPE's pseudo-broadcast. It is addressed to the one of them that has gone longest
without that, and the rest overhear every attempt. One packet for several is plain multicast, with no ACK: a retry would
repair one receiver's loss with a frame in which an XOR could repair many.

A retry has the same contents under a new number, and no scheduler is asked. Retries end early once they could not meet
the addressee's request, which is then taken for lost.
"""

from msgspec import Struct
from msgspec.structs import replace

from common.coding.encoder import Encoder
from common.log import events
from common.protocol.messages import Combination
from common.radio import phy
from common.radio.driver import OutgoingFrame
from relay.belief import Belief
from relay.expectation import within_reach
from relay.links import KnownLink
from relay.queues.observer import Attempt, Observer
from relay.queues.requests import SENT, OpenRequest
from relay.reports.knowledge import Knowledge
from relay.reports.loss_detector import LossDetector


class _Exchange(Struct, gc=False):
    outgoing: OutgoingFrame  # its latest attempt
    attempt: Attempt
    carried: list[OpenRequest]
    addressee: KnownLink
    retries: int


class LinkLayer:
    def __init__(
        self,
        belief: Belief,
        encoder: Encoder,
        knowledge: Knowledge,
        loss_detector: LossDetector,
        *,
        log: list[events.Event],
        observer: Observer,
    ) -> None:
        self.retry_due = False
        self._belief = belief
        self._encoder = encoder
        self._knowledge = knowledge
        self._loss_detector = loss_detector
        self._log = log
        self._observer = observer
        self._exchange: _Exchange | None = None
        self._addressed_in = [0] * len(belief.links)  # the number of each link's last frame

    def address(self, outgoing: OutgoingFrame, attempt: Attempt, carried: list[OpenRequest]) -> KnownLink | None:
        """A new frame, which is for the requests in `carried`."""
        assert outgoing.line
        addressed_in, of_flow = self._addressed_in, self._belief.config.retries
        links = [request.link for request in attempt.intended or carried]
        if len(attempt.packets) == 1 < len(links):
            return None
        link = min(links, key=lambda link: addressed_in[link.index])
        addressed_in[link.index] = outgoing.frame.number
        retries = max([of_flow[request.packet.entry.flow_id] for request in carried if request.link is link])
        outgoing.addressee, outgoing.line.addressee, outgoing.last_attempt = link.index, link.name, not retries
        self._exchange = _Exchange(outgoing, attempt, carried, link, retries)
        return link

    def frame_ended(self, acknowledged: bool) -> None:
        exchange = self._exchange
        assert exchange
        if not acknowledged and exchange.outgoing.last_attempt:
            self._fail(exchange)
        elif not acknowledged:
            self.retry_due = True
        elif not exchange.attempt.combination:
            met = [request for request in self._confirmed(exchange) if request.link is exchange.addressee]
            self._knowledge.assume_received(met)
            self._loss_detector.done(met)

    def _confirmed(self, exchange: _Exchange) -> list[OpenRequest]:
        """An ACK does not say that an XOR was decoded, so that waits for a report, if there are any."""
        if len(exchange.attempt.packets) == 1:
            return exchange.carried
        return [] if self._belief.config.reports else exchange.attempt.intended

    def _fail(self, exchange: _Exchange) -> None:
        for request in exchange.attempt.intended:
            if request.link is exchange.addressee and request.state is SENT:
                self._loss_detector.lost(request, "ack")

    def retry(self, now: int) -> OutgoingFrame | None:
        """None if it would be of no use."""
        exchange, self.retry_due = self._exchange, False
        assert exchange
        last, link = exchange.outgoing, exchange.addressee
        rate = min(last.frame.rate, link.rate)
        # Receivers may have let go of a packet that has expired.
        if rate and link.present and all(entry.expires >= now for entry in last.frame.entries):
            airtime = phy.psdu_airtime(len(last.frame.payload) + last.header, rate)
            carried = within_reach(exchange.carried, rate=rate, end=now + airtime)
            if any(request.link is link for request in carried):
                exchange.carried = carried
                return self._send_again(exchange, now, rate, airtime)
        self._fail(exchange)
        return None

    def _send_again(self, exchange: _Exchange, now: int, rate: int, airtime: int) -> OutgoingFrame:
        last, before, carried = exchange.outgoing, exchange.attempt, exchange.carried
        assert last.line
        frame = self._encoder.repeat(last.frame, start=now, rate=rate)
        attempt = exchange.attempt = Attempt(before.packets, combination=before.combination)
        intended = attempt.intended = [request for request in before.intended if request in carried]
        links = dict.fromkeys([request.link for request in (carried if before.combination else intended)])
        meant = sum([link.bit for link in links])
        if type(frame) is Combination:
            attempt.receivers = meant
        line = replace(_undecided(last.line), t_ns=now, frame=frame.number, rate_bps=rate, airtime_ns=airtime)
        line.receivers, line.attempt = [link.name for link in links], last.attempt + 1
        outgoing = exchange.outgoing = replace(
            last,
            frame=frame,
            airtime=airtime,
            addressed=0,  # no bucket pays
            unconfirmed=[0] * len(frame.entries),
            intended=meant,
            line=line,
            attempt=line.attempt,
            last_attempt=line.attempt > exchange.retries,
        )
        for request in carried:
            request.sends += 1
        self._log.append(line)
        self._observer.sending(attempt)
        self._loss_detector.sent(intended, frame.number, airtime)
        self._knowledge.assume_received(intended)
        self._belief.flight.sent(outgoing)
        return outgoing


def _undecided(line: events.Tx) -> events.Tx:
    """Without what it says of the scheduler's decision."""
    return replace(
        line, gain=0.0, loss=0.0, repairs=0, cut_short=False, windowed=False, why=None, steps=None, tokens=None
    )
