"""The auditor: one pass over the merged logs that checks each line and tells how each request ended.

It forgets a packet once nothing more can happen to it, so its memory does not grow with the run.

Lines come in the model's order of time, the relay's first at each instant. From them alone it rebuilds who held what
and what was on the air, and each hit must follow from that. It keeps the first line that does not, and reads on.
"""

from collections.abc import Callable, Iterable, Iterator
from heapq import heappop, heappush
from typing import Any

from common.log import events
from common.log.events import Event
from common.names import RELAY, file_name
from common.scenario.resolved import ResolvedScenario
from common.scenario.units import show_time
from common.times import NEVER, SECOND
from rsnc.analysis.demand import DemandCheck
from rsnc.analysis.logs import Line
from rsnc.analysis.medium import LinkCheck, MediumCheck
from rsnc.analysis.records import FrameRecord, Outcome, PacketRecord, Violation

Item = Outcome | FrameRecord | Event

# A node that was only frozen may still end a request that the relay has written off.
_LAST_WORD = 60 * SECOND


class Audit:
    def __init__(self, scenario: ResolvedScenario, realtime: bool) -> None:
        self.problem = ""  # the first
        self.unfinished = 0
        self.last_time = 0
        self.frames_saved = 0
        self._scenario = scenario
        self._realtime = realtime
        self._medium = MediumCheck(scenario)
        self._demand = DemandCheck(scenario)
        self._packets: dict[str, PacketRecord] = {}
        self._retiring: list[tuple[int, int, PacketRecord]] = []
        self._frame: FrameRecord | None = None  # while its drops may follow
        self._frames = 0
        self._sent: dict[str, str] = {}  # by a sender, and not yet in the relay's log
        self._has: dict[str, int] = {}
        self._once_lost = 0
        self._relay_time = self._relay_line = 0
        self._relay_status = ""
        self._ended = 0  # the receivers whose log ends in order
        self._found: list[Item] = []
        for link in self._medium.links:
            for name in scenario.links[link.name].spec.has:
                self._has[name] = self._has.get(name, 0) | link.bit

    def walk(self, lines: Iterable[Line], relay_log_ends: int = NEVER) -> Iterator[Item]:
        """Outcomes, frames and other events. A killed relay's log ends before its receivers' do."""
        found, links = self._found, self._medium.links
        of_relay: dict[type, Callable[[Any], None]] = {
            events.NewPacket: self._packet,
            events.Tx: self._tx,
            events.Drop: self._drop,
            events.UplinkTx: self._uplink,
            events.Miss: self._written_off,
            events.NodeLost: self._presence,
            events.Rejoin: self._presence,
            events.LogEnd: self._relay_end,
        }
        of_receiver: dict[type, Callable[[LinkCheck, Any], None]] = {
            events.Hit: self._hit,
            events.Miss: self._miss,
            events.Overheard: self._overheard,
            events.Evict: self._evict,
            events.Sent: self._note_sent,
            events.Corrupt: self._corrupt,
            events.LogStart: self._restart,
            events.LogEnd: self._receiver_end,
        }
        retiring, time = self._retiring, 0
        for time, place, number, event in lines:
            kind = type(event)
            if self._frame and kind is not events.Drop and (not place or time < relay_log_ends):
                self._close_frame(self._frame)
            while retiring and retiring[0][0] < time:
                self._retire(heappop(retiring)[2], time)
            try:
                if not place:
                    self._relay_line, before, self._relay_time = number, self._relay_time, time
                    found.append(event)
                    if check := of_relay.get(kind):
                        check(event)
                    if time < before:
                        raise Violation("time goes backwards")
                elif time >= relay_log_ends and not self._is_vouched_for(event):
                    continue
                elif kind in of_receiver:
                    of_receiver[kind](links[place - 1], event)
                else:
                    raise Violation("this event does not belong in a receiver's log")
            except Violation as violation:
                self.fail(links[place - 1].name if place else RELAY, number, str(violation))
            if len(found) > 256:
                yield from found
                found.clear()
        self._finish()
        yield from found

    def _is_vouched_for(self, event: Event) -> bool:
        """Whether all that a receiver's line rests on is in what was written of the relay's log."""
        frames = [frame for key in ("frame", "via") if (frame := getattr(event, key, None))]
        return getattr(event, "packet", None) in self._packets and max(frames, default=0) <= self._frames

    def fail(self, node: str, line: int, problem: str) -> None:
        self.problem = self.problem or f"{file_name(node)}.jsonl:{line}: {problem}"

    def _finish(self) -> None:
        self.last_time = max(self._relay_time, self._medium.free)
        if self._frame:
            self._found.append(self._frame)  # the log may have lost its drops
        complete = self._relay_status == "complete"
        for packet in self._packets.values():
            self._settle_lost(packet)
            for name in packet.open:
                self.unfinished += 1
                self._found.append(Outcome(packet, name, None))
                if complete and name in self._medium.by_name and self._ended & self._medium.link(name).bit:
                    self.fail(RELAY, packet.line, f"{name}'s request for {packet.event.packet} never ended")
        try:
            if complete:
                self._demand.finish()
        except Violation as violation:
            self.fail(RELAY, self._relay_line, str(violation))

    def _retire(self, packet: PacketRecord, now: int) -> None:
        if packet.lost and (last_word := max(miss.t_ns for miss in packet.lost.values()) + _LAST_WORD) > now:
            heappush(self._retiring, (last_word, packet.line, packet))
            return
        self._settle_lost(packet)
        if packet.open:
            heappush(self._retiring, (now + (now - packet.expires) + 10**6, packet.line, packet))
        else:
            self._packets.pop(packet.event.packet, None)
            packet.frames.clear()

    def _settle_lost(self, packet: PacketRecord) -> None:
        for name, miss in packet.lost.items():
            if packet.open.pop(name, None) is not None:
                self._found.append(Outcome(packet, name, miss))

    def _known(self, name: str) -> PacketRecord:
        if name not in self._packets:
            raise Violation(f"{name} is not a packet of this run, or its requests have all ended")
        return self._packets[name]

    # The relay's lines.

    def _packet(self, event: events.NewPacket) -> None:
        packet = PacketRecord(event, self._relay_line)
        packet.holders = self._has.get(event.packet, 0)
        self._packets.setdefault(event.packet, packet)
        heappush(self._retiring, (packet.expires, packet.line, packet))
        self._demand.check(event, packet.born)
        if event.sender:
            sender = self._medium.link(event.sender)
            packet.holders |= sender.bit * self._scenario.learned
            if self._sent.pop(event.packet, event.sha256) != event.sha256:
                raise Violation(f"the hash of {event.packet} is not the one that {event.sender} sent")

    def _tx(self, event: events.Tx) -> None:
        self._frames += 1
        packets = [self._known(name) for name in event.packets]
        if not packets or len(set(event.packets)) < len(packets):
            raise Violation("a frame holds at least one packet, and each once")
        frame = self._frame = FrameRecord(event, self._relay_line, packets)
        for packet in packets:
            packet.frames[event.frame] = frame
            if packet.usable is None or packet.usable > event.t_ns:
                raise Violation(f"{packet.event.packet} had not reached the relay")
        if event.frame != self._frames:
            raise Violation(f"this is frame {self._frames}, and is numbered {event.frame}")
        self._medium.occupy(event)
        sizes = [packet.event.size for packet in packets]
        self._medium.check_airtime(event, sizes)
        if event.size != max(sizes):
            raise Violation("the frame's size is not its longest packet's")

    def _drop(self, event: events.Drop) -> None:
        if not self._frame or event.frame != self._frame.event.frame:
            raise Violation(f"this drop does not follow frame {event.frame}")
        self._frame.dropped[self._medium.link(event.receiver).name] = event.reason

    def _close_frame(self, frame: FrameRecord) -> None:
        self._frame = None
        self._found.append(frame)
        try:
            self._medium.offer(frame)
        except Violation as violation:
            self.fail(RELAY, frame.line, str(violation))

    def _uplink(self, event: events.UplinkTx) -> None:
        link = self._medium.link(event.receiver)
        self._medium.occupy(event)
        if event.rate_bps > link.rate(event.t_ns):
            raise Violation(f"{link.name} sends faster than its link allows")
        if event.packet is not None:
            packet = self._known(event.packet)
            if not event.lost and packet.usable is None:
                packet.usable = event.t_ns + event.airtime_ns + link.soonest
            self._medium.check_airtime(event, [packet.event.size])

    def _presence(self, event: events.NodeLost | events.Rejoin) -> None:
        link = self._medium.link(event.receiver)
        link.present = type(event) is events.Rejoin
        self._once_lost |= link.bit

    def _written_off(self, event: events.Miss) -> None:
        link = self._medium.link(event.receiver)
        if link.present or event.reason != "node_lost":
            raise Violation("the relay logs a miss only for a node that it has lost")
        if packet := self._packets.get(event.packet):
            packet.lost[link.name] = event

    def _relay_end(self, event: events.LogEnd) -> None:
        self._relay_status = event.status

    # The receivers' lines.

    def _end_request(self, link: LinkCheck, event: events.Hit | events.Miss) -> PacketRecord:
        packet = self._packets.get(event.packet)
        deadline = packet.open.pop(link.name, None) if packet else None
        if packet is None or deadline is None:
            raise Violation(f"{link.name} has no open request for {event.packet}: it ended before, or never was")
        self._found.append(Outcome(packet, link.name, event))
        if event.deadline_ns != deadline and event.deadline_ns is not None:
            raise Violation(f"the deadline of {event.packet} is {deadline} ns, not {event.deadline_ns} ns")
        return packet

    def _hit(self, link: LinkCheck, event: events.Hit) -> None:
        packet = self._end_request(link, event)
        if event.sha256 != packet.event.sha256:
            raise Violation(f"the hash of {event.packet} is not the source's")
        if event.t_ns > event.deadline_ns or event.model_ns > event.deadline_ns:
            raise Violation(f"{event.packet} came after its deadline of {show_time(event.deadline_ns)}")
        frame = self._check_decoding(link, packet, event.frame, event.via, event.model_ns)
        if event.packet not in frame.delivered:
            self.frames_saved += bool(frame.delivered)
            frame.delivered.append(event.packet)
        if event.t_ns < event.model_ns or (event.t_ns != event.model_ns and not self._realtime):
            raise Violation(f"{event.packet} is logged at a time at which its frame did not arrive")

    def _miss(self, link: LinkCheck, event: events.Miss) -> None:
        packet = self._end_request(link, event)
        if event.frame is not None:
            self._check_decoding(link, packet, event.frame, event.via, event.model_ns)
            if event.t_ns <= packet.event.wants[link.name]:
                raise Violation(f"{event.packet} was decoded in time, and is logged as a miss")

    def _overheard(self, link: LinkCheck, event: events.Overheard) -> None:
        self._check_decoding(link, self._known(event.packet), event.frame, event.via, None)

    def _check_decoding(
        self, link: LinkCheck, packet: PacketRecord, number: int, via: int | None, time: int | None
    ) -> FrameRecord:
        frame = packet.frames.get(number)
        if frame is None:
            raise Violation(f"no frame {number} with {packet.event.packet} in it had been sent")
        if self._scenario.learned:
            packet.holders |= link.bit
        if link.name in frame.dropped:
            raise Violation(f"frame {number} could not reach {link.name}: a {frame.dropped[link.name]} drop")
        for other in frame.packets:
            if other is not packet and not other.holders & link.bit:
                raise Violation(f"{link.name} could not decode frame {number}: it did not hold {other.event.packet}")
        last = frame
        if via is None:
            link.last_decoded = frame
        elif link.last_decoded and link.last_decoded.event.frame == via and self._scenario.learned:
            last = link.last_decoded
        else:
            raise Violation(f"frame {via} had not just given {link.name} a packet")
        if time is not None and not link.soonest <= time - last.end <= link.latest:
            raise Violation(f"frame {last.event.frame} ends at {last.end} ns, so it did not arrive at {time} ns")
        return frame

    def _evict(self, link: LinkCheck, event: events.Evict) -> None:
        if packet := self._packets.get(event.packet):
            packet.holders &= ~link.bit

    def _note_sent(self, link: LinkCheck, event: events.Sent) -> None:
        packet = self._packets.get(event.packet)
        if packet is None:
            self._sent[event.packet] = event.sha256
        elif packet.event.sha256 != event.sha256 and not self._once_lost & link.bit:
            raise Violation(f"the hash of {event.packet} is not the one that the relay got")

    def _corrupt(self, link: LinkCheck, event: events.Corrupt) -> None:
        self._found.append(event)
        raise Violation(f"{event.packet} failed its checksum")

    def _restart(self, link: LinkCheck, event: events.LogStart) -> None:
        self._ended &= ~link.bit
        # What its last process sent and the relay never got is gone, and the new one uses those names again.
        own = {flow.name for flow in self._scenario.flows if flow.spec.sender == link.name}
        self._sent = {name: digest for name, digest in self._sent.items() if name.rpartition(".")[0] not in own}
        for name, packet in self._packets.items():
            if packet.event.sender != link.name:
                packet.holders &= ~link.bit | self._has.get(name, 0)

    def _receiver_end(self, link: LinkCheck, event: events.LogEnd) -> None:
        self._ended |= link.bit
