"""The way up: senders' packets, and reports."""

from collections import Counter

from common.log import events
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.checks.links import LinkCheck, WayCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import Conditions, PacketRecord, Violation

_EMPTY_REPORT = phy.MAC_BYTES + 8


class UplinkCheck:
    def __init__(self, scenario: ResolvedScenario, medium: MediumCheck, conditions: Conditions) -> None:
        self._scenario = scenario
        self._medium = medium
        self._realtime = conditions.realtime
        self._revision = conditions.revision
        self._last: dict[str, events.ReportReceived] = {}
        self._on_air: dict[str, list[events.UplinkTx]] = {name: [] for name in medium.by_name}
        # Where the delay varies, the log does not show which of those a report came by, so they are only counted.
        self._unmatched: Counter[str] = Counter()
        self._just_lost: events.UplinkTx | None = None
        self._riding: events.UplinkTx | None = None  # the last turn, if a report rode on it
        self._trying: dict[str, PacketRecord] = {}
        # A sender's packet, from whichever of its sender's log and the relay's has been read first.
        self._made: dict[str, events.Sent] = {}
        self._taken: dict[str, PacketRecord] = {}

    def reported_at(self, name: str, time: int) -> bool:
        return name in self._last and self._last[name].t_ns == time

    def turn(self, event: events.UplinkTx, packet: PacketRecord | None) -> None:
        link = self._medium.link(event.receiver)
        was_up = packet is not None and packet.usable is not None
        if packet and not (event.lost or was_up):
            packet.usable, packet.usable_by = (self._end(event) + late for late in link.up.reach(event.t_ns))
        self._medium.occupy(event)
        if event.rate_bps != link.up.rate(event.t_ns):
            raise Violation(f"{link.name} does not send at its link's rate")
        self._riding = event if event.report_bytes else None
        if event.report_bytes and not (packet and self._medium.contended):
            raise Violation("a report rides only on a packet, and only under dcf")
        if packet is None or event.report_bytes:
            self._report_turn(link, event)
        if packet is None:
            return
        if event.aborted:
            self._check_abort(link, event, packet.event.size)
        else:
            rider = event.report_bytes and event.report_bytes - phy.MAC_BYTES
            self._medium.check_airtime(event, packet.event.size, phy.header_bytes(1) + rider)
        if packet.event.sender != link.name or was_up or packet.missed_at_relay:
            raise Violation(f"{link.name} had no {event.packet} to send up")
        if not event.aborted:
            self._attempt(link, event, packet)

    def _attempt(self, link: LinkCheck, event: events.UplinkTx, packet: PacketRecord) -> None:
        """A whole transmission of a sender's packet: its loss, its tokens and its place among the retries."""
        if not event.collided:
            if event.lost and not link.up.lossy:
                raise Violation(f"{link.name}'s link loses nothing")
            link.up.offered += 1
            link.up.losses += event.lost
        if self._medium.contended and event.attempt != packet.attempts + 1:
            raise Violation(f"this is attempt {packet.attempts + 1} at {event.packet}")
        if event.attempt == 1 and link.up_spent:  # under dcf the first attempt pays for all
            link.up_spent.check_pays(packet.event.size, packet.event.t_ns, event.t_ns)
        elif event.attempt == 1 and link.up.resolved.limit:
            link.up_meter.check_pays(packet.event.size, event.t_ns)
        if (last := self._trying.get(link.name)) is not packet:
            self._trying[link.name] = packet
            waiting = last and last.usable is None and not (last.given_up or last.missed_at_relay or last.overheard)
            unfinished = last and waiting and event.t_ns < last.expires
            if unfinished and not any(other.once_lost for other in self._medium.links):
                raise Violation(f"{link.name} had neither got its last packet up nor given it up")
        if packet.attempts > self._scenario.flow_named[packet.event.flow or ""].spec.retries:
            raise Violation(f"{event.packet} has used up its retries")
        packet.attempts += 1

    @staticmethod
    def _end(turn: events.UplinkTx) -> int:
        return turn.t_ns + turn.airtime_ns

    def _check_abort(self, link: LinkCheck, event: events.UplinkTx, size: int) -> None:
        airtime, now = self._medium.airtime, self._end(event)
        rate = link.up.resolved.rate_at(now).rate
        if not (event.lost and rate and now + airtime(size, rate, 1) < event.t_ns + airtime(size, event.rate_bps, 1)):
            raise Violation(f"{event.packet} would get up no sooner for starting again")

    def _report_turn(self, link: LinkCheck, event: events.UplinkTx) -> None:
        if event.aborted:
            raise Violation("a report is never aborted")
        if not self._medium.ofdm:
            raise Violation("under this phy a report takes no airtime")
        if self._just_lost:
            raise Violation("the last report was lost on the air, and no line says so")
        if event.lost:
            self._just_lost = event
        else:
            self._on_air[link.name].append(event)
        self._check_arrived(link, event.t_ns)

    def _last_arrival(self, link: LinkCheck, turn: events.UplinkTx) -> int:
        return self._end(turn) + link.up.reach(turn.t_ns)[1]

    def _check_arrived(self, link: LinkCheck, now: int) -> None:
        on_air = self._on_air[link.name]
        if on_air and self._last_arrival(link, on_air[0]) < now:
            turn = on_air.pop(0)
            if self._unmatched[link.name]:
                self._unmatched[link.name] -= 1
            elif not link.once_lost:
                raise Violation(f"the report that {link.name} sent at {turn.t_ns} ns never came")

    def report(self, event: events.ReportReceived) -> None:
        link = self._medium.link(event.receiver)
        last, self._last[link.name] = self._last.get(link.name), event
        _check_size(event.size)
        if last is None:
            if event.t_ns or event.sent_ns:
                raise Violation(f"{link.name}'s first report is in hand at time 0")
        elif link.once_lost:
            return
        elif not self._scenario.reports:
            raise Violation("in this scenario receivers send no reports")
        elif self._medium.ofdm:
            self._check_turn(link, event)
        elif not self._took_its_time(link.up, event):
            raise Violation(f"a report that {link.name} sent at {event.sent_ns} ns did not arrive at {event.t_ns} ns")
        if last and last.t_ns and abs(event.sent_ns - last.sent_ns) < self._scenario.report_interval:
            raise Violation(f"{link.name}'s reports are closer than the report_interval")

    def _took_its_time(self, way: WayCheck, event: events.ReportReceived) -> bool:
        sent = event.sent_ns
        if self._realtime:
            return event.t_ns - sent >= max(1, way.least_reach[0])
        leaves = sent + 1 if way.resolved.steady else way.resolved.next_up(sent + 1, event.t_ns + 1)
        soonest, latest = way.fixed_reach or way.reach(leaves)
        if leaves > sent + 1:  # it waited for its link to come up
            return soonest <= event.t_ns - leaves <= latest
        return (soonest or 1) <= event.t_ns - sent <= (latest or 1)

    def _check_turn(self, link: LinkCheck, event: events.ReportReceived) -> None:
        on_air = self._on_air[link.name]
        for turn in on_air if len(on_air) > self._unmatched[link.name] else ():
            soonest, latest = link.up.reach(turn.t_ns)
            in_time = soonest <= event.t_ns - self._end(turn) <= latest
            if in_time and event.sent_ns < turn.t_ns and _has_room(turn, event.size):
                if link.up.fixed_reach:
                    on_air.remove(turn)
                else:
                    self._unmatched[link.name] += 1
                return
        raise Violation(f"{link.name} had no turn on the medium for this report")

    def report_lost(self, event: events.ReportLost) -> None:
        link = self._medium.link(event.receiver)
        turn, self._just_lost = self._just_lost, None
        _check_size(event.size)
        report_loss = link.resolved.spec.report_loss
        if not turn and report_loss and self._riding in self._on_air[link.name]:  # its packet got through without it
            turn = self._on_air[link.name].pop()
        if turn and (turn.t_ns, turn.receiver) != (event.t_ns, link.name):
            raise Violation("this is not the report that was just lost on the air")
        if turn and not _has_room(turn, event.size):
            raise Violation("the report's airtime does not follow from its size")
        by_chance = (link.up.lossy if report_loss is None else report_loss) and (turn or not self._medium.ofdm)
        if turn and (turn.collided or (turn.lost and turn.report_bytes)):
            return
        # Before revision 1, a report was lost if its link was down.
        if not (by_chance if link.up.rate(event.t_ns) else not self._revision):
            raise Violation(f"{link.name}'s link could not lose this report")

    def taken(self, packet: PacketRecord) -> None:
        """The relay's log has a sender's packet."""
        name = packet.event.packet
        if name not in self._made:
            self._taken[name] = packet
        else:
            self._compare(self._made.pop(name), packet)

    def _compare(self, sent: events.Sent, packet: PacketRecord) -> None:
        if sent.sha256 != packet.event.sha256:
            raise Violation(f"the hash of {sent.packet} at {packet.event.sender} is not the one at the relay")
        if sent.t_ns < packet.born or (sent.t_ns > packet.born and not self._realtime):
            raise Violation(f"{sent.packet} was sent at {sent.t_ns} ns, and the relay has it made at {packet.born} ns")

    def made(self, link: LinkCheck, event: events.Sent) -> None:
        packet = self._taken.pop(event.packet, None)
        flow = self._scenario.flow_named.get(event.packet.rpartition(".")[0])
        if flow is None or flow.spec.sender != link.name:
            raise Violation(f"{event.packet} is not of a flow that {link.name} sends")
        if packet is None:
            self._made[event.packet] = event
        elif not link.once_lost:
            self._compare(event, packet)

    def restarted(self, link: LinkCheck) -> None:
        """What its last process sent and the relay never got is gone, and the new one uses those names again."""
        own = {flow.name for flow in self._scenario.flows if flow.spec.sender == link.name}
        self._made = {name: sent for name, sent in self._made.items() if name.rpartition(".")[0] not in own}

    def check_sender(self, link: LinkCheck, complete: bool) -> None:
        """Its log and the relay's have both ended in order."""
        if link.once_lost:
            return
        for name, packet in self._taken.items():
            if packet.event.sender == link.name:
                raise Violation(f"{link.name}'s log does not have it sending {name}")
        for name in self._made if complete else ():
            if self._scenario.flow_named[name.rpartition(".")[0]].spec.sender == link.name:
                raise Violation(f"{link.name} sent {name}, and the relay's log does not have it")


def _has_room(turn: events.UplinkTx, size: int) -> bool:
    """For just this report."""
    return turn.report_bytes == size if turn.packet else turn.airtime_ns == phy.psdu_airtime(size, turn.rate_bps)


def _check_size(size: int) -> None:
    if size < _EMPTY_REPORT:
        raise Violation(f"a report has at least {_EMPTY_REPORT} B")
