"""Random linear network coding in systematic blocks.

A block's packets go out uncoded as they come. It closes when it is full, or sooner if its first packet could not
otherwise be repaired in time. Then it gets a random combination whenever a receiver would be short of rank even if all
that is in flight arrived, so prompt reports waste no frame. Where a report would come too late to act on, combinations
also fill the idle medium until reports show full rank, or it is all but sure.
"""

from bisect import bisect_right
from typing import NamedTuple

from common import limits
from common.times import NEVER
from relay.schedulers.interface.records import LinkInfo
from relay.schedulers.interface.view import Decision, View, Wait
from relay.schedulers.linear.odds import ENOUGH_FRAMES, too_few
from relay.schedulers.linear.streams import (
    SourcePacket,
    StreamKey,
    can_pay,
    combinable,
    first_sending,
    surely_stored,
    whole_number,
)

_ROUNDS = 3  # of reports, that a block leaves time for if it can
_NEGLIGIBLE = 1e-9  # a chance of being short, where losses are known to be independent
_SURE, _UNSURE = "a receiver was short of rank", "no report had shown full rank, and one would come too late"


class _Told(NamedTuple):
    """What a receiver's last report means for a block."""

    as_of: tuple[int, int]  # that report, and how many of the block's packets were still in time
    wanted: list[str]
    missing: int


class _Block:
    def __init__(self, stream: StreamKey) -> None:
        self.stream = stream
        self.packets: list[SourcePacket] = []
        self.closes_ns = NEVER
        self.uncoded_ends: dict[str, int] = {}
        self.frames: dict[str, list[int]] = {receiver: [] for receiver in stream[1]}  # the ends of those it could hear
        self.told: dict[str, _Told] = {}

    def split_off(self, view: View, kept: list[str]) -> list["_Block"]:
        """Those that receivers may have evicted, and that are still in time, each become a block."""
        left_out = [p for p in self.packets if p.name not in kept and p.due_ns > view.now_ns and p.name in view.sent]
        self.packets = [packet for packet in self.packets if packet not in left_out]
        blocks = [_Block(self.stream) for _ in left_out]
        for block, packet in zip(blocks, left_out, strict=True):
            block.packets, block.uncoded_ends = [packet], self.uncoded_ends
            block.frames = {receiver: [self.uncoded_ends[packet.name]] for receiver in self.frames}
        return blocks

    def record(self, view: View, decision: Decision) -> Decision:
        packets, rate = list(decision.packets), decision.rate_bps
        end = view.now_ns + view.airtime_ns(packets, rate, decision.coefficients)
        if not decision.coefficients:
            self.uncoded_ends[packets[0]] = end
        hearing = [receiver for receiver in self.frames if rate <= view.link(receiver).rate_bps]
        for receiver in can_pay(view, hearing, packets, spare=bool(decision.coefficients)):
            self.frames[receiver].append(end)
        return decision


class _Shortfall(NamedTuple):
    receiver: str
    rate_bps: int
    chance: float  # that it will be short of rank when all that is in flight has come
    last_report_ns: int  # after this, a report would come too late for a repair


class Rlnc:
    """Blocks of up to `block` packets of one flow: the packets uncoded, then combinations until they have full rank."""

    call_when_unconfirmed = True

    def __init__(self, block: int = 32) -> None:
        self._size = whole_number("block", block, limits.COMBINED_PACKETS)
        self._filling: dict[StreamKey, _Block] = {}
        self._closed: list[_Block] = []

    def choose(self, view: View) -> Decision | Wait | None:
        now, source = view.now_ns, first_sending(view)
        for stream, block in list(self._filling.items()):
            if block.closes_ns <= now or not (source or stream[0]):  # no more of the batch will come
                self._closed.append(self._filling.pop(stream))
        wake = min((block.closes_ns for block in self._filling.values()), default=NEVER)
        spare, likeliest = None, 0.0
        for block in list(self._closed):
            packets = combinable(view, block.packets)
            if view.store < 2 * len(view.sent) and (left_out := block.split_off(view, packets)):
                self._closed += left_out
            if not any(view.wants(receiver, name) for name in reversed(packets) for receiver in block.stream[1]):
                self._closed.remove(block)
                continue
            short = _shortfalls(view, block, packets)
            if repair := _repair(view, packets, [one for one in short if one.chance == 1], _SURE):
                return block.record(view, repair)
            if not (source or view.next_turn_ns):
                wake = min([wake, *(one.last_report_ns for one in short if one.last_report_ns > now)])
                late = [one for one in short if one.last_report_ns <= now]
                chance = sum(one.chance for one in late)
                if chance > likeliest and (repair := _repair(view, packets, late, _UNSURE)):
                    spare, likeliest = (block, repair), chance
        if source:
            if source.packet:
                self._add(view, source.stream, source.packet).record(view, source.decision)
            return source.decision
        if spare:
            return spare[0].record(view, spare[1])
        return Wait(wake) if wake < NEVER else None

    def _add(self, view: View, stream: StreamKey, packet: SourcePacket) -> _Block:
        block = self._filling.get(stream) or self._filling.setdefault(stream, _Block(stream))
        block.packets.append(packet)
        most = min(
            self._size,
            max(1, surely_stored(view) // 2),
            view.most_packets(max(packet.size for packet in block.packets)),
        )
        first, links = block.packets[0], [link for link in map(view.link, stream[1]) if link.rate_bps]
        loss = min(0.9, max(link.loss for link in links))
        repairs = 2 + 2 * len(block.packets) * loss / (1 - loss)
        airtime = view.airtime_ns([packet.name], min(link.rate_bps for link in links))
        reserve = round(repairs * airtime) + _ROUNDS * max(link.round_trip_ns for link in links)
        born = view.packet(first.name).arrived_ns if first.name in view.sent else view.now_ns
        life = first.due_ns - born
        block.closes_ns = 0 if len(block.packets) >= most else first.due_ns - min(max(reserve, life // 4), life // 2)
        return block


def _repair(view: View, packets: list[str], short: list[_Shortfall], why: str) -> Decision | None:
    paying = can_pay(view, (one.receiver for one in short), packets)
    rates = [one.rate_bps for one in short if one.receiver in paying]
    return Decision(packets, min(rates), why, "random") if rates else None


def _shortfalls(view: View, block: _Block, packets: list[str]) -> list[_Shortfall]:
    """Of the receivers that have not reported full rank, and could still reach it in time."""
    now, short = view.now_ns, []
    for receiver, ends in block.frames.items():
        link = view.link(receiver)
        told = block.told.get(receiver)
        if not told or told.as_of != (link.reported_until_ns, len(packets)):
            wanted = [name for name in packets if view.wants(receiver, name)]
            missing = view.missing_rank(receiver, packets) if wanted else 0
            told = block.told[receiver] = _Told((link.reported_until_ns, len(packets)), wanted, missing)
        if not (link.rate_bps and told.missing):
            continue
        # An uncoded packet that has left the block is of no use to it.
        since = max(link.reported_until_ns, now - link.patience_ns, block.uncoded_ends[packets[0]] - 1)
        coming = len(ends) - bisect_right(ends, since)
        airtime = view.airtime_ns(told.wanted[:1], link.rate_bps)
        first, last = (_due(view, name, receiver, link) for name in (told.wanted[0], told.wanted[-1]))
        if now + max(1, told.missing - coming) * airtime <= last and coming < ENOUGH_FRAMES * told.missing:
            chance = too_few(told.missing, coming, min(0.99, max(0.01, round(link.loss, 2))))
            chance = 1 if told.missing > coming else min(chance, 0.999)
            if chance > _NEGLIGIBLE or link.burstiness > 2 or not link.frames:
                short.append(_Shortfall(receiver, link.rate_bps, chance, first - link.round_trip_ns - 2 * airtime))
    return short


def _due(view: View, name: str, receiver: str, link: LinkInfo) -> int:
    packet = view.packet(name)
    return packet.deadlines_ns[receiver] - packet.margin_ns - link.delay_ns
