"""What the report's charts are drawn from, thinned where a page could not hold it all."""

from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from common.log import events
from common.names import RELAY
from rsnc.analysis.airtime import OnAir
from rsnc.analysis.audit import Item
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.records import FrameRecord, Outcome
from rsnc.analysis.summary import Reading, Summary
from rsnc.views.contention import airtime
from rsnc.views.contention.wording import acknowledged, notes
from rsnc.views.explain import tell
from rsnc.views.stories import gather
from rsnc.views.text import listed, packet_runs, xored
from rsnc.views.way_up.wording import uplink_notes

_LANES = 24
_BUCKETS = 6
_POINTS = 600
# For all of a page's runs together.
_ROOM = {
    "hits": 100_000, "misses": 10_000, "frames": 50_000, "uplinks": 20_000, "drops": 40_000,
    "ACKs": 40_000, "retries": 10_000, "collisions": 10_000,
}  # fmt: skip


class Sample:
    """Every `stride`-th row, the stride doubling whenever the rows outgrow their room."""

    def __init__(self, room: int) -> None:
        self.rows: list[tuple[Any, ...]] = []
        self.stride = 1
        self.seen = 0
        self._room = room

    def add(self, *row: Any) -> None:
        if not self.seen % self.stride:
            if len(self.rows) >= self._room + self._room % 2:
                del self.rows[1::2]
                self.stride *= 2
            self.rows.append(row)
        self.seen += 1


def _ms(ns: int) -> float:
    return float(f"{ns / 1e6:.4f}" if ns >= 10**6 else f"{ns / 1e6:.5g}")


def _bar(event: OnAir | events.Ack) -> tuple[float, float, int]:
    return _ms(event.t_ns), _ms(event.airtime_ns), event.rate_bps


def _series(tx: events.Tx) -> str:
    """Its name in the timeline's legend."""
    if tx.coefficients:
        return "combination"
    return "proactive" if tx.proactive else {1: "1 packet", 2: "XOR of 2"}.get(len(tx.packets), "XOR of 3+")


class PageData:
    def __init__(self, folder: RunFolder, runs: int) -> None:
        self._folder = folder
        self._samples = {kind: Sample(room // runs + 1) for kind, room in _ROOM.items()}
        self._tokens: dict[str, Sample] = {}
        self._colliding: list[str] = []  # a collision's line follows those of its transmissions
        self._delays, self._slacks, self._times, self._lags = (array("q") for _ in range(4))
        self.summary: Summary = Reading(folder).summary()
        # A network has flows to the relay whether or not anything uses them.
        self._receivers = receivers = {
            name: own for name, own in self.summary["receivers"].items() if name != RELAY or own["requests"]
        }
        ranked = sorted(receivers, key=lambda name: (-receivers[name]["misses"], -receivers[name]["requests"]))
        worst = set(ranked[:_LANES])
        self._lanes = {name: lane for lane, name in enumerate(name for name in receivers if name in worst)}
        # A second pass, now that the lanes are known.
        self._collect(Reading(folder).items())

    def _collect(self, items: Iterable[Item]) -> None:
        samples, lanes = self._samples, self._lanes
        to_relay = {flow.name for flow in self._folder.scenario.flows if RELAY in flow.to and RELAY in lanes}
        for item in items:
            if type(item) is Outcome:
                self._request(item)
            elif type(item) is FrameRecord:
                self._frame(item)
            elif type(item) is events.Drop and item.receiver in lanes:
                samples["drops"].add(_ms(item.t_ns), lanes[item.receiver], item.reason, item.frame)
            elif type(item) is events.UplinkTx:
                label = f"{item.packet or 'report'} from {item.receiver}"
                series = "report" if item.packet is None and self._folder.scenario.contended else "uplink"
                samples["uplinks"].add(*_bar(item), label + uplink_notes(item), series)
                self._attempt(item, label)
                if item.packet and item.lost and not item.aborted and item.packet.rpartition(".")[0] in to_relay:
                    samples["drops"].add(_ms(item.t_ns), lanes[RELAY], "uplink", label)
            elif type(item) is events.Ack:
                samples["ACKs"].add(*_bar(item), acknowledged(item))
            elif type(item) is events.Collision:
                samples["collisions"].add(_ms(item.t_ns), _ms(item.airtime_ns), listed(self._colliding, 6))
                self._colliding = []

    def _frame(self, frame: FrameRecord) -> None:
        tx = frame.event
        label = (packet_runs if tx.coefficients else xored)(tx.packets, 3) + ", aborted" * frame.aborted
        more = f", to {tx.to} alone" * bool(tx.to) + notes(tx)
        self._samples["frames"].add(_ms(tx.t_ns), _ms(frame.airtime), tx.rate_bps, _series(tx), tx.frame, label, more)
        self._attempt(tx, f"frame {tx.frame}")
        for name, level in (tx.tokens or {}).items():
            if name in self._tokens or len(self._tokens) < _BUCKETS:
                self._tokens.setdefault(name, Sample(2 * _POINTS)).add(_ms(tx.t_ns), level)

    def _attempt(self, event: OnAir, label: str) -> None:
        if event.attempt > 1:
            self._samples["retries"].add(*_bar(event), label + notes(event))
        if event.collided:
            self._colliding.append(label)

    def _request(self, outcome: Outcome) -> None:
        record, receiver, ending = outcome.packet, outcome.receiver, outcome.ending
        deadline, hit = record.event.wants[receiver], isinstance(ending, events.Hit)
        if ending and ending.model_ns is not None:
            self._times.append(ending.model_ns)
            self._lags.append(ending.t_ns - ending.model_ns)
        if ending and hit:
            self._delays.append(ending.t_ns - record.born)
            self._slacks.append(deadline - ending.t_ns)
        if ending and receiver in self._lanes:
            lane, name = self._lanes[receiver], record.event.packet
            if isinstance(ending, events.Hit):
                overheard = ending.frame == 0 and receiver != RELAY
                self._samples["hits"].add(_ms(ending.t_ns), lane, name, _ms(deadline), *[1] * overheard)
            else:
                self._samples["misses"].add(_ms(deadline), lane, name, ending.reason)

    def thinned(self) -> Iterator[str]:
        if len(self._lanes) < (count := len(self._receivers)):
            yield f"lanes for the {len(self._lanes)} receivers with the most misses, of {count:,}"
        for kind, sample in self._samples.items():
            if sample.stride > 1:
                yield f"{len(sample.rows):,} of {sample.seen:,} {kind} (1 in {sample.stride})"

    def charts(self) -> dict[str, Any]:
        names = list(self._lanes)
        wanted = {(packet, names[lane]) for _, lane, packet, _ in self._samples["misses"].rows}
        reading = Reading(self._folder)
        stories = tell(list(gather(reading.items(), wanted)), reading) if wanted else {}
        return {
            "lanes": names,
            "end": _ms(self.summary["duration_ns"]),
            **{kind: sample.rows for kind, sample in self._samples.items()},
            "stories": [stories.get((packet, names[lane]), []) for _, lane, packet, _ in self._samples["misses"].rows],
            "reasons": self.summary["misses_by_reason"],
            "airtime": self._airtime(),
            "delay": _quantiles(self._delays),
            "slack": _quantiles(self._slacks),
            "tokens": [(name, sample.rows) for name, sample in self._tokens.items()],
            "lag": self._worst_lags() if self.summary["clock"] == "realtime" else [],
        }

    def _airtime(self) -> dict[str, float]:
        parts = airtime.split(self.summary)
        return {part: _ms(ns) for part, ns in (parts and parts | {"idle": self.summary["medium"]["idle_ns"]}).items()}

    def _worst_lags(self) -> list[tuple[float, float, float]]:
        """The time, median and largest lag of each run of deliveries."""
        order = np.argsort(self._times)
        times, lags = np.array(self._times)[order], np.array(self._lags)[order]
        parts = np.array_split(np.arange(len(times)), min(len(times), _POINTS // 3)) if len(times) else []
        return [(_ms(times[part[0]]), _ms(int(np.median(lags[part]))), _ms(lags[part].max())) for part in parts]


def _quantiles(values: "array[int]") -> list[tuple[float, float]]:
    if not values:
        return []
    ordered = np.sort(values)
    ranks = np.unique(np.linspace(0, len(ordered) - 1, _POINTS).round().astype(int))
    return [
        (_ms(ordered[0]), 0.0),
        *((_ms(ordered[k]), round(100 * (k + 1) / len(ordered), 3)) for k in ranks.tolist()),
    ]
