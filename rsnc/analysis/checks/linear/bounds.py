"""What one receiver can have worked out from combinations, and what it must have: two spans, with the truth between.

`most` takes a frame as soon as it can have arrived, and `least` once it surely has and that instant's lines are read.
Both leave out the packets that the receiver's log shows it to store, and take each such packet as it is logged, so an
XOR helps only by what was peeled from it. On an **exact** link, one with a fixed delay and not under `realtime`, they
agree after each instant. They part where the logs do not show what the receiver did:

- A packet that is decoded after its last deadline is not logged. `most` allows that an XOR gave it. `least` uses a
  combination with an expired packet only on an exact link, and only if the receiver cannot have forgotten a late one.
- An eviction may come before or after a frame that was about to arrive, so `least` does without that frame.
- A receiver with too many unknowns drops those that expire first, but never one of the last 256. `least` keeps those.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple

from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.records import FrameRecord, PacketRecord
from rsnc.analysis.span import Span

_KEPT = 256  # equations, and late packets, that a receiver has room for
_FEWEST = 16  # packets, below which none is forgotten


class Determined(NamedTuple):
    """A packet that was surely determined by `time`, when `frame` came."""

    packet: PacketRecord
    time: int
    frame: FrameRecord


class SpanBounds:
    def __init__(self, link: LinkCheck, realtime: bool, unlogged: Callable[[LinkCheck, Determined], None]) -> None:
        """`unlogged` is told of each determined packet that the receiver's log lacks."""
        self.link = link
        self.exact = not realtime and link.fixed_reach is not None and link.fixed_reach[0] == link.fixed_reach[1]
        self._bit = link.bit
        self._realtime = realtime
        self._unlogged = unlogged
        self._most: Span[PacketRecord] = Span()
        self._least: Span[PacketRecord] = Span()
        self._trusted = True  # or else `least` is left as it is
        # Heaps of frames: by the soonest that each can arrive, and from then by the latest. Only those that `least`
        # may use go on to the second. They are plain tuples, as there is one for each frame on each link.
        # The line tells apart frames that a damaged log numbers alike.
        self._coming: list[tuple[int, int, int, FrameRecord, int, bool]] = []
        self._landing: list[tuple[int, int, int, FrameRecord]] = []
        self._landed = 0  # when the last did
        self._solved: list[Determined] = []  # at an instant whose lines are still being read
        self._xors: dict[PacketRecord, list[FrameRecord]] = {}  # that may have arrived
        self._unsolved: set[PacketRecord] = set()  # the receiver's unknowns are among these, or expire by `_crowded`
        self._crowded = -1
        self._evicted: list[PacketRecord] = []  # since the last frame
        self._horizon = 0
        self._sweep_at = _FEWEST

    def distrust(self) -> None:
        """It may not have heard or kept what the logs say."""
        self._trusted = self.exact = False
        self._landing.clear()
        self._solved.clear()

    def offered(self, frame: FrameRecord, horizon: int) -> None:
        """The link has let it through. Every frame that started before `horizon` has arrived."""
        start, packets = frame.event.t_ns, frame.packets
        soonest, latest = self.link.reach_of(frame)
        soonest, latest = frame.end + soonest, frame.end + latest
        outlives = latest > frame.first_expiry
        if len(packets) == 1 and not (frame.combination or outlives or self._realtime):
            return  # the receiver's log must have it
        self.advance(start, start - 1)
        self._horizon = horizon
        if self._tracked > self._sweep_at:
            self._sweep()
        usable = frame.combination or len(packets) == 1
        if usable and outlives:
            usable = self.exact and (not frame.combination or self._remembers_late_packets(frame, latest))
        heappush(self._coming, (soonest, frame.event.frame, frame.line, frame, latest, usable))

    def _remembers_late_packets(self, frame: FrameRecord, arrival: int) -> bool:
        """Until this frame comes, it can decode one packet for each frame on the way, and those that it is stuck on."""
        bit = self._bit
        if all(packet.expires >= arrival or packet.holders & bit for packet in frame.packets):
            return True
        stuck = sum(not packet.holders & bit for packet in self._xors)
        stuck += sum(packet.expires >= self._horizon for packet in self._unsolved)
        return self._crowded < self._horizon and len(self._coming) + stuck < _KEPT

    def advance(self, now: int, heard: int) -> None:
        """Every line from before `now` has been read, and a frame may have arrived if it can by `heard`."""
        coming, landing = self._coming, self._landing
        while True:
            if landing and landing[0][0] < now and not (coming and coming[0][0] <= landing[0][0]):
                time, _, _, frame = heappop(landing)
                self._land(frame, time)
            elif coming and coming[0][0] <= heard:
                _, number, line, frame, latest, usable = heappop(coming)
                if not frame.aborted and self._hear(frame) and usable and self._trusted:
                    heappush(landing, (latest, number, line, frame))
            else:
                break
        while self._solved and self._solved[0].time < now:
            found = self._solved.pop(0)
            if not found.packet.had & self._bit:
                self._unlogged(self.link, found)

    def _row(self, frame: FrameRecord) -> dict[PacketRecord, int]:
        bit, terms = self._bit, zip(frame.packets, frame.coefficients or (1,), strict=False)
        return {packet: coefficient for packet, coefficient in terms if not packet.holders & bit}

    def _hear(self, frame: FrameRecord) -> bool:
        """False if it is no equation, or says nothing new."""
        while self._evicted:
            self._most.known.discard(self._evicted.pop())
        if len(frame.packets) > 1 and not frame.combination:
            for packet in frame.packets:
                self._xors.setdefault(packet, []).append(frame)
            return False
        if row := self._row(frame):
            self._most.add(row)
            if frame.combination and self._trusted:
                self._unsolved.update(row)
                if len(self._unsolved) > _KEPT:
                    return self._make_room()
        return bool(row)

    def _make_room(self) -> bool:
        """False if the receiver may have had to."""
        live = sorted((p for p in self._unsolved if p.expires >= self._horizon), key=lambda p: (p.expires, p.line))
        self._unsolved = set(live[-_KEPT:])
        if len(live) <= _KEPT:
            return True
        self._crowded = max(self._crowded, live[-_KEPT - 1].expires)
        self._landing.clear()
        for packet in [packet for packet in self._least.unknown if packet.expires <= self._crowded]:
            self._least.forget(packet)
        return False

    def _land(self, frame: FrameRecord, time: int) -> None:
        self._landed = time
        if not (row := self._row(frame)):
            return
        if self._crowded >= frame.first_expiry and any(packet.expires <= self._crowded for packet in row):
            return
        # By its own clock it may have decoded any packet too late to keep it, which it logs only for an open request.
        if self._realtime and any(
            self.link.name not in packet.open and (self._xors or packet in self._most.known) for packet in row
        ):
            return
        self._solved += [Determined(packet, time, frame) for packet in self._least.add(row)]

    def may_determine(self, packet: PacketRecord, time: int) -> bool:
        most = self._most
        if packet in most.known or packet.holders & self._bit:
            return True
        for other in [other for other in most.unknown if other in self._xors and other is not packet]:
            if (self._realtime or other.expires < time or other.forgotten) and self._may_have_peeled(other):
                most.add({other: 1})
        return packet in most.known

    def _may_have_peeled(self, packet: PacketRecord) -> bool:
        return any(
            all(other is packet or other.had & self._bit or other.forgotten for other in frame.packets)
            for frame in self._xors[packet]
        )

    def logged(self, packet: PacketRecord, time: int, arrived: FrameRecord) -> None:
        """The receiver has decoded it, as that frame came. Call once `holders` shows whether it was stored."""
        most, least, stored = self._most, self._least, packet.holders & self._bit
        if packet in most.unknown or not stored:
            most.add({packet: 1})
        if self._trusted and (packet in least.unknown if stored else self.exact and packet.expires >= arrived.start):
            time = max(time, self._landed)
            self._solved += [
                Determined(other, time, arrived) for other in least.add({packet: 1}) if other is not packet
            ]
        if stored:
            most.known.discard(packet)
            least.known.discard(packet)
            self._unsolved.discard(packet)

    def once_held(self, packet: PacketRecord) -> None:
        """`most` has left it out of frames that may come only now, and give it again."""
        self._most.add({packet: 1})

    def evicted(self, packet: PacketRecord) -> None:
        self.once_held(packet)
        if self.exact:
            self._evicted.append(packet)
        else:
            self._unsolved.add(packet)
        self._landing.clear()
        if len(self._unsolved) > _KEPT:
            self._make_room()

    @property
    def _tracked(self) -> int:
        return len(self._most.unknown) + len(self._most.known) + len(self._least.unknown) + len(self._xors)

    def _sweep(self) -> None:
        """No frame that is still to come has the packets that go, so what the rest can give is as it was."""
        most, least, name, horizon = self._most, self._least, self.link.name, self._horizon
        for packet in dict.fromkeys([*most.unknown, *least.unknown, *most.known, *least.known, *self._xors]):
            if packet.forgotten or (packet.expires < horizon and name not in packet.open):
                if packet in self._xors:
                    # Only on an exact link is it known that the receiver has let it go too.
                    may_yet = packet.forgotten or not self.exact
                    if packet in most.unknown and (may_yet or self._may_have_peeled(packet)):
                        most.add({packet: 1})
                    del self._xors[packet]
                most.forget(packet)
                least.forget(packet)
        self._sweep_at = _FEWEST + self._tracked * 3 // 2
