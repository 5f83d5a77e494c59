"""For requests that missed: how much of the last combination's rank the receiver had by the deadline.

One pass over the logs serves them all. Each receiver's receptions are applied when they have surely arrived, and a
request is answered when all that started by its deadline is in. Frames that jitter may have put on either side of the
deadline give a least and a most. A packet is forgotten once no open request can share a combination with it.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count

from common.log import events
from common.times import MS, NEVER
from rsnc.analysis.summary import Reading
from rsnc.views.rank.arrivals import RankDoubt, Reception, Receptions
from rsnc.views.rank.knowledge import KnownSpan

_NO_ROOM = "its decoder may have run out of room"


@dataclass(slots=True)
class RankShortfall:
    last: events.Tx  # the last combination with the packet that came in time, or that may have if none surely did
    came: bool  # surely
    unsure: list[events.Tx]  # that may or may not have come in time, and could be the last
    least: int
    most: int
    lost: dict[str, list[int]]  # by reason, the frames with any of its packets that were dropped and not late
    evicted: list[str]  # of its packets
    doubt: str = ""  # why even `least` and `most` cannot be trusted


def shortfalls(reading: Reading, deadlines: Mapping[tuple[str, str], int]) -> dict[tuple[str, str], RankShortfall]:
    """By packet and receiver, for those that a combination may have reached in time. `reading` must be used up."""
    if not deadlines:
        return {}
    asked = defaultdict(list)
    for (packet, receiver), deadline in deadlines.items():
        asked[receiver].append((deadline, packet))
    receptions = Receptions(reading, asked)
    replays = {name: _Replay(reading, name, requests, receptions.doubts[name]) for name, requests in asked.items()}
    for reception in receptions.until(max(deadlines.values())):
        replays[reception.receiver].take(reception)
    found = {}
    for name, replay in replays.items():
        replay.advance(NEVER)
        first = min(receptions.doubts[name])
        for packet, shortfall in replay.answers.items():
            if first.since <= deadlines[packet, name]:
                shortfall.doubt = first.cause
            found[packet, name] = shortfall
    return found


class _Replay:
    def __init__(self, reading: Reading, name: str, requests: list[tuple[int, str]], doubts: list[RankDoubt]) -> None:
        link, folder = reading.audit.link(name), reading.folder
        self.answers: dict[str, RankShortfall] = {}
        self._requests = sorted(requests, reverse=True)
        self._doubts = doubts
        self._learned = folder.scenario.learned
        self._has = set(link.spec.has)
        # No less than a receiver allows for frames that overtake each other.
        steps = link.latency.values
        spread = max(step.delay + 2 * step.jitter for step in steps) - min(step.delay for step in steps)
        self._overtaking = 2 * spread + 100 * MS if spread else 0
        self._horizon = 0  # as the relay's last frame left it
        self._expiries: dict[str, int] = {}
        self._knowledge = KnownSpan(self._has, self._expiries, punctual=not spread and folder.clock != "realtime")
        self._coming: list[tuple[int, bool, int, Reception]] = []
        self._order = count()
        self._carriers: dict[str, list[Reception]] = {}
        self._needed_until: dict[str, int] = {}
        self._evicted: set[str] = set()  # and not stored again
        self._leaving: list[tuple[int, str]] = []

    def take(self, reception: Reception) -> None:
        self.advance(reception.start)
        if not self._requests or reception.drop == "aborted":
            return
        self._expiries.update(reception.expiries)
        until = max(reception.latest, *reception.expiries.values())
        for packet in reception.expiries:
            if packet not in self._carriers:
                heappush(self._leaving, (until, packet))
            self._carriers.setdefault(packet, []).append(reception)
            self._needed_until[packet] = max(until, self._needed_until.get(packet, 0))
        if not reception.drop:
            # At one instant, a receiver makes its own packets before it hears a frame.
            heappush(self._coming, (reception.latest, bool(reception.tx), next(self._order), reception))

    def advance(self, now: int) -> None:
        """All that started before `now` has been taken."""
        while self._requests and self._requests[-1][0] < now:
            deadline, packet = self._requests.pop()
            self._arrive(deadline)
            if shortfall := self._answer(packet, deadline):
                self.answers[packet] = shortfall
        if self._requests:
            self._arrive(now - 1)

    def _arrive(self, by: int) -> None:
        while self._coming and self._coming[0][0] <= by:
            reception = heappop(self._coming)[-1]
            horizon = reception.start - self._overtaking
            if reception.of_relay:
                self._horizon = horizon
                self._forget(horizon)
            elif reception.tx:  # an overheard packet makes the decoder let go of nothing
                horizon = self._horizon
            if not self._learned:
                continue
            was_whole = not self._knowledge.overflowed
            self._knowledge.hear(reception, horizon)
            if was_whole and self._knowledge.overflowed:
                self._doubts.append(RankDoubt(reception.earliest, _NO_ROOM))
            evicted = [change.packet for change in reception.changes if change.evicted]
            for change in reception.changes:
                if change.evicted and change.packet in self._expiries:
                    self._evicted.add(change.packet)
                else:
                    self._evicted.discard(change.packet)
            for other in self._astride(reception.latest) if evicted else ():
                if any(packet in other.expiries for packet in evicted):
                    cause = "with jitter, they do not show whether a frame came before or after an eviction"
                    self._doubts.append(RankDoubt(reception.latest, cause))

    def _astride(self, time: int) -> list[Reception]:
        """Those that may have arrived before this, or after."""
        return [entry[-1] for entry in sorted(self._coming) if entry[-1].earliest <= time < entry[-1].latest]

    def _forget(self, horizon: int) -> None:
        while self._leaving and self._leaving[0][0] < horizon:
            packet = heappop(self._leaving)[1]
            if self._needed_until[packet] >= horizon:
                heappush(self._leaving, (self._needed_until[packet], packet))
            else:
                self._knowledge.forget(packet)
                self._evicted.discard(packet)
                del self._needed_until[packet], self._carriers[packet], self._expiries[packet]

    def _answer(self, packet: str, deadline: int) -> RankShortfall | None:
        heard = [
            (one.tx, one.latest <= deadline)
            for one in self._carriers.get(packet, ())
            if one.tx and one.tx.coefficients and not one.drop and one.earliest <= deadline
        ]
        if not heard:
            return None
        last, came = next((pair for pair in reversed(heard) if pair[1]), heard[-1])
        packets = last.packets
        unsure = [tx for tx, _ in heard if tx.frame > last.frame or not came]
        lost = defaultdict(set)
        for name in packets:
            for one in self._carriers[name]:
                if one.tx and one.drop and one.earliest <= deadline:
                    lost[one.drop].add(one.tx.frame)
        by_reason = {reason: sorted(frames) for reason, frames in sorted(lost.items())}
        evicted = [name for name in packets if name in self._evicted]
        shortfall = RankShortfall(last, came, unsure, *self._bounds(packets, deadline), by_reason, evicted)
        if self._knowledge.determines(packet) or (came and shortfall.least >= len(packets)):
            shortfall.doubt = "by them it had enough to decode the packet"
        return shortfall

    def _bounds(self, packets: list[str], deadline: int) -> tuple[int, int]:
        if not self._learned:  # it tries each frame against its `has`, and keeps nothing
            rank = len(self._has.intersection(packets)) + 1
            return rank, rank
        least, most = self._knowledge.bounds(packets)
        if astride := self._astride(deadline):
            luckiest = self._knowledge.fork()
            for reception in astride:
                luckiest.hear(reception, reception.start - self._overtaking)
            most = luckiest.bounds(packets)[1]
            if luckiest.overflowed:
                self._doubts.append(RankDoubt(deadline, _NO_ROOM))
        # With all of them it would not have missed.
        return least, max(least, min(most, len(packets) - 1))
