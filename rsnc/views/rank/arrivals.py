"""What came to some receivers, and when, as far as the logs show.

The relay's log says which frames got through a link, but with jitter only between which two times each arrived. A
receiver's own log fixes the time of each frame that yielded a packet, and says what it decoded and evicted then. So an
arrival is held back until no later line can be about it. Arrivals come out in order of `start`.
"""

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import NamedTuple

from common.log import events
from common.scenario.links.resolved import ResolvedLink
from common.times import NEVER, SECOND
from rsnc.analysis.logs import open_logs, relay_log_end
from rsnc.analysis.merging import merged
from rsnc.analysis.records import Conditions, as_overheard
from rsnc.analysis.summary import Reading

_HOST_LAG = SECOND  # by which a line about a frame may follow its arrival, under `realtime`


class Holding(NamedTuple):
    """A change in what a receiver has."""

    packet: str
    evicted: bool = False


@dataclass(slots=True)
class Reception:
    """A frame on its way to one receiver, or with no `tx`, a packet that the receiver made itself.

    A packet that it overhears from a sender is an uncoded frame with the number 0.
    """

    receiver: str
    tx: events.Tx | None
    expiries: dict[str, int]  # of its packets
    start: int
    earliest: int
    latest: int
    drop: str = ""
    changes: list[Holding] = field(default_factory=list)  # that it led to, in order

    @property
    def of_relay(self) -> bool:
        return bool(self.tx and self.tx.frame)


class RankDoubt(NamedTuple):
    """From then on, the logs do not show what a receiver knew."""

    since: int
    cause: str


def arrival_window(tx: events.Tx, link: ResolvedLink) -> tuple[int, int]:
    end, (delay, jitter) = tx.t_ns + tx.airtime_ns, link.latency.at(tx.t_ns)
    return end + max(0, delay - jitter), end + delay + jitter


class Receptions:
    def __init__(self, reading: Reading, receivers: Collection[str]) -> None:
        """`reading` must be used up, so that its links have all their changes."""
        folder = self._folder = reading.folder
        self.doubts: dict[str, list[RankDoubt]] = {name: [] for name in receivers}
        self._links = {name: reading.audit.link(name) for name in receivers}
        self._realtime = folder.clock == "realtime"
        self._held: deque[Reception] = deque()
        self._by_frame: dict[tuple[str, int], Reception] = {}
        self._overheard: dict[str, deque[Reception]] = {name: deque() for name in receivers}  # of those held
        self._last: dict[str, Reception] = {}  # that changed what each one holds
        self._expiries: dict[str, int] = {}
        self._expiring: list[tuple[int, str]] = []
        host = folder.host if folder.host and len(folder.host.offsets) == len(folder.scenario.links) else None
        for doubts in self.doubts.values():
            if Conditions(realtime=self._realtime, host=host).network_counted("lost", "reordered", "overrun"):
                doubts.append(RankDoubt(0, "the real network may have lost or reordered frames"))
            doubts.append(RankDoubt(relay_log_end(reading.logs[0].path), "the relay's log stops before the deadline"))

    def until(self, stop: int) -> Iterator[Reception]:
        """All that started by then, and some that started later."""
        nodes = [self._folder.nodes[0], *self._links]
        held, lag = self._held, _HOST_LAG if self._realtime else 0
        for time, place, _, event in merged(open_logs(self._folder.path, nodes)):
            while held and held[0].latest + lag < time:
                if held[0].start > stop:
                    return
                yield self._release()
            if place:
                self._of_receiver(nodes[place], event)
            else:
                self._of_relay(event)
        while held:
            yield self._release()

    def _release(self) -> Reception:
        reception = self._held.popleft()
        if reception.tx and reception.of_relay:
            self._by_frame.pop((reception.receiver, reception.tx.frame), None)
        elif reception.tx:
            self._overheard[reception.receiver].popleft()
        return reception

    def _of_relay(self, event: events.Event) -> None:
        if type(event) is events.NewPacket:
            while self._expiring and self._expiring[0][0] < event.t_ns - SECOND:
                self._expiries.pop(heappop(self._expiring)[1], None)
            self._expiries[event.packet] = max(event.wants.values(), default=NEVER)
            heappush(self._expiring, (self._expiries[event.packet], event.packet))
        elif type(event) is events.Tx:
            expiries = {name: self._expiries.get(name, event.t_ns) for name in event.packets}
            for name, link in self._links.items():
                if event.to in (None, name):
                    self._held.append(Reception(name, event, expiries, event.t_ns, *arrival_window(event, link)))
                    self._by_frame[name, event.frame] = self._held[-1]
        elif type(event) is events.UplinkTx and event.packet and event.overheard_by:
            self._overhear(event, event.packet, event.overheard_by)
        elif type(event) is events.Drop and (reception := self._by_frame.get((event.receiver, event.frame))):
            reception.drop = event.reason
        elif type(event) is events.Abort:
            for name in self._links:
                if reception := self._by_frame.get((name, event.frame)):
                    reception.drop = "aborted"
        elif type(event) is events.NodeLost and event.receiver in self.doubts:
            self.doubts[event.receiver].append(RankDoubt(event.t_ns, "its process was lost during the run"))

    def _overhear(self, turn: events.UplinkTx, packet: str, names: list[str]) -> None:
        start, end = turn.t_ns, turn.t_ns + turn.airtime_ns
        tx = as_overheard(turn, packet)
        for name in names:
            if name in self._links:
                self._held.append(Reception(name, tx, {packet: self._expiries.get(packet, start)}, start, end, end))
                self._overheard[name].append(self._held[-1])

    def _of_receiver(self, name: str, event: events.Event) -> None:
        if isinstance(event, events.Hit | events.Miss | events.Overheard) and event.frame is not None:
            if frame := event.frame if event.via is None else event.via:
                self._decoded(name, event, frame)
            else:
                self._decoded_on_overhearing(name, event)
        elif type(event) is events.Sent:
            time, flow = event.t_ns, self._folder.scenario.flow_named.get(event.packet.rpartition(".")[0])
            if flow and not flow.receivers:  # it keeps no packet that is for the relay alone
                return
            expiries = {event.packet: time + (flow.spec.deadline if flow else 0)}
            self._last[name] = Reception(name, None, expiries, time, time, time, changes=[Holding(event.packet)])
            self._held.append(self._last[name])
        elif type(event) is events.Evict and name in self._last:
            self._last[name].changes.append(Holding(event.packet, evicted=True))
            if self._realtime:
                since = self._last[name].start
                self.doubts[name].append(RankDoubt(since, "it evicted packets, in an order that depended on the host"))
        elif type(event) is events.Corrupt:
            self.doubts[name].append(RankDoubt(0, "a packet failed its checksum"))

    def _decoded(self, name: str, event: events.Hit | events.Miss | events.Overheard, frame: int) -> None:
        if (reception := self._by_frame.get((name, frame))) is None:
            if not any(doubt.since <= event.t_ns for doubt in self.doubts[name]):
                self.doubts[name].append(RankDoubt(0, f"it logged frame {frame} long after the model delivered it"))
            return
        reception.changes.append(Holding(event.packet))
        self._last[name] = reception
        # Under `realtime` an `overheard` line may bear a later time than its frame's.
        time = getattr(event, "model_ns", None) or (None if self._realtime else event.t_ns)
        if time is not None:
            reception.earliest = reception.latest = time

    def _decoded_on_overhearing(self, name: str, event: events.Hit | events.Miss | events.Overheard) -> None:
        """The line does not name the transmission, so that is known by its packet or by its end."""
        time = getattr(event, "model_ns", None) or event.t_ns
        for reception in reversed(self._overheard[name]):
            if event.frame:  # it let an earlier frame be decoded
                is_the_one = reception.latest == time
            else:
                is_the_one = reception.latest <= time and event.packet in reception.expiries
            if is_the_one:
                reception.changes.append(Holding(event.packet))
                self._last[name] = reception
                return
        self.doubts[name].append(RankDoubt(0, "they do not show when it overheard a sender's packet"))
