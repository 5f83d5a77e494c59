"""Reception reports: each one says all that is ended, all that is held and the rank beyond that, so any one is enough.

Only where that would not fit a datagram, the flows with the longest bitmaps send a page of them and say which. Reports
then follow one another until every page has gone since the last news.

On a contended medium, all who heard one frame would report at once, and collide. So each waits a random part of the
interval, or until it has a packet of its own for the report to ride on.
"""

from collections.abc import Container, Iterable
from random import Random

from common.bitmap import Bitmap, SeqSet, ones, to_bytes
from common.coding.elimination import PacketKey
from common.protocol.messages import FlowReport, Page, Report
from common.times import NEVER

_BITMAP_BYTES = 30_000  # with the flows' own fields, this keeps a report within one datagram


class Reporter:
    def __init__(
        self, interval: int, routed: Container[int] = (), *, silent: bool = False, seed: int | None = None
    ) -> None:
        """A `routed` flow is left out until there is something to say of it."""
        self._routed = routed
        self._silent = silent
        self._rng = None if seed is None else Random(seed)
        self.due = NEVER
        self.heard = -1
        self.frames = 0  # that it has heard
        self._interval = interval
        self._allowed = 0
        self._number = 0
        self._next_page: dict[int, int] = {}  # where each flow's begins
        self._pages_left = 0
        self._heard_when_paged: int | None = None

    def request(self, now: int) -> None:
        if self._silent:
            return
        wait = int(self._rng.random() * self._interval) if self._rng else 0
        self.due = min(self.due, max(now + wait, self._allowed))
        self._heard_when_paged = None

    def packet_leaves(self, now: int) -> None:
        if self._rng and self._allowed <= now < self.due < NEVER:
            self.due = now

    def write(
        self, now: int, ended: dict[int, SeqSet], held: dict[int, Bitmap], pivots: Iterable[PacketKey] = ()
    ) -> Report:
        if self._number:
            self._allowed = now + self._interval
        self._number += 1
        self.due = NEVER
        flows, size = [], 0
        ranked: dict[int, list[int]] = {}
        for flow_id, seq in pivots:
            ranked.setdefault(flow_id, []).append(seq)
        for flow_id in sorted({*ended, *held, *ranked}):
            seqs, bitmap = ended.get(flow_id) or SeqSet(), held.get(flow_id) or Bitmap()
            if flow_id in self._routed and not (seqs.floor or seqs.bits or bitmap.bits or flow_id in ranked):
                continue
            of_ended, of_held = to_bytes(seqs.bits), to_bytes(bitmap.bits)
            flows.append(FlowReport(flow_id, seqs.floor, of_ended, bitmap.base, of_held, pivots=ranked.get(flow_id)))
            size += len(of_ended) + len(of_held)
        if size > _BITMAP_BYTES:
            pages = self._cut(flows, ended, held)
            self._pages_left = (self._pages_left if self._heard_when_paged == self.heard else pages) - 1
            self._heard_when_paged = self.heard
            if self._pages_left > 0:
                self.due = max(now + 1, self._allowed)
        return Report(self._number, self.heard, flows, self.frames)

    def _cut(self, flows: list[FlowReport], ended: dict[int, SeqSet], held: dict[int, Bitmap]) -> int:
        """Short flows stay whole, and the rest share what they leave. Gives the most pages that a flow now has."""
        room, pages = _BITMAP_BYTES, 1
        for place, flow in enumerate(sorted(flows, key=_size)):
            share = room // (len(flows) - place)
            room -= min(share, _size(flow))
            if _size(flow) > share:
                seqs = ended.get(flow.flow_id) or SeqSet()
                bitmaps = Bitmap(seqs.floor, seqs.bits), held.get(flow.flow_id) or Bitmap()
                pages = max(pages, self._page(flow, *bitmaps, length=share // 2 * 8))
        return pages

    def _page(self, flow: FlowReport, ended: Bitmap, held: Bitmap, length: int) -> int:
        low = min(ended.base, held.base) if held.bits else ended.base
        high = max(bitmap.base + bitmap.bits.bit_length() for bitmap in (ended, held))
        first = self._next_page.get(flow.flow_id, low)
        first = first if low <= first < high else low
        stop = self._next_page[flow.flow_id] = first + length
        parts = (to_bytes(bitmap.counted_from(first) & ones(length)) for bitmap in (ended, held))
        flow.page = Page(first, stop if stop < high else None, *parts)
        flow.ended = flow.held = b""
        return (high - low) // length + 2  # the first may begin anywhere


def _size(flow: FlowReport) -> int:
    return len(flow.ended) + len(flow.held)
