"""Holds the packets that receivers log to the combinations that reached them, under `learned`.

It starts with a run's first combination, so other runs pay nothing for it. Each link has its `SpanBounds`. This module
feeds them frames, and checks the two frames that a line names: `frame`, the last combination heard that had the packet,
and `via`, the one that had just arrived.
"""

from collections import deque
from collections.abc import Callable, Iterable

from rsnc.analysis.checks.linear.bounds import Determined, SpanBounds
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.checks.medium import MediumCheck
from rsnc.analysis.records import Conditions, FrameRecord, PacketRecord, Violation


class SolvingCheck:
    def __init__(
        self,
        medium: MediumCheck,
        conditions: Conditions,
        packets: Iterable[PacketRecord],
        relay_log_ends: int,
        unlogged: Callable[[FrameRecord, PacketRecord, LinkCheck], None],
    ) -> None:
        """`packets` are those of the run so far, whose frames may still be on their way."""
        self.bounds = {link: SpanBounds(link, conditions.realtime, self._note_due) for link in medium.links}
        self._medium = medium
        self._realtime = conditions.realtime
        self._unlogged = unlogged
        self._relay_log_ends = relay_log_ends
        # From then on a receiver may have heard frames that have not been read, or are not in the log.
        self._in_step_until = 0 if conditions.network_counted("reordered") else relay_log_ends
        self._recent: deque[FrameRecord] = deque()  # from the first that may still be on its way
        self._by_number: dict[int, FrameRecord] = {}
        earlier = {number: frame for packet in packets for number, frame in packet.frames.items()}
        for number in sorted(earlier):
            self.offered(earlier[number])

    def offered(self, frame: FrameRecord) -> None:
        recent = self._recent
        recent.append(frame)
        frame.first_expiry = min([packet.expires for packet in frame.packets])
        self._by_number[frame.event.frame] = frame
        while recent[0].end + self._medium.longest < frame.start:
            self._by_number.pop(recent.popleft().event.frame, None)
        horizon, reached = recent[0].start, frame.reached
        for link, bounds in self.bounds.items():
            if reached & link.bit:
                bounds.offered(frame, horizon)

    def offered_by_sender(self, frame: FrameRecord) -> None:
        horizon = self._recent[0].start if self._recent else 0
        for link, bounds in self.bounds.items():
            if frame.reached & link.bit:
                bounds.offered(frame, horizon)

    def _note_due(self, link: LinkCheck, found: Determined) -> None:
        packet, time, frame = found
        if time >= self._relay_log_ends:
            return
        # A late packet ends an open request too, unless the receiver had let its equations go.
        kept = self.bounds[link].exact and packet.expires >= frame.start
        if link.name in packet.open and (time <= packet.open[link.name] or kept):
            packet.solvable |= link.bit
        elif time <= packet.expires and not self._realtime and not packet.forgotten:
            self._unlogged(frame, packet, link)

    def arrived(self, link: LinkCheck, frame: FrameRecord, via: int, time: int) -> FrameRecord | None:
        """The frame `via`. None if it is too long ago to say, as a line under `realtime` can be."""
        if time >= self._relay_log_ends:
            return None
        arrived = self._by_number.get(via) if via else next((one for one in link.overheard if one.end == time), None)
        if not (arrived or via) and self._realtime and link.overheard:
            return None
        if not arrived and self._realtime and via != frame.event.frame and 0 < via < next(iter(self._by_number), 0):
            return None
        if not arrived or arrived is frame or not arrived.reached & link.bit:
            raise Violation(f"frame {via} had not just reached {link.name}, after frame {frame.event.frame}")
        return arrived

    def check_solved(self, link: LinkCheck, packet: PacketRecord, frame: FrameRecord, time: int) -> None:
        """Call for every packet that is logged as decoded, before it is taken to be held."""
        self.bounds[link].advance(time, time)
        if not (frame.combination and frame.reached & link.bit and time < self._in_step_until):
            return
        if frame.end + link.reach(frame.start)[0] > time:
            raise Violation(f"frame {frame.event.frame} had not reached {link.name} by {time} ns")
        if not self.bounds[link].may_determine(packet, time):
            raise Violation(f"what had reached {link.name} by {time} ns does not determine {packet.event.packet}")

    @staticmethod
    def check_last(link: LinkCheck, packet: PacketRecord, frame: FrameRecord, arrived: FrameRecord) -> None:
        """For a link that has heard all that it let through."""
        heard, now = frame.end + link.reach(frame.start)[1], arrived.end + link.reach_of(arrived)[0]
        for later in reversed(packet.frames.values()):
            if later is frame:
                return
            if later.combination and later.reached & link.bit:
                soonest, latest = link.reach(later.start)
                if later is arrived or (heard < later.end + soonest and later.end + latest < now):
                    raise Violation(f"frame {later.event.frame} was a later combination with {packet.event.packet}")
