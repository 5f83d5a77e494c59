"""The relay's own account of each request: it waits, is sent, is taken for lost and waits again, or is given up."""

from functools import reduce
from math import isclose
from operator import or_

from common.log import events
from common.scenario.resolved import ResolvedScenario
from common.words import plural
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.checks.reasons import REASONS
from rsnc.analysis.records import Conditions, FrameRecord, PacketRecord, Violation


class QueueCheck:
    def __init__(self, scenario: ResolvedScenario, medium: MediumCheck, conditions: Conditions) -> None:
        self.excused = 0  # the receivers that were lost, whose requests the relay reopens with no line
        self._scenario = scenario
        self._medium = medium
        self._realtime = conditions.realtime
        self._revision = conditions.revision
        self.flow_packets = 0

    def arrived(self, packet: PacketRecord) -> None:
        self.flow_packets += packet.event.flow is not None

    def aborted(self, frame: FrameRecord) -> None:
        for packet, meant in zip(frame.packets, frame.meant, strict=True):
            packet.sent &= ~meant
            others = (other.meant[other.packets.index(packet)] for other in packet.frames.values() if not other.aborted)
            packet.tried = reduce(or_, others, 0)

    def unsendable(self, frame: FrameRecord) -> str:
        """Why the relay could not put a spare frame's packets in it, if so. Call before they have it in `frames`."""
        for packet in frame.packets:
            waited_for = packet.wanted & (~(packet.sent | packet.given_up) | packet.unsure | self.excused)
            if packet.expires < frame.start or not (packet.reusable if packet.frames else waited_for):
                return f"no request was waiting for {packet.event.packet}, and the relay did not keep it"
        if frame.event.proactive and not any(packet.frames for packet in frame.packets):
            return "it is proactive, and none of its packets had been sent"
        return ""

    def send(self, frame: FrameRecord) -> None:
        """An XOR."""
        tx, packets, excused = frame.event, frame.packets, self.excused
        if tx.repair_key is not None:
            raise Violation("it has a repair key, and no coefficients")
        receivers = self._medium.bits(tx.receivers)
        waiting = frame.waiting = []
        meant = frame.meant = []
        for packet in packets:
            mine = packet.wanted & (~(packet.sent | packet.given_up) | packet.unsure | excused)
            waiting.append(mine)
            meant.append(mine & receivers)
        if len(packets) > 1:
            _untangle(frame)
        served = repairs = unsure = 0
        worth = 0.0
        for place, packet in enumerate(packets):
            mine = meant[place]
            worth += packet.event.benefit * mine.bit_count()
            served |= mine
            unsure |= mine & (packet.unsure | excused)
            repairs += (mine & packet.tried).bit_count()
            packet.sent |= mine
            packet.tried |= mine
        if served != receivers:
            raise Violation(f"{self._medium.first_of(receivers & ~served).name} was not waiting for any packet of it")
        if not (all(waiting) or tx.proactive):
            raise Violation(f"no request was waiting for {packets[waiting.index(0)].event.packet}")
        if not unsure and (tx.repairs != repairs or len(tx.receivers) != receivers.bit_count()):
            requests = plural(receivers.bit_count(), "request")
            raise Violation(f"it is for {requests}, of which {repairs} had been sent before")
        _check_score(tx, worth)
        if tx.to is not None:
            frame.waiting = [mine & self._medium.link(tx.to).bit for mine in waiting]

    def send_again(self, frame: FrameRecord, last: FrameRecord) -> None:
        """The link layer's retry of an XOR. It is for no request that `last` was not."""
        receivers = self._medium.bits(frame.event.receivers)
        frame.waiting = frame.meant = [meant & receivers for meant in last.meant]
        for packet, meant in zip(frame.packets, frame.meant, strict=True):
            packet.sent |= meant
            if meant & packet.given_up & ~(packet.unsure | self.excused):
                raise Violation(f"it is for a request for {packet.event.packet} that had been given up")

    def offered(self, frame: FrameRecord) -> None:
        """Call once its drops are known."""
        tx = frame.event
        for name, reason in frame.dropped.items():
            if reason == "rate" and name in tx.receivers:
                raise Violation(f"it is meant for {name}, and is faster than that link")
        for place, packet in enumerate(frame.packets):
            waiting, meant = frame.waiting[place], frame.meant[place]
            if packet.event.flow is None or frame.end + self._medium.longest > packet.expires:
                for name in tx.receivers:
                    link = self._medium.link(name)
                    if meant & link.bit & ~packet.unsure and not _in_time(frame, packet, link):
                        raise Violation(f"it is meant for {name}, and ends too late for {packet.event.packet}")
            if waiting == meant or len(frame.packets) > 1 or self._realtime:
                continue
            others = waiting & ~(meant | packet.had | packet.unsure | self.excused)
            for name in packet.open if others else ():
                link = self._medium.link(name)
                paid_and_heard = not link.limited and frame.dropped.get(name) != "rate"
                if others & link.bit and paid_and_heard and _in_time(frame, packet, link):
                    raise Violation(f"it serves {name}'s waiting request, and does not name {name}")

    def retry(self, packet: PacketRecord, event: events.Retry, *, reported: bool, unanswered: bool) -> None:
        """Its receiver has `reported` at this instant, or has left the last frame `unanswered` by an ACK."""
        link = self._medium.link(event.receiver)
        if not self._scenario.repair:
            raise Violation("the scenario has no repair")
        if not packet.sent & link.bit or event.t_ns > packet.event.wants[link.name]:
            raise Violation(f"no frame with {event.packet} was on its way to {link.name}")
        packet.sent &= ~link.bit
        if packet.acked & link.bit & ~self.excused:
            raise Violation(f"{link.name} had acknowledged {event.packet}")
        if not {"report": reported, "ack": unanswered, "silence": True}.get(event.learned_from):
            raise Violation(f"no {event.learned_from} told the relay of this loss")
        packet.requeued[link.name] = event.t_ns
        if packet.unsure & link.bit or event.learned_from == "ack":
            return
        frame = _last_meant(packet, link)
        known = frame.end + link.reach(frame.event.t_ns)[1]
        if event.learned_from == "silence":
            known = self._silent_until(link, known, event.t_ns)
        if event.t_ns <= known:
            raise Violation(f"it is too soon for {event.learned_from} to show that {event.packet} was lost")

    def _silent_until(self, link: LinkCheck, arrival: int, now: int) -> int:
        """The latest that a report of a frame might come. Before revision 1, one on a link that was down never did."""
        interval = self._scenario.report_interval
        leaves = link.up.resolved.next_up(arrival + interval + 1, now) - 1 if self._revision else 0
        return max(arrival + 2 * interval, leaves) + link.up.least_reach[1]

    def give_up(self, packet: PacketRecord, event: events.GiveUp) -> None:
        link = self._medium.link(event.receiver)
        if link.name not in packet.event.wants:
            raise Violation(f"{link.name} has no request for {event.packet}")
        known = link.bit & ~(packet.unsure | self.excused)
        was_sent, again = bool(packet.sent & known), packet.given_up & known
        packet.given_up |= link.bit
        packet.sent &= ~link.bit
        if event.reason == "host" or link.name not in packet.gave_up:
            packet.gave_up[link.name] = event.reason
        if event.reason != "host" and known and (again or was_sent != (event.reason == "no_repair")):
            raise Violation(f"{link.name}'s request for {event.packet} was not there to give up as {event.reason}")
        if not self._bears_out(event, packet, link):
            raise Violation(f"nothing bears out giving {event.packet} up as {event.reason!r}")

    def _bears_out(self, event: events.GiveUp, packet: PacketRecord, link: LinkCheck) -> bool:
        now, size, spec = event.t_ns, packet.event.size, self._scenario.spec
        steady = link.resolved.steady
        due = packet.event.wants[link.name] - link.delay(now) - packet.margin
        hopeless = steady and now + self._medium.airtime(size, link.rate(now), 1) > due
        on_arrival = now == packet.event.t_ns or link.once_lost
        match event.reason:
            case "unreachable":
                return hopeless and on_arrival and not packet.event.sender
            case "passed_over":
                return hopeless and packet.usable is not None and not self._was_unreachable(packet, link, due)
            case "tokens":
                return steady and packet.usable is not None and link.limited and link.emptiest.may_be_short(size, now)
            case "overflow":
                at_once = on_arrival or bool(packet.event.sender)
                return at_once and packet.event.flow is not None and self.flow_packets > spec.queue
            case "uplink":
                return bool(packet.event.sender) and (packet.usable is None or hopeless)
            case "no_repair":
                return not self._scenario.repair
            case "host":
                return self._realtime and bool(event.held_ns) == (event.instead_of in REASONS)
        return False

    def _was_unreachable(self, packet: PacketRecord, link: LinkCheck, due: int) -> bool:
        return (packet.usable or 0) + self._medium.airtime(packet.event.size, link.rate(0), 1) > due


def _in_time(frame: FrameRecord, packet: PacketRecord, link: LinkCheck) -> bool:
    return frame.end + link.delay(frame.event.t_ns) <= packet.event.wants[link.name]


def _last_meant(packet: PacketRecord, link: LinkCheck) -> FrameRecord:
    for frame in reversed(packet.frames.values()):
        if not frame.combination and frame.meant[frame.packets.index(packet)] & link.bit:
            return frame
    raise Violation(f"no frame with {packet.event.packet} was meant for {link.name}")


def _untangle(frame: FrameRecord) -> None:
    """A receiver may seem to wait for two of the packets: the log does not say which requests a report has closed."""
    once = twice = 0
    for mine in frame.meant:
        twice |= once & mine
        once |= mine
    for packet, mine in zip(frame.packets, frame.meant, strict=True) if twice else ():
        packet.unsure |= mine & twice


def _check_score(tx: events.Tx, most: float) -> None:
    if not (tx.gain >= 0 and tx.loss >= 0) or (tx.gain > most and not isclose(tx.gain, most)):
        raise Violation(f"a gain of {tx.gain:g} and a loss of {tx.loss:g} cannot be: its requests are worth {most:g}")
    chosen = agreeing = 0
    for step in tx.steps or ():
        if step.chosen:
            chosen += 1
            agreeing += step.gain == tx.gain and step.loss == tx.loss
    if tx.steps and not chosen == agreeing == 1:
        raise Violation("its gain and loss are not those of the one chosen step")
