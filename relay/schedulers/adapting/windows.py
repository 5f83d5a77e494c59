"""Repair by combinations of all of a stream's packets that are still in time.

A receiver decodes a packet once it has as many frames as it lacked packets, counting from that one. So its risk is the
chance that too few arrive of those in flight and those that there will be room for. A combination goes out only when
putting it off would make that risk too high: the later it goes, the more packets it covers, and the more that reports
have told. Where reports come too late to correct a wrong guess, less risk is taken.
"""

from collections import deque
from collections.abc import Container
from itertools import dropwhile
from math import exp, inf, log
from typing import NamedTuple

from msgspec import Struct

from common.times import MS, NEVER, SECOND
from relay.schedulers.adapting.listeners import Listener
from relay.schedulers.adapting.traffic import Stream
from relay.schedulers.interface.records import PacketInfo
from relay.schedulers.interface.view import Decision, View
from relay.schedulers.linear.odds import ENOUGH_FRAMES

# Each goes from its first value, where no report comes in time, to its second, where `_AMPLE_ROUNDS` of them do.
_TOLERATED = 1e-4, 0.2  # Chernoff's bound, which is far above the real risk where there are many chances left
_ROOM_TRUSTED = 0.6, 1.0  # the share of the future's room that is counted on
_TIME_KEPT = 0.1, 0.0  # the share of a packet's life that is not planned on
_AMPLE_ROUNDS = 5
_MOST_TIME_KEPT = 10 * MS
_ASSUMED_FRAMES = 8  # that a loss rests on before any report
# With few repairs for each loss and late reports, a window is cut to hold so many losses for each such repair.
_SCARCE, _FEW_ROUNDS, _LOSSES_A_WINDOW = 2.5, 1.5, 1.3
_LOOKS = 8  # before the first packet falls due, while silent


class Repair(NamedTuple):
    decision: Decision
    worth: float  # the benefit at risk, for each nanosecond of airtime


class _Lacked(Struct, gc=False):
    packet: PacketInfo
    due: int
    # The count of missing rank, and of frames, that can be of no use to this packet or to later ones.
    missing_before: int
    frames_before: float


class _Need:
    """What one receiver lacks of one stream: by its last report, and what has been sent since."""

    def __init__(self, view: View, stream: Stream, listener: Listener) -> None:
        name, live = listener.name, stream.live
        self.news = listener.news
        self.missing = 0
        self.lacked: deque[_Lacked] = deque()
        # One that was given up takes rank all the same, if a packet before it is still wanted.
        lacking = dropwhile(lambda packet: not view.wants(name, packet), filter(live.__contains__, view.lacks(name)))
        wanted = {packet: live[packet] for packet in lacking}
        self.frames, before = _unreported(listener, live, wanted) if wanted else (0.0, {})
        frames = 0.0
        for packet_name, packet in wanted.items():
            earlier = before.get(packet_name)
            if earlier is not None and earlier > frames:
                frames = earlier
            self.lacked.append(_Lacked(packet, stream.due(listener, packet), self.missing, frames))
            self.missing += view.missing_rank(name, [packet_name]) if earlier is None else 1
        life = min(stream.lifetime - listener.link.delay_ns, stream.stored_for)
        rounds = life / (listener.link.round_trip_ns + stream.slot)
        feedback = min(1, max(0, (rounds - 1) / (_AMPLE_ROUNDS - 1)))
        self.tolerated = _TOLERATED[0] * (_TOLERATED[1] / _TOLERATED[0]) ** feedback
        self.trusted = _ROOM_TRUSTED[0] + feedback * (_ROOM_TRUSTED[1] - _ROOM_TRUSTED[0])
        kept = life * (_TIME_KEPT[0] + feedback * (_TIME_KEPT[1] - _TIME_KEPT[0]))
        self.time_kept = stream.slot + listener.link.jitter_ns + min(_MOST_TIME_KEPT, kept)


def _unreported(listener: Listener, live: Container[str], wanted: Container[str]) -> tuple[float, dict[str, float]]:
    """The count of unreported frames that could be of use, in which an overdue one counts for less.

    Also, for each packet that was sent uncoded in one of them, the count before that frame.
    """
    before: dict[str, float] = {}
    overdue, frames = listener.overdue, 0.0
    for place, frame in enumerate(listener.unreported):
        names = frame.packets
        if not frame.combination:
            name = names[0] if len(names) == 1 else next(filter(live.__contains__, names), "")
            if name not in wanted:
                continue
            before.setdefault(name, frames)
        elif names[-1] not in live:
            continue
        frames += listener.despite_silence / (1 - listener.loss) if place < overdue else 1.0
    return frames, before


class Windows:
    def __init__(self) -> None:
        self.look_again = NEVER  # if it stays silent
        self._needs: dict[Stream, dict[Listener, _Need]] = {}

    def sent(self, stream: Stream, new: PacketInfo | None, hearing: set[Listener]) -> None:
        """A new packet, or else a combination."""
        for listener, need in self._needs.get(stream, {}).items():
            if new:
                need.lacked.append(_Lacked(new, stream.due(listener, new), need.missing, need.frames))
                need.missing += 1
            need.frames += listener in hearing

    def forget(self, stream: Stream) -> None:
        self._needs.pop(stream, None)

    def best(self, view: View, streams: list[Stream], queued: int, pressing: bool) -> Decision | None:
        """`queued` new packets will go first. If `pressing`, only for a receiver that cannot wait until they have."""
        self.look_again = NEVER
        streams = [stream for stream in streams if stream.live]
        repairs = (self._repair(view, stream, queued, pressing, weigh=len(streams) > 1) for stream in streams)
        best = max(filter(None, repairs), key=lambda repair: repair.worth, default=None)
        return best.decision if best else None

    def _repair(self, view: View, stream: Stream, queued: int, pressing: bool, weigh: bool) -> Repair | None:
        now, rate, risks, pressed = view.now_ns, 0, 0.0, False
        needs = self._current(view, stream)
        if not needs or (pressing and not any(_surely_short(need, need.lacked[0]) for _, need in needs)):
            return None
        firsts = [_first_within_reach(stream, listener, need, now) for listener, need in needs]
        soonest = min([first.due for first in firsts])
        self.look_again = min(self.look_again, now + round(max(stream.slot, (soonest - now) / _LOOKS)))
        for (listener, need), first in zip(needs, firsts, strict=True):
            if pressing and not pressed and first is need.lacked[0] and _surely_short(need, first):
                pressed = _risk(stream, listener, need, first, now, queued, 1, stream.repairs_for(listener)) == 1
            if weigh or not 0 < rate <= listener.link.rate_bps:
                risk = _worst_risk(stream, listener, need, now, queued)
                # Where losses come in bursts, a frame that follows the last too closely shares its fate.
                risks += risk * min(1 + (now - stream.last_combined) / stream.slot, listener.link.burstiness)
                if risk > need.tolerated or _surely_short(need, need.lacked[0]):
                    rate = min(rate or listener.link.rate_bps, listener.link.rate_bps)
        if not rate or (pressing and not pressed):
            return None
        oldest, sent = min(stream.last_seq, *[first.packet.seq for first in firsts]), view.sent
        window = [packet for packet in stream.live.values() if packet.seq >= oldest and packet.name in sent]
        window = window[-_widest(stream) :]
        if not window:
            return None
        most = view.most_packets(max([packet.size for packet in window]))
        why = "a receiver could not wait for the new packets" if pressing else "a receiver risked being short of rank"
        decision = Decision([packet.name for packet in window[:most]], rate, why, "random")
        return Repair(decision, risks * window[0].benefit / stream.slot)

    def _current(self, view: View, stream: Stream) -> list[tuple[Listener, _Need]]:
        """The receivers that lack something, and could get a repair now."""
        needs, now, found = self._needs.setdefault(stream, {}), view.now_ns, []
        for listener in stream.listeners:
            link, need = listener.link, needs.get(listener)
            if not need or need.news != listener.news:
                need = needs[listener] = _Need(view, stream, listener)
            lacked, end = need.lacked, now + stream.size * 8 * SECOND / (link.rate_bps or inf)
            while lacked and lacked[0].due < end:
                lacked.popleft()
            short = lacked and link.rate_bps and need.missing > lacked[0].missing_before
            if short and (link.limit_bps == inf or view.tokens(listener.name, spare=True) >= stream.size):
                found.append((listener, need))
        return found


def _widest(stream: Stream) -> int:
    """A short window ties fewer losses together, and its equations still serve the packets that have left it."""
    links, count = [one.link for one in stream.listeners], len(stream.listeners)
    loss = sum(one.loss for one in stream.listeners) / count
    supply = stream.repairs_per_ns / (stream.per_ns or inf) * (1 - loss) / loss
    if supply >= _SCARCE or any(stream.lifetime - k.delay_ns >= _FEW_ROUNDS * k.round_trip_ns for k in links):
        return len(stream.live)
    return max(2, round(_LOSSES_A_WINDOW * max(0.7, supply) / loss * sum(k.burstiness for k in links) / count))


def _surely_short(need: _Need, lacked: _Lacked) -> bool:
    return need.missing - lacked.missing_before > need.frames - lacked.frames_before


def _first_within_reach(stream: Stream, listener: Listener, need: _Need, now: int) -> _Lacked:
    """A receiver that is too far behind decodes newer packets sooner if the window leaves the older ones out."""
    for lacked in need.lacked:
        frames = need.frames - lacked.frames_before + (lacked.due - now) / stream.slot
        if need.missing - lacked.missing_before <= frames * (1 - listener.loss) + 0.5:
            return lacked
    return need.lacked[-1]


def _worst_risk(stream: Stream, listener: Listener, need: _Need, now: int, queued: int) -> float:
    """The oldest packet has the least time, and the newest has had the fewest combinations."""
    count, worst, room = len(need.lacked), 0.0, stream.repairs_for(listener)
    for place in {0, count // 3, 2 * count // 3, count - 1}:
        if (risk := _risk(stream, listener, need, need.lacked[place], now, queued, need.trusted, room)) > worst:
            worst = risk
    return worst


def _risk(
    stream: Stream, listener: Listener, need: _Need, lacked: _Lacked, now: int, queued: int, trusted: float, room: float
) -> float:
    """That `lacked` is not decoded in time, if no combination goes now and one does whenever there is room later."""
    missing = need.missing - lacked.missing_before
    if need.frames - lacked.frames_before >= ENOUGH_FRAMES * missing:
        return 0.0
    left = lacked.due - now - need.time_kept
    left = left * trusted if left > 0 else 0
    sources, repairs = left * stream.per_ns, left * room - queued
    frames = need.frames - lacked.frames_before + sources + (repairs if repairs > 0 else 0)
    loss, fatal = listener.loss, frames - missing - sources + 1
    if fatal <= frames * loss:
        return 1.0
    # Chernoff's bound, with fewer independent frames where losses come in bursts or `loss` is itself in doubt.
    share = fatal / frames
    surprise = share * log(share / loss) + ((1 - share) * log((1 - share) / (1 - loss)) if share < 1 else 0)
    spread = listener.link.burstiness * (1 + frames / (_ASSUMED_FRAMES + listener.link.frames))
    spread += stream.unevenness * sources / (frames * loss * (1 - loss))  # each extra packet takes a repair's room
    return exp(-surprise * (frames / spread if frames > spread else 1))
