"""The auditor: one pass over the merged logs that checks each line and tells how each request ended.

Lines come in the model's order of time, the relay's first at each instant. This module hands each to the checks in
`checks/`, which rebuild from the lines alone what was on the air, what the relay was waiting for and who held what. It
keeps the first line that fails, and reads on. docs/audit.md says what is checked, and what cannot be.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, NoReturn

from common.log import events
from common.log.events import Drop, Event, Forward, Hit
from common.names import RELAY, file_name
from common.radio import phy
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from rsnc.analysis.checks.contention.access import AccessCheck
from rsnc.analysis.checks.contention.retries import RetryCheck
from rsnc.analysis.checks.decoding import DecodingCheck
from rsnc.analysis.checks.demand import DemandCheck
from rsnc.analysis.checks.endings import EndingCheck
from rsnc.analysis.checks.lifetimes import LifetimeCheck
from rsnc.analysis.checks.linear.combining import CombiningCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.checks.queueing import QueueCheck
from rsnc.analysis.checks.receivers import ReceiverCheck
from rsnc.analysis.checks.retention import Retention, settle_lost
from rsnc.analysis.checks.way_up.at_relay import AtRelayCheck
from rsnc.analysis.checks.way_up.overhearing import OverhearingCheck
from rsnc.analysis.checks.way_up.uplink import UplinkCheck
from rsnc.analysis.logs import Line
from rsnc.analysis.records import MISPLACED, Conditions, FrameRecord, Item, Outcome, PacketRecord, Violation


class Audit:
    def __init__(self, scenario: ResolvedScenario, conditions: Conditions) -> None:
        self.problem = ""  # the first
        self.last_time = 0
        self.lifetimes = LifetimeCheck()
        self._margins = {flow: scenario.margin(flow) for flow in (None, *scenario.flow_named)}
        self._realtime = conditions.realtime
        self._medium = medium = MediumCheck(scenario)
        self.access = AccessCheck(medium) if scenario.contended else None
        self._retries = RetryCheck(scenario, medium)
        self._demand = DemandCheck(scenario, conditions.realtime)
        self._queues = QueueCheck(scenario, medium, conditions)
        self._combining = CombiningCheck(scenario, medium, conditions)
        self._uplink = UplinkCheck(scenario, medium, conditions)
        self._overhearing = OverhearingCheck(scenario, medium)
        self._at_relay = AtRelayCheck(scenario, medium, conditions)
        self._decoding = DecodingCheck(scenario, medium, conditions)
        self._retention = Retention(scenario, medium, conditions)
        self._packets = self._retention.packets
        self._frame: FrameRecord | None = None  # while its drops may follow
        self._last_frame: FrameRecord | None = None
        self._frames = 0
        self._relay_time = self._relay_line = 0
        self._found: list[Item] = []
        self._endings = EndingCheck(scenario, medium, conditions, self._decoding, self._packets, self._found)
        self._receivers = ReceiverCheck(
            scenario,
            conditions,
            decoding=self._decoding,
            demand=self._demand,
            endings=self._endings,
            lifetimes=self.lifetimes,
            retention=self._retention,
            uplink=self._uplink,
            found=self._found,
        )
        self._has: dict[str, int] = {}
        for link in medium.links:
            for name in link.resolved.spec.has:
                self._has[name] = self._has.get(name, 0) | link.bit

    @property
    def frames_saved(self) -> int:
        return self._endings.frames_saved

    def link(self, name: str) -> ResolvedLink:
        """With the changes that have been read so far."""
        return self._medium.by_name[name].resolved

    def walk(self, lines: Iterable[Line], relay_log_ends: int = NEVER) -> Iterator[Item]:
        """Outcomes, frames and other events. A killed relay's log ends before its receivers' do."""
        return chain.from_iterable(self.batches(lines, relay_log_ends))

    def batches(self, lines: Iterable[Line], relay_log_ends: int = NEVER) -> Iterator[list[Item]]:
        """As `walk`, some hundreds at a time."""
        found, medium, decoding, receivers = self._found, self._medium, self._decoding, self._receivers
        links, endings, of_relay = medium.links, self._endings, self._relay_checks()
        receivers.relay_log_ends = relay_log_ends
        for time, place, number, event in lines:
            if self._frame and type(event) is not Drop and (not place or time < relay_log_ends):
                self._close_frame(self._frame)
            if not place and len(found) > 256 and time >= medium.free:  # until then the last frame may yet be aborted
                yield found[:]
                found.clear()
            if decoding.next_look < time:
                decoding.catch_up(time)
            try:
                if number == 1 and type(event) is not events.LogStart:
                    self.fail(links[place - 1].name if place else RELAY, 1, "the log does not open with a start line")
                if not place:
                    time = self._relay_time if type(event) is Forward else time
                    self._relay_line, before, self._relay_time = number, self._relay_time, time
                    found.append(event)
                    of_relay.get(type(event), _misplaced)(event)
                    if time < before:
                        raise Violation("time goes backwards")
                elif time >= relay_log_ends and not self._is_vouched_for(event):
                    decoding.doubt(links[place - 1])  # the line may have put a packet in its store
                elif type(event) is Hit:
                    endings.hit(links[place - 1], event)
                else:
                    receivers.line(links[place - 1], event)
            except Violation as violation:
                self.fail(links[place - 1].name if place else RELAY, number, str(violation))
            except LookupError:
                if not self.problem:  # after a line has failed, the records may name what the scenario does not have
                    raise
        self._finish()
        yield found

    def _relay_checks(self) -> dict[type, Callable[[Any], None]]:
        return {
            events.NewPacket: self._packet,
            events.Tx: self._tx,
            events.Drop: lambda event: self._medium.drop(self._frame, event),
            events.Abort: self._abort,
            events.Ack: self._ack,
            events.Collision: lambda event: self.access.collision(event) if self.access else _misplaced(),
            events.LinkChange: self._link_change,
            events.FlowsStopped: self._demand.stop,
            events.ReportReceived: self._report,
            events.ReportLost: self._uplink.report_lost,
            events.UplinkTx: self._turn,
            events.Retry: self._retry,
            events.GiveUp: self._give_up,
            events.Hit: self._own_hit,
            events.Miss: lambda event: (self._own_miss if event.receiver == RELAY else self._written_off)(event),
            events.Forward: lambda event: self._found.append(self._at_relay.forward(event)),
            events.NodeLost: self._presence,
            events.Rejoin: self._presence,
            events.LogStart: lambda event: self.lifetimes.start(RELAY, event),
            events.LogEnd: lambda event: self.lifetimes.end(RELAY, event),
        }

    def _is_vouched_for(self, event: Event) -> bool:
        """Whether all that a receiver's line rests on is in what was written of the relay's log."""
        if type(event) is events.LogStart or type(event) is events.LogEnd:
            return True
        frames = [frame for key in ("frame", "via") if (frame := getattr(event, key, None)) is not None]
        packet = self._packets.get(getattr(event, "packet", ""))
        return packet is not None and all(frames) and max(frames, default=0) <= self._frames

    def fail(self, node: str, line: int, problem: str) -> None:
        self.problem = self.problem or f"{file_name(node)}.jsonl:{line}: {problem}"

    def _finish(self) -> None:
        self.last_time = max(self._relay_time, self._medium.free)
        if self._frame:
            self._found.append(self._frame)  # the log may have lost its drops
        status = self.lifetimes.status
        complete = status.get(RELAY) == "complete"
        for packet in self._packets.values():
            self._found += settle_lost(packet)
            for name in [*packet.open, RELAY] if packet.open_at_relay else [*packet.open]:
                self._found.append(Outcome(packet, name, None))
                if complete and name in status:
                    self.fail(RELAY, packet.line, f"{name}'s request for {packet.event.packet} never ended")
        if complete:
            self._decoding.finish()
        for name, (line, problem) in self._decoding.unlogged.items():
            if name in status and RELAY in status:
                self.fail(RELAY, line, problem)
        try:
            self._check_whole_run(complete)
        except Violation as violation:
            self.fail(RELAY, self._relay_line, str(violation))

    def _check_whole_run(self, complete: bool) -> None:
        """The faults that no one line is to blame for."""
        status = self.lifetimes.status
        if complete:
            self._demand.finish(self._relay_time)
            if self.access:
                self.access.close_spell()
        # Ctrl-C may leave a hit waiting, but only behind a request that is still open.
        stopped = status.get(RELAY) == "interrupted" and not any(p.open_at_relay for p in self._packets.values())
        if (complete or stopped) and self._at_relay.to_forward:
            raise Violation(f"the relay never handed {next(iter(self._at_relay.to_forward))} to its program")
        self._overhearing.finish()
        for link in self._medium.links:
            link.check_losses("frames")
            link.up.check_losses("packets on the way up")
            if link.name in status and RELAY in status:
                self._uplink.check_sender(link, complete)
            if link.name in status and complete and link.to_forward:
                raise Violation(f"{link.name} never handed {next(iter(link.to_forward))} to its program")

    # The relay's lines.

    def _packet(self, event: events.NewPacket) -> None:
        if len(self._packets) >= self._retention.full_at:
            self._found += self._retention.sweep(event.t_ns, self._medium.longest, self._retries.unanswered)
        packet = PacketRecord(event, self._relay_line)
        packet.wanted = self._medium.bits(list(packet.open))
        packet.holders = packet.had = packet.has = self._has.get(event.packet, 0)
        self._packets.setdefault(event.packet, packet)
        self._queues.arrived(packet)
        self._demand.check(event, packet.born)
        packet.margin = self._margins[event.flow]
        if event.sender:
            if packet.wanted:
                self._decoding.kept_own(self._medium.link(event.sender), packet)
            self._uplink.taken(packet)

    def _tx(self, event: events.Tx) -> None:
        self._frames += 1
        packets = [self._retention.known(name) for name in event.packets]
        if len(packets) != 1 and not 0 < len(packets) == len(set(event.packets)):
            raise Violation("a frame holds at least one packet, and each once")
        frame = self._frame = self._last_frame = FrameRecord(event, self._relay_line, packets)
        if frame.combination:
            self._endings.combined = True
            self._decoding.start_solving(self._packets.values(), self._receivers.relay_log_ends)
        unsendable = self._queues.unsendable(frame) if frame.spare and event.attempt == 1 else ""
        for packet in packets:
            if not packet.frames:
                self._retention.first_sent(packet, event.t_ns)
            packet.frames[event.frame], packet.busy_until = frame, frame.end
        for packet in packets:
            if packet.usable is None or packet.usable > event.t_ns:
                raise Violation(f"{packet.event.packet} had not reached the relay")
        if event.frame != self._frames:
            raise Violation(f"this is frame {self._frames}, and is numbered {event.frame}")
        if unsendable:
            raise Violation(unsendable)
        if self.access:
            self.access.frame(event)
            if event.attempt != 1:
                last = self._retries.later_attempt(frame)
                self._medium.send(frame, last.event.header_bytes)
                self._queues.send_again(frame, last)
                return
            self._retries.first_attempt(frame)
        if frame.combination:
            self._medium.send(frame, self._combining.check_header(frame))
        else:
            self._medium.send(frame, phy.header_bytes(len(packets)))
            self._queues.send(frame)

    def _close_frame(self, frame: FrameRecord) -> None:
        self._frame = None
        self._found.append(frame)
        try:
            self._medium.offer(frame)
            self._decoding.offered(frame)
            if self.access:
                self.access.offered(frame)
            if not frame.combination:
                self._queues.offered(frame)
            elif not frame.first:
                self._combining.offered(frame)
        except Violation as violation:
            self.fail(RELAY, frame.line, str(violation))

    def _ack(self, event: events.Ack) -> None:
        if not self.access:
            _misplaced()
        self.access.ack(event)
        self._retries.ack(event)

    def _abort(self, event: events.Abort) -> None:
        frame = self._last_frame
        if self.access or not (
            frame and frame.event.frame == event.frame and event.t_ns < frame.end == self._medium.free
        ):
            raise Violation(f"frame {event.frame} is not on the air")
        frame.end = event.t_ns
        self._medium.abort(frame)
        if not frame.combination:
            self._queues.aborted(frame)
        self._medium.refund(frame)

    def _link_change(self, event: events.LinkChange) -> None:
        if not self._realtime:
            raise Violation("a link can be changed by hand only under realtime")
        self._medium.change(event)
        self._decoding.group_links()

    def _report(self, event: events.ReportReceived) -> None:
        self._uplink.report(event)
        self._retention.reported(event)

    def _turn(self, event: events.UplinkTx) -> None:
        packet = None if event.packet is None else self._retention.known(event.packet)
        if packet:
            self._at_relay.turn(packet, event)
        if self.access:
            self.access.turn(event, packet)
        self._uplink.turn(event, packet)
        if frame := self._overhearing.turn(event, packet, self._relay_line):
            self._decoding.offered_by_sender(frame)

    def _retry(self, event: events.Retry) -> None:
        reported = self._uplink.reported_at(event.receiver, event.t_ns)
        unanswered = self._retries.had_no_ack(event)
        self._queues.retry(self._retention.known(event.packet), event, reported=reported, unanswered=unanswered)

    def _give_up(self, event: events.GiveUp) -> None:
        # The host may be blamed for a request that, unknown to the relay, was a hit and has been forgotten here.
        if event.packet in self._packets or not (event.held_ns and self._realtime):
            self._queues.give_up(self._retention.known(event.packet), event)

    def _presence(self, event: events.NodeLost | events.Rejoin) -> None:
        link = self._medium.link(event.receiver)
        was_present, link.present, link.once_lost = link.present, type(event) is events.Rejoin, True
        self._queues.excused |= link.bit
        self._decoding.excuse(link)
        self._demand.sender_lost(link.name)
        if link.present:
            self.lifetimes.restarted.add(link.name)
        if was_present == link.present:
            raise Violation(f"{link.name} was {'in the run' if was_present else 'lost'} already")

    def _end_own(self, event: events.Hit | events.Miss) -> PacketRecord:
        packet = self._retention.known(event.packet)
        self._at_relay.close(packet, event)
        self._found.append(Outcome(packet, RELAY, event))
        return packet

    def _own_hit(self, event: events.Hit) -> None:
        self._at_relay.hit(self._end_own(event), event)

    def _own_miss(self, event: events.Miss) -> None:
        self._at_relay.miss(self._end_own(event), event, self._queues.flow_packets)

    def _written_off(self, event: events.Miss) -> None:
        link = self._medium.link(event.receiver)
        if link.present or event.reason != "node_lost":
            raise Violation("the relay logs a miss only for a node that it has lost")
        if packet := self._packets.get(event.packet):
            packet.lost[link.name] = event
        elif not self._demand.has_come(event.packet):
            raise Violation(f"{event.packet} is not a packet of this run")


def _misplaced(*_: object) -> NoReturn:
    raise Violation(MISPLACED)
