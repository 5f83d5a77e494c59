"""One request's story in plain sentences, from what the logs say was really done.

`stories.py` gathers the facts. A story then tells how the packet came, what happened to it in order of time, and the
verdict. `rank/` adds how near a receiver came to decoding from combinations, and `way_up/` tells of a sender's attempts
and of the requests that end at the relay.
"""

from collections import Counter
from collections.abc import Iterator

from common.errors import InputError
from common.log import events
from common.names import RELAY, suggest
from common.radio import phy
from common.words import plural
from rsnc.analysis.cautions import remedies
from rsnc.analysis.records import FrameRecord, Item, Outcome
from rsnc.analysis.summary import Reading
from rsnc.views.contention.wording import collided, first_attempt, not_awaited, retried
from rsnc.views.rank import wording
from rsnc.views.rank.arrivals import arrival_window
from rsnc.views.rank.shortfall import RankShortfall, shortfalls
from rsnc.views.stories import Story, gather
from rsnc.views.text import link_changed, listed, sending, speed, when
from rsnc.views.way_up.at_relay import AtRelayTeller
from rsnc.views.way_up.wording import attempts, origin, overhearing, time_needed, waiting

# Told of one request, which is "it". The report words them to stand alone, in its CAUSES.
REASONS = {
    "unreachable": "even sent at once, at its link's own rate, it would have been late or within the margin",
    "passed_over": "it was not sent before it was too late",
    "tokens": "its link's token bucket did not fill in time",
    "loss": "its frame was lost on its link, and no repair came in time",
    "collision": "its frame collided with another node's transmission, and no repair came in time",
    "rate": "it was sent only faster than its link can hear",
    "late": "its frame arrived after the deadline",
    "undecodable": "its frame came, but the receiver lacked another packet of the XOR or had too few combinations",
    "outage": "its link was down, or too slow, when it was due",
    "overflow": "the queue was full when it came",
    "uplink": "it did not get up to the relay before its retries or its time ran out",
    "host": "the computer that ran the emulation fell behind",
    "network": "the model delivered it, and the real network lost the datagram",
    "node_lost": "the receiver's process died or stopped answering",
    "corrupt": "the decoded bytes failed their checksum",
}
_SHORT_OF_A_PACKET = "its frame came, but the receiver lacked another packet of the XOR"
_SHORT_OF_RANK = "a combination with it came in time, but the receiver had too few to solve for it"
_CARRIERS_TOLD = 4


def explain_request(reading: Reading, packet: str, receiver: str) -> list[str]:
    scenario = reading.folder.scenario
    if receiver not in (nodes := scenario.destinations):
        if receiver == RELAY:
            raise InputError("no flow of this run goes to the relay, so it has no requests; name a receiver")
        hint = "the packet comes first" if packet in nodes else suggest(receiver, nodes)
        raise InputError(f"this run has no receiver {receiver!r}; {hint}")
    sent: Counter[str] = Counter()  # to it, by flow; most of a network's flows have nothing

    def counted() -> Iterator[Item]:
        for item in reading.items():
            if type(item) is events.NewPacket and item.flow and receiver in item.wants:
                sent[item.flow] += 1
            yield item

    if stories := list(gather(counted(), {(packet, receiver)})):
        return tell(stories[:1], reading)[packet, receiver]
    batch = scenario.links[receiver].spec.wants if receiver != RELAY else ()
    wants, flow = [*batch, *(f"{name}.0" for name in sent)], packet.rpartition(".")[0]
    if flow in sent:
        hint = f"that flow's last packet is {flow}.{sent[flow] - 1}"
    else:
        hint = suggest(packet, wants) if wants else "it wanted nothing"
    raise InputError(f"the logs have no request of {receiver} for {packet!r}; {hint}")


def tell(stories: list[Story], reading: Reading) -> dict[tuple[str, str], list[str]]:
    """By packet and receiver. `reading` is the one that they were gathered from."""
    ended = {(end.packet.event.packet, end.receiver): (story, end) for story in stories if (end := story.outcome)}
    short = {
        request: story.deadline
        for request, (story, outcome) in ended.items()
        if getattr(outcome.ending, "reason", "") in ("undecodable", "late")
        and any(frame.event.coefficients for frame in story.carriers)
    }
    found = shortfalls(reading, short)
    return {
        request: list(
            AtRelayTeller(story.ascent, outcome, reading).sentences()
            if story.ascent and outcome.receiver == RELAY
            else _Teller(story, outcome, reading, found.get(request)).sentences()
        )
        for request, (story, outcome) in ended.items()
    }


class _Teller:
    def __init__(self, story: Story, outcome: Outcome, reading: Reading, shortfall: RankShortfall | None) -> None:
        self._story = story
        self._shortfall = shortfall
        self._link_of, folder = reading.audit.link, reading.folder
        self._scenario = scenario = folder.scenario
        self._late_reports = folder.host.late_reports if folder.host and folder.clock == "realtime" else 0
        self._record, self._who, self._ending = outcome.packet, outcome.receiver, outcome.ending
        self._reason = self._ending.reason if isinstance(self._ending, events.Miss) else ""
        self._packet = outcome.packet.event
        self._deadline = self._packet.wants[self._who]
        self._link = self._link_of(self._who)
        self._scheduler = scenario.scheduler.label

    def sentences(self) -> Iterator[str]:
        story = self._story
        if self._ending and self._ending.frame == 0:  # overheard, so its link and the relay had no part in it
            yield from origin(self._record, self._who, self._deadline)
            yield from self._way_up()
            yield self._verdict()
            return
        yield from self._arrival()
        carriers = [frame for frame in story.carriers if not frame.event.coefficients]
        combinations = [frame for frame in story.carriers if frame.event.coefficients]
        shown = carriers if len(carriers) <= _CARRIERS_TOLD else [*carriers[:2], *carriers[-2:]]
        timed = [(frame.event.t_ns, self._carrier(frame)) for frame in shown]
        if len(shown) < len(carriers):
            timed.append((carriers[2].event.t_ns, f"{plural(len(carriers) - len(shown), 'more frame')} carried it."))
        if combinations:
            timed.append((combinations[0].event.t_ns, wording.combined(combinations, self._link, self._deadline)))
        if story.last_rival:
            timed.append((story.last_rival.event.t_ns, self._rival(story.last_rival)))
        if (turn := story.last_turn) and not story.last_rival:
            what = f"{turn.receiver} had the medium for {turn.packet or 'a report'}"
            span = f"from {when(turn.t_ns)} for {when(turn.airtime_ns)}{', in a collision' if turn.collided else ''}"
            timed.append((turn.t_ns, f"While it waited, {what}, {span}."))
        if self._reason == "passed_over" and not (story.last_rival or story.last_turn or story.carriers):
            busy = "the medium was still busy"
            if self._scenario.contended:
                busy += ", the relay was waiting for its slot"
            timed.append((-1, f"No frame started while it waited: {busy}, or the scheduler sent nothing."))
        timed += [(retry.t_ns - 1, self._retry(retry)) for retry in story.retries[:1]]
        timed += [(change.t_ns - 1, link_changed(change)) for change in story.changes[:_CARRIERS_TOLD]]
        if story.give_up:
            timed.append((story.give_up.t_ns - 1, self._give_up(story.give_up)))
        yield from (sentence for _, sentence in sorted(timed, key=lambda entry: entry[0]))
        yield from self._rank(combinations)
        if self._reason in ("loss", "collision") and not (self._scenario.reports or story.give_up):
            yield "Receivers send no reports in this run, so the relay queues nothing again."
        yield self._verdict()

    def _rank(self, combinations: list[FrameRecord]) -> Iterator[str]:
        ending = self._ending
        if self._shortfall:
            yield " ".join(wording.fell_short(self._shortfall, self._who, learned=self._scenario.learned))
        for frame in combinations:
            if ending and ending.frame == frame.event.frame:
                yield wording.completed(frame.event, ending, self._who)
                if self._story.give_up and isinstance(ending, events.Hit):
                    yield "A combination serves any receiver that can solve it, even one that the relay has given up."

    def _rate(self, name: str, time: int) -> int:
        return self._link_of(name).rate_at(time).rate

    def _alone(self, time: int) -> int | None:
        rate = self._rate(self._who, time)
        return phy.AIRTIME[self._scenario.spec.phy](self._packet.size, rate, 1) if rate else None

    def _arrival(self) -> Iterator[str]:
        born, who = self._record.born, self._who
        yield from origin(self._record, who, self._deadline)
        yield from self._way_up()
        yield from self._hold()
        if (airtime := self._alone(born)) is None:
            yield f"{who}'s link was down then."
            return
        needed = time_needed(self._record, self._deadline, airtime=airtime, delay=self._link.latency.at(born).delay)
        carries = "carries" if self._link.steady else "then carried"
        yield f"{who}'s link {carries} {speed(self._rate(who, born))}, {needed}"
        if trace := self._link.traces.get("limit.trace"):
            yield f"Before that, it had to wait for {trace.name} to let its bytes through."

    def _way_up(self) -> Iterator[str]:
        if not (self._packet.flow and (ascent := self._story.ascent)):
            return
        scenario, ending = self._scenario, self._ending
        yield from waiting(ascent, self._link_of(ascent.sender).up, contended=scenario.contended)
        yield from attempts(ascent, scenario.flow_named[self._packet.flow])
        if ascent.attempts and self._who in scenario.overhearers.get(ascent.sender, ()):
            yield overhearing(ascent, self._who, self._deadline, decoded=ending is not None and ending.frame == 0)

    def _hold(self) -> Iterator[str]:
        ascent = self._story.ascent
        if not self._packet.flow or self._scenario.access_point or (ascent and all(t.lost for t in ascent.attempts)):
            return
        flow = self._scenario.flow_named[self._packet.flow]
        if (hold := flow.spec.hold) and flow.routed:
            yield (
                f"In a network the relay may keep such a packet back for at most {when(hold)}, for a coding partner; "
                "the logs do not say whether it did."
            )
        elif hold:
            yield f"Its flow's `hold` let the relay keep it back for up to {when(hold)}, for a coding partner."

    def _rival(self, frame: FrameRecord) -> str:
        tx, count = frame.event, self._story.rivals
        lead = (
            f"While it waited, the relay sent {plural(count, 'other frame')}, the last being"
            if count > 1
            else "While it waited, the relay sent"
        )
        return (
            f"{lead} frame {tx.frame} at {when(tx.t_ns)}: {sending(tx)}, "
            f"on the air until {when(frame.end)}. {self._why(frame)}"
        )

    def _why(self, frame: FrameRecord) -> str:
        tx, airtime = frame.event, self._alone(frame.event.t_ns)
        if frame.dropped.get(self._who) == "node_lost":
            return f"{self._who} was gone by then."
        if tx.attempt > 1:
            return retried(tx)
        if airtime is None or tx.t_ns + airtime > self._deadline:
            return f"{self._who}'s link was then down, or too slow for the time left, so this request did not compete."
        score = f"U = {tx.gain - tx.loss:g} (it met {tx.gain:g} and made {tx.loss:g} impossible)"
        if tx.coefficients and not tx.why:
            return f"{self._scheduler} gave no reason."
        if not tx.steps:
            return f"{self._scheduler} chose it because {tx.why}." if tx.why else f"It had {score}."
        own = [step for step in tx.steps if step.clique.get(self._who) == self._packet.packet]
        if not own:
            window = " or it was still outside the scheduler's window" if tx.windowed else ""
            return f"That had the best score, {score}; no rate's heaviest clique held this request{window}."
        best = max(own, key=lambda step: (step.gain - step.loss, -step.loss))
        if best.gain - best.loss < tx.gain - tx.loss:
            return f"That scored {score}, against U = {best.gain - best.loss:g} for the best frame with this request."
        tie = f"would have made {best.loss:g} impossible" if best.loss > tx.loss else "was no shorter"
        return f"That scored {score}; the best frame with this request scored the same, but {tie}."

    def _carrier(self, frame: FrameRecord) -> str:
        tx = frame.event
        others = [name for name in tx.packets if name != self._packet.packet]
        coded = f", XORed with {listed(others)}," if others else ""
        spare = ", a proactive one," if tx.proactive else ""
        if tx.attempt > 1:
            spare = f", the link layer's attempt {tx.attempt} at frame {first_attempt(tx)},"
        return (
            f"Frame {tx.frame}{spare} carried it{coded} from {when(tx.t_ns)} at {speed(tx.rate_bps)}, "
            f"which took {when(frame.airtime)}. {self._fate(frame)}"
        )

    def _fate(self, frame: FrameRecord) -> str:
        tx, who, ending = frame.event, self._who, self._ending
        if frame.aborted:
            return "It was broken off then, as the rate had risen and starting again would end sooner."
        if reason := frame.dropped.get(who):
            unpaid = "could not pay for it" if tx.attempt == 1 else "had not paid for the first attempt"
            unawaited = not_awaited(tx, who) if self._scenario.contended else ""
            return {
                "rate": f"That is faster than {who} can hear ({speed(self._rate(who, tx.t_ns))}).",
                "tokens": f"{who}'s token bucket {unpaid}, so it was dropped on that link.",
                "loss": f"It was lost on {who}'s link.{unawaited}",
                "collision": f"It {collided(RELAY, self._story.collisions.get(tx.t_ns))}.",
            }.get(reason, f"{who} was gone by then.")
        decoded = ending is not None and ending.frame == tx.frame
        arrival = frame.end + self._link.latency.at(tx.t_ns).delay
        if ending and decoded and ending.via:
            return f"{who} lacked another packet in it, and kept it until frame {ending.via} brought that."
        if ending and decoded and ending.via == 0:
            return f"{who} lacked another packet in it, and kept it until what it overheard from a sender gave it that."
        if ending and decoded:
            arrival = ending.model_ns or arrival
        elif ending and ending.model_ns is not None and ending.model_ns < arrival_window(tx, self._link)[0]:
            return f"{who} had decoded the packet before this frame could reach it."
        if arrival > self._deadline:
            late = when(arrival - self._deadline)
            return f"So it reached {who} at {when(arrival)}, {late} too late.{self._slowed(frame)}"
        if decoded:
            return f"It reached {who} at {when(arrival)}."
        if len(tx.packets) > 1:
            return f"It got through {who}'s link, but did not yield the packet: {who} must hold all the others."
        return f"It got through {who}'s link in the model."

    def _slowed(self, frame: FrameRecord) -> str:
        tx = frame.event
        alone = self._alone(tx.t_ns)
        if alone is None or alone >= tx.airtime_ns:
            return ""
        arrival = tx.t_ns + alone + self._link.latency.at(tx.t_ns).delay
        slower = [name for name in tx.receivers if self._rate(name, tx.t_ns) < self._rate(self._who, tx.t_ns)]
        cause = (
            f" A frame goes at its slowest receiver's rate, and this one was also for {listed(slower)}."
            if slower and not self._scenario.sends_once  # whose rate is fixed
            else ""
        )
        chosen = f" The scheduler, {self._scheduler}, chose this frame because {tx.why}." if tx.why else ""
        return f"{cause} Sent alone at {self._who}'s own rate, it would have arrived at {when(arrival)}.{chosen}"

    def _retry(self, retry: events.Retry) -> str:
        at, how = f"At {when(retry.t_ns)}", "a report" if retry.learned_from == "report" else "the lack of a report"
        if retry.learned_from == "ack":
            return f"{at} the link layer stopped trying, with no ACK from {self._who}, and the relay queued it again."
        if retry.learned_from == "silence" and self._scenario.contended:  # a report may only be waiting for the medium
            return f"{at} the relay took it for lost, from {how}, and queued it again."
        return f"{at} the relay learned from {how} that it had not arrived, and queued it again."

    def _give_up(self, event: events.GiveUp) -> str:
        if (ascent := self._story.ascent) and not ascent.turns and event.reason == "overflow":
            return f"At {when(event.t_ns)} {ascent.sender} dropped it, as its own queue was full."
        lost = f"it {'was taken for' if self._scenario.contended else 'had been'} lost, and repair is off"
        unanswered = f"the link layer had stopped with no ACK from {self._who}, and with no reports there is no repair"
        cause = {
            "no_repair": lost if self._scenario.reports else unanswered,
            "passed_over": "it could no longer arrive in time" + (", with the margin" if self._record.margin else ""),
        }.get(event.reason) or REASONS.get(event.reason, event.reason)
        return f"At {when(event.t_ns)} the relay gave it up: {cause}."

    def _cause(self, miss: events.Miss) -> str:
        if miss.reason == "undecodable" and not self._shortfall:
            return _SHORT_OF_A_PACKET
        if miss.reason == "undecodable" and self._shortfall and self._shortfall.came:
            return _SHORT_OF_RANK
        if miss.reason == "late" and 0 in (miss.frame, miss.via):
            return (
                f"{'it' if miss.frame == 0 else 'the packet that let it be decoded'} was overheard after the deadline"
            )
        if miss.reason == "passed_over" and self._story.carriers:
            return "no frame that could serve it was sent before it was too late"
        if miss.reason == "late" and miss.via:
            return "the frame that let it be decoded arrived after the deadline"
        return REASONS.get(miss.reason, "the log says no more")

    def _verdict(self) -> str:
        ending, who = self._ending, self._who
        if ending is None:
            return "The logs stop before this request ended."
        if isinstance(ending, events.Hit):
            lag = ending.t_ns - ending.model_ns
            host = f" The host added {when(lag)} to the model's time." if lag else ""
            spare = when(self._deadline - ending.t_ns)
            return f"A hit: {who} decoded it at {when(ending.t_ns)}, with {spare} to spare.{host}"
        verdict = f"A miss ({ending.reason}): {self._cause(ending)}."
        if ending.reason == "host" and ending.model_ns is not None:
            verdict += f" The model delivered it at {when(ending.model_ns)}, and {who} saw it at {when(ending.t_ns)}."
        if (blamed := self._story.blamed) and ending.reason == "host":
            held = when(blamed.held_ns or 0)
            verdict += f" It was held up by {held}, and would otherwise read as `{blamed.instead_of}`."
        if ending.reason == "host":
            return f"{verdict} {remedies(bool(self._scenario.live))}"
        if ending.reason in ("network", "node_lost"):
            return verdict
        if self._late_reports:
            late = plural(self._late_reports, "report")
            return (
                f"{verdict} The host made no delivery of it late, but delayed {late} in this run, which slows repairs."
            )
        return f"{verdict} That is the model's doing, not the host's."
