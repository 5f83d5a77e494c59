"""What the timeline is drawn from.

Every event is counted in a bin of time, so a view of any length shows all that happened. Single events go in as well.
Where there are too many for a page, they go in for some stretches of time, each of them whole, and never as a sample.
"""

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.log import events
from common.names import RELAY
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.checks.contention.airtime import OnAir
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.records import FrameRecord, Item, Outcome
from rsnc.analysis.summary import Reading, Summary
from rsnc.views.contention.wording import acknowledged, notes
from rsnc.views.explain import tell
from rsnc.views.stories import gather
from rsnc.views.text import listed, packet_runs, speed, xored
from rsnc.views.way_up.wording import uplink_notes

Integers = NDArray[np.int64]

_MOST_BINS = 2500
_MOST_RECEIVERS = 24  # with a lane each; the rest share one
_STRETCHES = 6
# For all of a page's runs together.
_ROOM_FOR_EVENTS = 300_000
_ROOM_FOR_STORIES = 10_000

# The lanes of the medium. Any other is a receiver's name, which cannot be a number.
DOWN, UP, COLLISIONS = range(3)
_TITLES = {DOWN: "sent by the relay", UP: "sent by the receivers", COLLISIONS: "collisions"}


class LaneEvent(NamedTuple):
    lane: int | str
    kind: str  # its name in the legend
    t_ns: int
    airtime_ns: int = 0


def _marks(item: Item, to_relay: set[str]) -> Iterator[LaneEvent]:
    """`to_relay` has the flows that end there."""
    if type(item) is Outcome:
        if type(item.ending) is events.Hit:
            overheard = item.ending.frame == 0 and item.receiver != RELAY
            yield LaneEvent(item.receiver, "overheard hit" if overheard else "hit", item.ending.t_ns)
        elif item.ending:
            yield LaneEvent(item.receiver, "miss", item.packet.event.wants[item.receiver])
    elif type(item) is FrameRecord:
        yield from _attempt(DOWN, _frame_kind(item.event), item.event, item.airtime)
    elif type(item) is events.Drop:
        yield LaneEvent(item.receiver, f"{item.reason} drop", item.t_ns)
    elif type(item) is events.UplinkTx:
        yield from _attempt(UP, "uplink" if item.packet else "report", item, item.airtime_ns)
        if item.packet and item.lost and not item.aborted and item.packet.rpartition(".")[0] in to_relay:
            yield LaneEvent(RELAY, "lost attempt", item.t_ns)
    elif type(item) is events.Ack:
        yield LaneEvent(DOWN if item.sender == RELAY else UP, "ACK", item.t_ns, item.airtime_ns)
    elif type(item) is events.Collision:
        yield LaneEvent(COLLISIONS, "collision", item.t_ns, item.airtime_ns)


def _attempt(lane: int, kind: str, event: OnAir, airtime: int) -> Iterator[LaneEvent]:
    yield LaneEvent(lane, "collided" if event.collided else kind, event.t_ns, airtime)
    if event.attempt > 1:
        yield LaneEvent(lane, "link retry", event.t_ns)


def _frame_kind(tx: events.Tx) -> str:
    if tx.coefficients:
        return "combination"
    return "proactive" if tx.proactive else {1: "1 packet", 2: "XOR of 2"}.get(len(tx.packets), "XOR of 3+")


class _Stretches:
    """Spans of time, in order and apart, each without its end."""

    def __init__(self, spans: Iterable[tuple[int, int]]) -> None:
        self.spans: list[list[int]] = []
        for start, end in sorted(spans):
            if self.spans and self.spans[-1][1] == start:
                self.spans[-1][1] = end
            else:
                self.spans.append([start, end])
        self._ends = [end for _, end in self.spans]

    def touch(self, start: int, length: int = 0) -> bool:
        at = bisect_right(self._ends, start)
        return at < len(self.spans) and self.spans[at][0] <= start + length


class Lanes:
    """Give `note` each item of one pass over the logs. `drawn` then makes a second, for single events and stories."""

    def __init__(self, scenario: ResolvedScenario) -> None:
        self._to_relay = {flow.name for flow in scenario.flows if RELAY in flow.to}
        self._times: defaultdict[tuple[int | str, str], array[int]] = defaultdict(lambda: array("q"))
        self._airtimes: defaultdict[tuple[int | str, str], array[int]] = defaultdict(lambda: array("q"))
        self._missed: defaultdict[str, list[str]] = defaultdict(list)  # the packets, in step with their times

    def note(self, item: Item) -> None:
        for lane, kind, time, airtime in _marks(item, self._to_relay):
            self._times[lane, kind].append(time)
            if lane in _TITLES:
                self._airtimes[lane, kind].append(airtime)
        if type(item) is Outcome and type(item.ending) is events.Miss:
            self._missed[item.receiver].append(item.packet.event.packet)

    def drawn(self, folder: RunFolder, summary: Summary, runs: int = 1) -> dict[str, Any]:
        """The page's room is shared among its `runs`."""
        end = max([1, summary["duration_ns"], *(int(self._ends(key).max()) for key in self._times)])
        width = bin_width(end, _MOST_BINS)
        edges = np.arange(end // width + 2, dtype=np.int64) * width
        lanes = self._lanes(summary)
        for (name, kind), times in self._times.items():
            if name in lanes:
                _add(lanes[name]["counts"], kind, np.bincount(np.array(times) // width, minlength=len(edges) - 1))
                if name in _TITLES:
                    _add(lanes[name]["airtime"], kind, _covered(np.array(times), self._ends((name, kind)), edges))
        shown = list({id(lane): lane for lane in lanes.values()}.values())
        held = _choose_stretches(shown, edges, _ROOM_FOR_EVENTS // runs)
        wanted = self._stories_wanted(held, _ROOM_FOR_STORIES // runs)
        reading, describer = Reading(folder), _Describer()

        def describing() -> Iterator[Item]:
            for item in reading.items():
                for mark in _marks(item, self._to_relay):
                    if mark.lane in lanes and held.touch(mark.t_ns, mark.airtime_ns):
                        lanes[mark.lane]["events"].setdefault(mark.kind, []).append(describer.row(mark, item))
                describer.follow(item)
                yield item

        stories = list(tell(list(gather(describing(), wanted)), reading).items())
        for lane in shown:
            for rows in lane["events"].values():
                rows.sort(key=lambda row: row[0])
            for key in ("counts", "airtime"):
                lane[key] = {kind: bins.tolist() for kind, bins in lane[key].items()}
        extent = {"duration": summary["duration_ns"], "end": end, "bin": width, "held": held.spans}
        return extent | {"lanes": shown, "stories": stories}

    def _ends(self, key: tuple[int | str, str]) -> Integers:
        starts = np.array(self._times[key])
        return starts + np.array(self._airtimes[key]) if key in self._airtimes else starts

    def _lanes(self, summary: Summary) -> dict[int | str, dict[str, Any]]:
        """By what `LaneEvent.lane` may be. The receivers that miss least may share one."""

        def lane(title: str, holds: str) -> dict[str, Any]:
            return {"title": title, "holds": holds, "counts": {}, "airtime": {}, "events": {}}

        used, receivers = {name for name, _ in self._times}, summary["receivers"]
        lanes: dict[int | str, dict[str, Any]] = {k: lane(title, "air") for k, title in _TITLES.items() if k in used}
        names = [name for name in receivers if name in used]
        by_misses = sorted(names, key=lambda name: (-receivers[name]["miss_ratio"], -receivers[name]["requests"]))
        rest = set(by_misses[_MOST_RECEIVERS - 1 :]) if len(names) > _MOST_RECEIVERS else set()
        lanes |= {name: lane(name, "requests") for name in names if name not in rest}
        return lanes | dict.fromkeys(rest, lane(f"the other {len(rest):,} receivers", "others"))

    def _stories_wanted(self, held: _Stretches, room: int) -> set[tuple[str, str]]:
        misses = sorted(
            (time, packet, receiver)
            for receiver, packets in self._missed.items()
            for time, packet in zip(self._times[receiver, "miss"], packets, strict=True)
            if held.touch(time)
        )
        return {(packet, receiver) for _, packet, receiver in misses[:room]}


def bin_width(span: int, most: int) -> int:
    """The least round one that cuts `span` into no more than `most`."""
    widths: Iterator[int] = (step * 10**power for power in range(20) for step in (1, 2, 5))
    return next(width for width in widths if span // width < most)


def _add(sums: dict[str, Integers], kind: str, bins: Integers) -> None:
    sums[kind] = sums.get(kind, 0) + bins


def _covered(starts: Integers, ends: Integers, edges: Integers) -> Integers:
    """How much of these spans falls in each bin."""

    def since(times: Integers) -> Integers:
        """The sum, at each edge, of how long ago each earlier time was. It may wrap, and its differences are right."""
        times = np.sort(times)
        earlier = np.searchsorted(times, edges)
        ago: Integers = earlier * edges - np.concatenate(([0], np.cumsum(times)))[earlier]
        return ago

    return np.diff(since(starts) - since(ends))


def _choose_stretches(lanes: list[dict[str, Any]], edges: Integers, room: int) -> _Stretches:
    """The whole run if it fits. Otherwise its start, and then the stretches with the most misses."""
    none = np.zeros(len(edges) - 1, dtype=np.int64)
    counts = sum((bins for lane in lanes for bins in lane["counts"].values()), none)
    misses = sum((lane["counts"].get("miss", none) for lane in lanes), none)
    if counts.sum() <= room:
        return _Stretches([(0, int(edges[-1]))])
    length = max(1, len(counts) * room // (_STRETCHES * int(counts.sum())))
    chosen = []
    for first in sorted(range(0, len(counts), length), key=lambda k: (k > 0, -misses[k : k + length].sum())):
        if (needed := int(counts[first : first + length].sum())) <= room:
            room -= needed
            chosen.append((int(edges[first]), int(edges[min(first + length, len(counts))])))
    return _Stretches(chosen)


class _Describer:
    """Makes the row of a single event: its time, and then what lanes.js reads for its kind of lane."""

    def __init__(self) -> None:
        self._colliding: list[str] = []  # a collision's line follows those of its transmissions

    def follow(self, item: Item) -> None:
        if isinstance(item, OnAir) and item.collided:
            self._colliding.append(_name(item))
        elif type(item) is events.Collision:
            self._colliding = []

    def row(self, mark: LaneEvent, item: Item) -> list[Any]:
        time, sent = mark.t_ns, item.event if type(item) is FrameRecord else item
        if type(item) is Outcome:
            packet = item.packet.event
            last = item.ending.reason if type(item.ending) is events.Miss else packet.wants[item.receiver] - time
            return [time, item.receiver, packet.packet, last]
        if type(item) is events.Drop:
            return [time, item.receiver, f"frame {item.frame}"]
        if type(item) is events.Collision:
            return [time, mark.airtime_ns, 0, f"collision of {listed(self._colliding, 6)}"]
        if type(item) is events.Ack:
            return [time, mark.airtime_ns, item.rate_bps, f"ACK {acknowledged(item)} at {speed(item.rate_bps)}"]
        assert isinstance(sent, OnAir)
        if mark.kind == "lost attempt":
            return [time, RELAY, _name(sent)]
        if mark.kind == "link retry":
            return [time, 0, 0, f"link retry: {_name(sent)}{notes(sent)}"]
        if isinstance(sent, events.UplinkTx):
            text = f"{_name(sent)} at {speed(sent.rate_bps)}{uplink_notes(sent)}"
            return [time, mark.airtime_ns, sent.rate_bps, text, sent.packet or "report"]
        caption = (packet_runs if sent.coefficients else xored)(sent.packets, 3)
        lead = "a combination of " if sent.coefficients else "proactive, " if sent.proactive else ""
        alone = f", to {sent.to} alone" if sent.to else ""
        aborted = ", aborted" if mark.airtime_ns < sent.airtime_ns else ""
        text = f"{_name(sent)}: {lead}{caption} at {speed(sent.rate_bps)}{alone}{notes(sent)}{aborted}"
        return [time, mark.airtime_ns, sent.rate_bps, text, caption]


def _name(sent: OnAir) -> str:
    return f"frame {sent.frame}" if isinstance(sent, events.Tx) else f"{sent.packet or 'report'} from {sent.receiver}"
