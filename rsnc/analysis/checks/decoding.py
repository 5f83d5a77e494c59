"""Who holds what. Each packet that a receiver logs must follow from a frame, and each that follows must be logged.

The second half looks at a frame once it has surely arrived, and again whenever a receiver that could not decode it gets
another of its packets. A receiver that could have decoded a packet in time, and has not, is noted on that packet as
`owed`; the fault is then the line that ends its request in any other way.

Under `fixed` a combination is decoded as an XOR is. Under `learned` it is an equation, and `linear/` does both halves.
"""

from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush
from itertools import count

from common.bitmap import members
from common.log import events
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from rsnc.analysis.checks.linear.solving import SolvingCheck
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import Conditions, FrameRecord, PacketRecord, Violation

_KEPT_FRAMES = 256  # that a receiver cannot yet decode; see docs/model.md


class DecodingCheck:
    def __init__(self, scenario: ResolvedScenario, medium: MediumCheck, conditions: Conditions) -> None:
        self.next_look = NEVER
        self.unlogged: dict[str, tuple[int, str]] = {}  # for each receiver: a frame's line, and what it left out
        self._learned = scenario.learned
        self._store = scenario.spec.store
        self._medium = medium
        self._conditions = conditions
        self._realtime = conditions.realtime
        # The real network may have kept a frame from any receiver.
        self._watched = 0 if conditions.network_counted("lost", "reordered") else -1
        self._erratic = 0  # those whose holdings are not known for sure
        self._looks: list[tuple[int, int, FrameRecord, int, bool]] = []
        self._serial = count()
        self._coded = self._coded_arrived = 0
        self._solving: SolvingCheck | None = None
        self.group_links()

    def start_solving(self, packets: Iterable[PacketRecord], relay_log_ends: int) -> None:
        """A combination is about to be sent."""
        if self._learned and not self._solving:
            self._solving = SolvingCheck(self._medium, self._conditions, packets, relay_log_ends, self._note_unlogged)
            for link, bounds in self._solving.bounds.items():
                if link.bit & (self._erratic | ~self._watched):
                    bounds.distrust()

    def group_links(self) -> None:
        """By when a frame has surely reached them, and whether that is exactly when."""
        self._groups: defaultdict[tuple[int, bool], int] = defaultdict(int)
        self._varying = [link for link in self._medium.links if not link.fixed_reach]
        for link in self._medium.links:
            soonest, latest = link.fixed_reach or (0, link.longest)
            self._groups[latest, latest == soonest] += link.bit if link.fixed_reach else 0

    def offered(self, frame: FrameRecord) -> None:
        if self._solving:
            self._solving.offered(frame)
            if frame.combination:
                return
        frame.coded_before = self._coded_arrived
        self._coded += len(frame.packets) > 1
        for (latest, exact), links in self._groups.items():
            self._look(frame.end + latest, frame, links & frame.reached, exact)
        for link in self._varying:
            self._look(frame.end + link.reach(frame.event.t_ns)[1], frame, link.bit & frame.reached, False)

    def offered_by_sender(self, frame: FrameRecord) -> None:
        if self._solving:
            self._solving.offered_by_sender(frame)
        self._look(frame.end, frame, frame.reached, True)

    def _look(self, time: int, frame: FrameRecord, links: int, on_arrival: bool) -> None:
        heappush(self._looks, (time, next(self._serial), frame, links, on_arrival))
        self.next_look = self._looks[0][0]

    def catch_up(self, now: int) -> None:
        """Every line from before `now` has been read."""
        looks = self._looks
        while looks and looks[0][0] < now:
            time, _, frame, links, on_arrival = heappop(looks)
            packets, links = frame.packets, links & frame.reached  # none, if it has been aborted since
            if len(packets) == 1:
                if due := links & self._watched & ~packets[0].had:
                    self._note_due(frame, packets[0], due, time)
                continue
            if time >= frame.end + self._medium.longest and not frame.settled:
                self._coded_arrived += 1
                frame.settled = True
            for packet, able in zip(packets, self._decoders(frame, links, time, on_arrival), strict=True):
                if due := able & self._watched & ~packet.had:
                    self._note_due(frame, packet, due, time)
        self.next_look = looks[0][0] if looks else NEVER

    def finish(self) -> None:
        """For a run that played to its end."""
        self.catch_up(NEVER)
        for bounds in self._solving.bounds.values() if self._solving else ():
            bounds.advance(NEVER, NEVER)

    def _decoders(self, frame: FrameRecord, links: int, time: int, on_arrival: bool) -> list[int]:
        """For each packet of a coded frame, those of `links` that surely can decode it. Notes those that cannot."""
        # A store may let an expired packet go at any time after the frame's arrival.
        held = [p.holders if on_arrival or p.expires >= time else p.holders & p.has for p in frame.packets]
        hold_all, lack_one = links, 0
        for holders in held:
            lack_one = (lack_one & holders) | (hold_all & ~holders)
            hold_all &= holders
        if self._learned:
            stuck = links & ~(hold_all | lack_one)
            frame.stuck = (frame.stuck & ~links) | stuck
            for packet in frame.packets if stuck else ():
                packet.stuck |= stuck
            crowded_out = not on_arrival and self._coded - frame.coded_before >= _KEPT_FRAMES
            if crowded_out or any(packet.forgotten for packet in frame.packets):
                lack_one = 0
        return [lack_one & ~holders & ~self._erratic for holders in held]

    def _note_due(self, frame: FrameRecord, packet: PacketRecord, links: int, time: int) -> None:
        keeps = self._learned and time <= packet.expires and not self._realtime and not packet.forgotten
        for index in members(links if keeps else links & packet.wanted):
            link = self._medium.links[index]
            if time <= packet.event.wants.get(link.name, -1):
                packet.owed |= link.bit
            elif keeps:
                self._note_unlogged(frame, packet, link)

    def _note_unlogged(self, frame: FrameRecord, packet: PacketRecord, link: LinkCheck) -> None:
        problem = f"{link.name} could decode {packet.event.packet} from this frame, and its log has no word of it"
        self.unlogged.setdefault(link.name, (frame.line, problem))

    def reached(self, link: LinkCheck, time: int) -> None:
        """That receiver's log has been read up to this time. Call before its line ends a request as a miss."""
        if self._solving:
            self._solving.bounds[link].advance(time, time - 1)

    def check_not_due(self, link: LinkCheck, packet: PacketRecord, now: int) -> None:
        """Its request is ending as a miss, with the packet not decoded."""
        if not link.bit & self._watched:
            return
        deadline, due = packet.event.wants[link.name], packet.owed & link.bit
        if packet.solvable & link.bit & ~self._erratic:
            raise Violation(f"combinations had given {link.name} {packet.event.packet}, so this is no miss")
        for frame in packet.frames.values():
            if frame.combination and self._learned:
                continue
            arrived = frame.end + link.reach(frame.event.t_ns)[1]
            if frame.reached & link.bit and (arrived <= deadline or (arrived < now and not self._realtime)):
                place = frame.packets.index(packet)
                due |= len(frame.packets) == 1 or self._decoders(frame, link.bit, max(now, arrived), False)[place]
        if due:
            raise Violation(
                f"a frame brought {link.name} {packet.event.packet} and could be decoded, so this is no miss"
            )

    def decoded(self, link: LinkCheck, packet: PacketRecord, number: int, via: int | None, time: int) -> FrameRecord:
        """`time` is when the model delivered it; under `realtime`, for an overheard packet, it may be later."""
        frame, bit = packet.frames.get(number), link.bit
        if not number:
            frame = next((one for one in reversed(packet.overheard) if one.reached & bit and one.end <= time), None)
            if frame is None:
                raise Violation(f"{link.name} had not overheard {packet.event.packet} from its sender")
        if frame is None:
            raise Violation(f"no frame {number} with {packet.event.packet} in it had been sent")
        solving = self._solving
        if solving:
            solving.check_solved(link, packet, frame, time)
        packet.had |= bit
        if self._learned and time <= packet.expires:
            packet.holders |= bit
            link.stored += 1
            link.stored_at = time
            if packet.stuck & bit:
                self._look_again(packet, bit, time)
        if frame.aborted:
            raise Violation(f"frame {number} was aborted, and reached no one")
        if link.name in frame.dropped:
            raise Violation(f"frame {number} could not reach {link.name}: a {frame.dropped[link.name]} drop")
        if len(frame.packets) > 1 and not (solving and frame.combination):
            for other in frame.packets:
                if other is not packet and not other.holders & bit and not other.forgotten:
                    lacked = other.event.packet
                    raise Violation(f"{link.name} could not decode frame {number}: it did not hold {lacked}")
        if via is None:
            link.last_decoded = frame
        elif solving:  # that frame may have given no packet, or only one that came too late to be logged
            link.last_decoded = solving.arrived(link, frame, via, time)
        elif not (link.last_decoded and link.last_decoded.event.frame == via != number and self._learned):
            raise Violation(f"frame {via} had not just given {link.name} a packet")
        if (packet.owed & bit or (solving and packet.solvable & bit & ~self._erratic)) and not self._realtime:
            raise Violation(f"an earlier frame brought {link.name} {packet.event.packet}, and could be decoded")
        if solving:
            if frame.combination and link.last_decoded and bit & self._watched:
                solving.check_last(link, packet, frame, link.last_decoded)
            solving.bounds[link].logged(packet, time, link.last_decoded or frame)
        return frame

    def check_arrival(self, link: LinkCheck, time: int) -> None:
        """Of the frame that has just been `decoded`."""
        if not (frame := link.last_decoded):
            return
        soonest, latest = link.fixed_reach if link.fixed_reach and frame.event.frame else link.reach_of(frame)
        if not soonest <= time - frame.end <= latest:
            raise Violation(f"frame {frame.event.frame} ends at {frame.end} ns, so it did not arrive at {time} ns")

    def _look_again(self, packet: PacketRecord, bit: int, time: int) -> None:
        packet.stuck &= ~bit
        for frame in packet.frames.values():
            if frame.stuck & bit:
                self._look(time, frame, bit, False)

    def overheard(self, link: LinkCheck, packet: PacketRecord, event: events.Overheard) -> None:
        held = packet.holders & link.bit & ~self._erratic
        self.decoded(link, packet, event.frame, event.via, event.t_ns)
        wanted = link.name in packet.open and link.name not in packet.lost  # a new process is excused from those
        if not self._learned or held or event.t_ns > packet.expires or wanted:
            raise Violation(
                f"{link.name} cannot have overheard {event.packet}: it held it, wanted it or would not keep it"
            )
        if not self._realtime:
            self.check_arrival(link, event.t_ns)

    def kept_own(self, link: LinkCheck, packet: PacketRecord) -> None:
        if self._learned:
            packet.holders |= link.bit
            packet.had |= link.bit
            link.stored += 1
            link.stored_at = packet.born

    def evicted(self, link: LinkCheck, packet: PacketRecord | None, time: int) -> None:
        if self._realtime:
            self.doubt(link)
        if not link.bit & self._erratic and (link.stored <= self._store or link.stored_at != time):
            raise Violation(f"no packet came to a full store at {link.name} just then")
        if packet:
            if self._solving:
                self.reached(link, time)
                self._solving.bounds[link].evicted(packet)
            held, packet.holders = packet.holders & ~packet.has & link.bit, packet.holders & ~link.bit
            if not (held or link.bit & self._erratic):
                raise Violation(f"{link.name} had no {packet.event.packet} to evict")

    def restarted(self, link: LinkCheck, packets: Iterable[PacketRecord]) -> None:
        for packet in packets:
            if packet.holders & ~packet.has & link.bit and packet.event.sender != link.name:
                packet.holders &= ~link.bit
                if self._solving:
                    self._solving.bounds[link].once_held(packet)

    def doubt(self, link: LinkCheck) -> None:
        """Its own clock may have decided what it kept, or its lines may come out of the model's order."""
        self._erratic |= link.bit
        if self._solving:
            self._solving.bounds[link].distrust()

    def excuse(self, link: LinkCheck) -> None:
        """It has died, and frames went unheard or unlogged."""
        self.doubt(link)
        self._watched &= ~link.bit
        self.unlogged.pop(link.name, None)
