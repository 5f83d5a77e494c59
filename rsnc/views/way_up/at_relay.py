"""The story of a request at the relay itself. No frame and no scheduler has a part in it, but for taking the medium."""

from collections.abc import Iterator

from common.log import events
from common.radio import phy
from common.words import plural
from rsnc.analysis.cautions import remedies
from rsnc.analysis.records import Outcome
from rsnc.analysis.summary import Reading
from rsnc.views.contention.wording import collided
from rsnc.views.text import link_changed, speed, when
from rsnc.views.way_up import wording
from rsnc.views.way_up.ascent import Ascent

_MOST_TOLD = 4


class AtRelayTeller:
    def __init__(self, ascent: Ascent, outcome: Outcome, reading: Reading) -> None:
        self._ascent, self._sender = ascent, ascent.sender
        self._record, self._ending = outcome.packet, outcome.ending
        self._scenario = reading.folder.scenario
        self._flow = self._scenario.flow_named[self._record.event.flow or ""]
        self._way_up = reading.audit.link(ascent.sender).up
        self._deadline = self._record.expires
        attempts = ascent.attempts
        self._through = bool(attempts) and not attempts[-1].lost
        self._out_of_retries = not self._through and len(attempts) > self._flow.spec.retries

    def sentences(self) -> Iterator[str]:
        yield from wording.origin(self._record, "the relay", self._deadline)
        yield self._link()
        yield from wording.waiting(self._ascent, self._way_up, contended=self._scenario.contended)
        turns = self._ascent.turns
        shown = turns if len(turns) <= _MOST_TOLD else [*turns[:2], *turns[-2:]]
        timed = [(turn.t_ns, self._attempt(turn)) for turn in shown]
        if len(shown) < len(turns):
            timed.append((turns[2].t_ns, f"{plural(len(turns) - len(shown), 'more attempt')} failed."))
        timed += [(change.t_ns - 1, link_changed(change)) for change in self._ascent.changes[:_MOST_TOLD]]
        yield from (sentence for _, sentence in sorted(timed))
        yield self._verdict()

    def _airtime(self, time: int) -> int:
        rate = self._way_up.rate_at(time).rate
        return phy.AIRTIME[self._scenario.spec.phy](self._record.event.size, rate, 1) if rate else 0

    def _link(self) -> str:
        way_up, born = self._way_up, self._record.born
        if not (rate := way_up.rate_at(born).rate):
            return f"{self._sender}'s link was down then."
        delay = way_up.latency.at(born).delay
        needed = wording.time_needed(self._record, self._deadline, airtime=self._airtime(born), delay=delay)
        return f"{self._sender}'s way up {'carries' if way_up.steady else 'then carried'} {speed(rate)}, {needed}"

    def _attempt(self, turn: events.UplinkTx) -> str:
        again = "" if turn is self._ascent.turns[0] else " again"
        sent = f"{self._sender} sent it{again} at {when(turn.t_ns)}, at {speed(turn.rate_bps)}"
        if turn.aborted:
            return f"{sent}, and broke off after {when(turn.airtime_ns)}, as starting again would end sooner."
        if turn.collided:
            return f"{sent}, and it {collided(self._sender, self._ascent.collisions.get(turn.t_ns))}."
        if turn.lost:
            return f"{sent}, and it was lost."
        ending, (delay, jitter) = self._ending, self._way_up.latency.at(turn.t_ns)
        if ending and ending.model_ns is not None:
            return f"{sent}, and it came up at {when(ending.model_ns)}."
        if ending and jitter:
            return f"{sent}. It got through, but with the link's delay and jitter would come up after the deadline."
        if (late := turn.t_ns + turn.airtime_ns + delay - self._deadline) > 0 and not jitter:
            return f"{sent}. It got through, but would come up {when(late)} too late."
        return f"{sent}, and it got through."

    def _verdict(self) -> str:
        ending = self._ending
        if ending is None:
            return "The logs stop before this request ended."
        if isinstance(ending, events.Hit):
            lag, spare = ending.t_ns - ending.model_ns, when(self._deadline - ending.t_ns)
            host = f" The host added {when(lag)} to the model's time." if lag else ""
            return f"A hit: the relay had it at {when(ending.t_ns)}, with {spare} to spare.{host}"
        lead = f"A miss ({ending.reason}):"
        if self._ascent.sender_lost and not (self._through or ending.t_ns >= self._deadline):
            return f"{lead} {self._sender}'s process died or stopped answering at {when(ending.t_ns)}."
        if ending.reason == "host":
            how = f"The relay saw it only at {when(ending.t_ns)}."
            if ending.model_ns is None:
                how = "It was handed in late, or met the work that a stall had let pile up."
            advice = remedies(bool(self._scenario.live))
            return f"{lead} the computer that ran the emulation fell behind. {how} {advice}"
        verdict = f"{lead} {self._cause(ending)}."
        if (lag := self._record.event.t_ns - self._record.born) and not self._out_of_retries:
            return f"{verdict} The host handed it in {when(lag)} late, and the miss is not counted as the host's."
        return f"{verdict} That is the model's doing, not the host's."

    def _cause(self, miss: events.Miss) -> str:
        sender, now, margin = self._sender, miss.t_ns, self._record.margin
        if miss.reason == "overflow":
            return f"{sender}'s queue was full, with {plural(self._scenario.spec.queue, 'packet')}, when it came"
        if self._out_of_retries:
            return f"every attempt was lost, and {wording.owner(self._flow)} `retries` is {self._flow.spec.retries}"
        if self._through:
            return "it was still on its way up at the deadline"
        if now >= self._deadline:
            return f"{sender} had not got it through by the deadline"
        gave_up = f"{sender} gave it up at {when(now)}"
        soonest = now + self._airtime(now) + self._way_up.latency.at(now).delay
        if soonest > self._deadline - margin:
            by_margin = ", with the margin" if soonest <= self._deadline else ""
            return f"{gave_up}, as it could no longer come up in time{by_margin}"
        if self._flow.spec.hold:
            return f"{gave_up}, as it had more to send, and no time was left for its flow's `hold`"
        return gave_up
