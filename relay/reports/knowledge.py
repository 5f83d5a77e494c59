"""Reads reports into the relay's belief of what each receiver holds and which of its requests have ended.

A report says all that its receiver has ended and holds, so the newest replaces the rest, and an old one is ignored.
Where it has room only for a page of a flow, what was known outside that page stands.
Between reports the relay assumes that a frame's intended receivers got it, and that a sender keeps what it sent. Each
assumption ends with a report that bears it out, or with `LossDetector` finding it wrong.

Nothing here sees what became of a frame. A wrong belief costs airtime, and never corrupts a packet.
"""

from collections import deque
from collections.abc import Sequence

from common.bitmap import Bitmap, SeqSet, from_bytes, members, ones
from common.protocol.messages import FlowReport, Page, Report
from relay.config import RelayConfig
from relay.links import KnownLink
from relay.queues.backlog import Backlog
from relay.queues.requests import OpenRequest, Packet
from relay.reports.reported import NOTHING, Reported

_OWN_KEPT = 4096


class Knowledge:
    def __init__(self, config: RelayConfig, links: Sequence[KnownLink], backlog: Backlog) -> None:
        self._learned = config.learned
        self._backlog = backlog
        self._believe = backlog.window.believe
        self.reported = [Reported() for _ in links]
        # What each has sent since its last report.
        self._own: list[deque[Packet]] = [deque(maxlen=_OWN_KEPT) for _ in links]

    def forget(self, link: KnownLink) -> None:
        self.reported[link.index] = Reported()
        self._own[link.index].clear()
        for flow in self._backlog.flows:
            for packet in flow.values():
                self._believe(packet, link, False)

    def assume_received(self, intended: list[OpenRequest]) -> None:
        """Under `learned`, their receivers will keep what they decode."""
        if self._learned:
            self._backlog.window.assume(intended)

    def assume_kept(self, packet: Packet, sender: KnownLink) -> None:
        if self._learned:
            packet.holders |= sender.bit
            self._own[sender.index].append(packet)

    def as_reported(self, packet: Packet, link: KnownLink) -> None:
        """Drop any assumption, and go by the last report."""
        held = packet.entry.seq in self.reported[link.index].held.get(packet.entry.flow_id, NOTHING)
        self._believe(packet, link, held)

    def read(self, link: KnownLink, report: Report, sent: int) -> bool:
        """False if a newer report has overtaken it."""
        reported, backlog = self.reported[link.index], self._backlog
        if report.number <= reported.number:
            return False
        reported.number, reported.flows = report.number, report.flows
        before, reported.held = reported.held, {}
        for flow in report.flows:
            if flow.page:
                held, bits = _with_page(flow, flow.page, before.get(flow.flow_id, NOTHING))
            else:
                held, bits = Bitmap(flow.held_base, from_bytes(flow.held)), from_bytes(flow.ended)
            reported.held[flow.flow_id] = held
            ended = reported.ended.get(flow.flow_id) or reported.ended.setdefault(flow.flow_id, SeqSet())
            if (new := ended.merge(flow.ended_floor, bits)).bits:
                closed = backlog.close_ended(link, flow.flow_id, new)
                for packet in closed if new.bits & ~held.counted_from(new.base) else ():
                    if packet.entry.seq not in held:
                        self._believe(packet, link, False)
        for flow_id in before.keys() | reported.held.keys():
            self._compare(
                link, backlog.flows[flow_id], before.get(flow_id, NOTHING), reported.held.get(flow_id, NOTHING)
            )
        own = self._own[link.index]
        while own and own[0].born < sent:
            self.as_reported(own.popleft(), link)
        return True

    def _compare(self, link: KnownLink, packets: dict[int, Packet], old: Bitmap, new: Bitmap) -> None:
        if not packets or old == new:
            return
        first = next(iter(packets))
        was, now = old.counted_from(first), new.counted_from(first)
        for offset in members(now & ~was):
            if (packet := packets.get(first + offset)) and not packet.holders & link.bit:
                self._believe(packet, link, True)
        for offset in members(was & ~now):
            if packet := packets.get(first + offset):
                self._believe(packet, link, False)


def _with_page(flow: FlowReport, page: Page, known: Bitmap) -> tuple[Bitmap, int]:
    """What is held, and the bits of what has ended above the floor."""
    base = flow.held_base
    told = Bitmap(page.first, -1 if page.stop is None else ones(max(0, page.stop - page.first))).counted_from(base)
    held = (known.counted_from(base) & ~told) | Bitmap(page.first, from_bytes(page.held)).counted_from(base)
    return Bitmap(base, held), Bitmap(page.first, from_bytes(page.ended)).counted_from(flow.ended_floor)
