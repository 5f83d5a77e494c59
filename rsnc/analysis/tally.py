"""Counts the auditor's findings, by flow and by receiver."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from common.log import events
from common.log.events import Hit, Miss, NewPacket, Tx
from common.radio import phy
from common.times import NEVER, SECOND
from rsnc.analysis.histogram import Histogram
from rsnc.analysis.records import FrameRecord, HandOver, Item, Outcome, PacketRecord

_BY_CHOICE = {"passed_over", "tokens", "rate", "late", "undecodable"}  # the reasons that a scheduler's choice can give


class Cell:
    """The requests of one flow (None for the batch) at one receiver, or a sum of such cells."""

    __slots__ = (
        "benefit_lost", "delays", "first", "hit_bytes", "hits", "last", "last_deadline", "last_let_go",
        "program_delays", "reasons", "unfinished",
    )  # fmt: skip

    def __init__(self, parts: Iterable["Cell"] = ()) -> None:
        self.hits = self.hit_bytes = self.unfinished = 0
        self.last = self.last_deadline = 0  # the first of these is of an arrival or a hit
        self.last_let_go = 0  # the last deadline of a miss that a scheduler could have chosen
        self.first = NEVER
        self.benefit_lost = 0.0
        self.reasons: dict[str, int] = {}
        self.delays = Histogram()
        self.program_delays: Histogram | None = None  # of the hits that went to a program
        for part in parts:
            self.hits += part.hits
            self.hit_bytes += part.hit_bytes
            self.unfinished += part.unfinished
            self.benefit_lost += part.benefit_lost
            self.first, self.last = min(self.first, part.first), max(self.last, part.last)
            self.last_let_go = max(self.last_let_go, part.last_let_go)
            self.last_deadline = max(self.last_deadline, part.last_deadline)
            for reason, misses in part.reasons.items():
                self.reasons[reason] = self.reasons.get(reason, 0) + misses
            self.delays.absorb(part.delays)
            if part.program_delays:
                self.program_delays = self.program_delays or Histogram()
                self.program_delays.absorb(part.program_delays)

    @staticmethod
    def of(parts: Sequence["Cell"]) -> "Cell":
        """Their sum, to be read only."""
        return parts[0] if len(parts) == 1 else Cell(parts)

    @property
    def requests(self) -> int:
        return self.hits + sum(self.reasons.values()) + self.unfinished

    def end(self, batch: bool) -> int:
        """Of the span over which one flow's goodput is taken, such that giving up early cannot raise it."""
        return self.last_deadline if batch else max(self.last, self.last_let_go)

    def figures(self, span: int) -> dict[str, Any]:
        """Goodput is taken over `span`."""
        misses = sum(self.reasons.values())
        return {
            "requests": self.requests,
            "hits": self.hits,
            "misses": misses,
            "unfinished": self.unfinished,
            "miss_ratio": misses / (self.hits + misses) if misses else 0.0,
            "benefit_lost": round(self.benefit_lost, 9),
            "misses_by_reason": dict(sorted(self.reasons.items())),
            "goodput_bps": round(self.hit_bytes * 8 * SECOND / span) if span > 0 else 0,
            **_percentiles("delay", self.delays),
            **(_percentiles("program_delay", self.program_delays) if self.program_delays else {}),
        }


def _percentiles(figure: str, histogram: Histogram) -> dict[str, float | None]:
    p50, p95, p99, most = map(micro, histogram.percentiles(0.5, 0.95, 0.99, 1))
    return {f"{figure}_p50_us": p50, f"{figure}_p95_us": p95, f"{figure}_p99_us": p99, f"{figure}_max_us": most}


def micro(ns: int | None) -> float | None:
    return None if ns is None else ns / 1000


class Tally:
    def __init__(self, repair: bool, *, lags: bool) -> None:
        """Only under `realtime` are there `lags` to count."""
        self._lags = lags
        self._by_choice = _BY_CHOICE | {"loss", "collision"} if repair else _BY_CHOICE
        self.cells: defaultdict[tuple[str | None, str], Cell] = defaultdict(Cell)
        self._by_flow: defaultdict[str | None, dict[str, Cell]] = defaultdict(dict)  # the same, by receiver
        self.totals: defaultdict[str, int] = defaultdict(int)
        self.lag = Histogram()
        self.latest_hand_over = 0  # the most that a hit's was past its deadline
        self.flow_airtime: defaultdict[str | None, float] = defaultdict(float)
        self.receiver_airtime: defaultdict[str, float] = defaultdict(float)
        self.report_bytes: defaultdict[str, int] = defaultdict(int)
        self.drops: defaultdict[tuple[str, str], int] = defaultdict(int)
        self.nodes_lost: dict[str, None] = {}
        self.link_changes: list[events.LinkChange] = []
        self.longest_frame = 0  # with its headers

    def count(self, items: Iterable[Item]) -> None:
        # A packet's requests tend to end together, so what they share is looked up once.
        packet: PacketRecord | None = None
        cells: dict[str, Cell] = {}
        born = expires = size = unfolded = 0
        for item in items:
            if type(item) is Outcome:
                if item.packet is not packet:
                    packet = item.packet
                    cells, size = self._by_flow[packet.event.flow], packet.event.size
                    born, expires = packet.born, packet.expires
                try:
                    cell = cells[item.receiver]
                except KeyError:
                    cell = cells[item.receiver] = self.cells[item.packet.event.flow, item.receiver]
                ending = item.ending
                if type(ending) is Hit:
                    last = ending.t_ns
                    cell.hits += 1
                    cell.hit_bytes += size
                    cell.delays.recent.append(last - born)
                    if self._lags:
                        self.lag.recent.append(last - ending.model_ns)
                    unfolded += 1
                    if unfolded > 50_000:
                        unfolded = 0
                        self._fold()
                else:
                    last = born
                    self._no_hit(cell, item)
                if born < cell.first:
                    cell.first = born
                if last > cell.last:
                    cell.last = last
                if expires > cell.last_deadline:
                    cell.last_deadline = expires
            elif type(item) is FrameRecord:
                self._frame(item)
            elif type(item) is not Tx and type(item) is not NewPacket:
                self._event(item)

    def _no_hit(self, cell: Cell, outcome: Outcome) -> None:
        packet, miss = outcome.packet, outcome.ending
        if type(miss) is not Miss:
            cell.unfinished += 1
            return
        cell.reasons[miss.reason] = cell.reasons.get(miss.reason, 0) + 1
        cell.benefit_lost += packet.event.benefit
        if packet.expires > cell.last_let_go and miss.reason in self._by_choice:
            cell.last_let_go = packet.expires
        if self._lags and miss.model_ns is not None:
            self.lag.recent.append(miss.t_ns - miss.model_ns)

    def _hand_over(self, item: HandOver) -> None:
        cell = self.cells[item.packet.event.flow, item.receiver]
        delays = cell.program_delays = cell.program_delays or Histogram()
        delays.recent.append(item.t_ns - item.packet.born)
        if (late := item.t_ns - item.packet.expires) > 0:
            self.totals["late_to_program"] += 1
            self.latest_hand_over = max(self.latest_hand_over, late)
        if len(delays.recent) > 5_000:
            delays.fold()

    def _fold(self) -> None:
        for histogram in (self.lag, *(cell.delays for cell in self.cells.values())):
            histogram.fold()

    def _frame(self, frame: FrameRecord) -> None:
        tx, totals, airtime = frame.event, self.totals, frame.end - frame.event.t_ns
        totals["transmissions"] += 1
        totals["airtime_ns"] += airtime
        if frame.aborted:
            totals["aborted"] += 1
        else:
            totals["payload_bytes"] += tx.size
            totals["header_bytes"] += tx.header_bytes
            totals["coded_frames"] += len(tx.packets) > 1
            totals["repairs"] += tx.repairs
            if frame.combination:
                totals["combinations"] += 1
        if tx.size + tx.header_bytes > self.longest_frame:
            self.longest_frame = tx.size + tx.header_bytes
        if tx.cut_short:
            totals["decisions_cut_short"] += 1
        if tx.windowed:
            totals["decisions_windowed"] += 1
        for packet in frame.packets:
            self.flow_airtime[packet.event.flow] += airtime / len(frame.packets)
        by_receiver, share = self.receiver_airtime, airtime / (len(tx.receivers) or 1)
        for receiver in tx.receivers:
            by_receiver[receiver] += share

    def _event(self, event: object) -> None:
        totals = self.totals
        if type(event) is events.ReportReceived or type(event) is events.ReportLost:
            totals["reports" if type(event) is events.ReportReceived else "reports_lost"] += 1
            self.report_bytes[event.receiver] += event.size
        elif type(event) is events.Drop:
            self.drops[event.receiver, event.reason] += 1
        elif type(event) is events.UplinkTx:
            totals["report_airtime_ns" if event.packet is None else "uplink_airtime_ns"] += event.airtime_ns
            totals["overheard_uplinks"] += bool(event.overheard_by)
            if event.report_bytes:  # its `size` counts a MAC header
                self.report_bytes[event.receiver] -= phy.MAC_BYTES
            if event.packet is not None:
                self.flow_airtime[event.packet.rpartition(".")[0]] += event.airtime_ns
        elif type(event) is HandOver:
            self._hand_over(event)
        elif type(event) is events.LinkChange:
            self.link_changes.append(event)
        elif type(event) is events.Corrupt:
            totals["corrupt"] += 1
        elif type(event) is events.NodeLost:
            self.nodes_lost[event.receiver] = None
