"""What `explain` says of rank, against the state of the receivers' own decoders."""

import json
import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from common.coding import elimination
from common.coding.gf256 import INVERSE, TIMES
from common.protocol.messages import Combination
from receiver.core import Receiver
from receiver.store import Store
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Reading
from rsnc.views.explain import tell
from rsnc.views.rank import knowledge
from rsnc.views.stories import gather
from tests.processes import call, log
from tests.rsnc.views.mixing import MIXING, play, stream

EXACT = re.compile(r"it had (\d+) of the (\d+) combinations needed")
RANGE = re.compile(r"It needed (\d+), and had from (\d+) to (\d+)\.")
INEXACT = "The logs cannot give the exact number"


def rank(rows):
    pivots = {}
    for given in rows:
        row = dict(given)
        while row and (first := min(row)) in pivots:
            times = TIMES[TIMES[row[first]][INVERSE[pivots[first][first]]]]
            for key, value in pivots[first].items():
                row[key] = row.get(key, 0) ^ times[value]
            row = {key: value for key, value in row.items() if value}
        if row:
            pivots[first] = row
    return len(pivots)


def rows_of(system):
    unknowns = system.unknowns.items()
    return {pivot: {key: row[u.column] for key, u in unknowns if row[u.column]} for pivot, row in system._rows.items()}


class Decoders:
    """Each receiver's store and rows after every frame, with those that it has let go because they expired."""

    def __init__(self, monkeypatch):
        self.states, self.heard = defaultdict(list), defaultdict(list)
        self.order = []
        expired, spent, system_of = defaultdict(set), defaultdict(list), {}

        def wrap(owner, name):
            original = getattr(owner, name)
            return lambda spy: monkeypatch.setattr(owner, name, lambda *a, **k: spy(lambda: original(*a, **k), *a))

        def note(receiver):
            store, decoder = receiver._store, receiver._decoder
            known = {*store.payloads, *decoder._late, *expired[store]}
            rows = [*rows_of(decoder.system).values(), *map(dict, spent[decoder.system])]
            self.states[receiver].append((receiver.now, known, rows))

        @wrap(Receiver, "__init__")
        def _(proceed, receiver, *_):
            proceed()
            self.order.append(receiver)
            system_of[receiver._store] = receiver._decoder.system

        @wrap(Receiver, "hear")
        def _(proceed, receiver, frame, model, _):
            proceed()
            note(receiver)
            self.heard[receiver].append((model, frame))

        @wrap(Receiver, "_send")
        def _(proceed, receiver, *_):
            proceed()
            note(receiver)

        @wrap(Store, "_forget_expired")
        def _(proceed, store):
            before = set(store.payloads)
            proceed()
            expired[store] |= before - store.payloads.keys()

        @wrap(Store, "add")
        def _(proceed, store, packet, *_):
            for row in spent[system_of[store]]:
                row.pop((packet.flow_id, packet.seq), None)
            return proceed()

        @wrap(elimination.LinearSystem, "expire")
        def _(proceed, system, _):
            before = rows_of(system)
            proceed()
            spent[system] += [row for pivot, row in before.items() if pivot not in system._rows]

    def count(self, place, packet, deadline):
        """What it had and what it needed; None if no combination with the packet came in time."""
        receiver = self.order[place]
        frames = [frame for time, frame in self.heard[receiver] if time <= deadline and type(frame) is Combination]
        if not (frames := [frame for frame in frames if any(entry.name == packet for entry in frame.entries)]):
            return None
        keys = {(entry.flow_id, entry.seq) for entry in max(frames, key=lambda frame: frame.number).entries}
        _, known, rows = [state for state in self.states[receiver] if state[0] <= deadline][-1]
        inside, outside = (
            rank({key: value for key, value in row.items() if key not in without} for row in rows)
            for without in (known, known | keys)
        )
        return len(known & keys) + inside - outside, len(keys)


def exchange():
    flow = {"every": "6 ms", "count": 80, "deadline": "40 ms"}
    return stream(
        {"loss": 0.5, "uplink": {"loss": 0}},
        flows={"s": {"from": "a", "to": ["b"]} | flow, "t": {"from": "b", "to": ["a"]} | flow},
    )


def overhearing(retries=7, **top):
    flow = {"to": ["c"], "every": "4 ms", "arrivals": "poisson", "count": 60, "deadline": "30 ms", "retries": retries}
    link = {"rate": "12 Mbps", "loss": 0.6, "delay": "5 ms", "uplink": {"loss": 0, "delay": "0 s"}}
    receivers = {"a": link, "b": link, "c": link | {"hears": {"a": 0.4, "b": 0.4}}}
    return {"receivers": receivers, "flows": {"s": {"from": "a"} | flow, "t": {"from": "b"} | flow}} | top


def batch(**top):
    names = [f"p{k}" for k in range(40)]
    receivers = {
        name: {"rate": "10 Mbps", "loss": 0.6, "has": names[own::3]}
        | {"wants": {p: f"{10 + 2 * k + 7 * own} ms" for k, p in enumerate(names) if k % 3 != own}}
        for own, name in enumerate("abc")
    }
    return {"receivers": receivers} | top


def told(receivers, event):
    lines = {(line["packet"], name): line for name in receivers for line in log("run", name, event)}
    reading = Reading(RunFolder(Path("run")))
    stories = tell(list(gather(reading.items(), set(lines))), reading)
    return [(*request, line, " ".join(stories[request])) for request, line in lines.items()]


def compare(tree, scheduler, monkeypatch):
    """Holds every number in the story of every miss to the truth, and counts the kinds of story."""
    decoders, names, kinds = Decoders(monkeypatch), list(tree["receivers"]), Counter()
    play(tree, scheduler)
    for packet, name, miss, story in told(names, "miss"):
        truth = decoders.count(names.index(name), packet, miss["deadline_ns"])
        if exact := EXACT.search(story):
            kinds["exact"] += 1
            assert tuple(map(int, exact.groups())) == truth, story
        elif between := RANGE.search(story):
            kinds["range"] += 1
            needed, least, most = map(int, between.groups())
            assert (needed, least <= truth[0] <= most) == (truth[1], True), story
        elif INEXACT in story:
            kinds["none"] += 1
        else:
            assert truth is None, story
    return kinds


@pytest.mark.parametrize(
    ("tree", "scheduler"),
    [
        pytest.param(stream(), "fec", id="fec"),
        pytest.param(stream({"delay": "10 ms"}), "rlnc", id="rlnc"),
        pytest.param(stream(store=4), MIXING, id="evictions"),
        pytest.param(exchange(), MIXING, id="own packets"),
        pytest.param(batch(), MIXING, id="has"),
        pytest.param(overhearing(), "fec", id="overheard"),
        pytest.param(overhearing(retries=0, phy="802.11a", mac="dcf"), "fec", id="contended"),
    ],
)
def test_the_count_is_the_decoders(tree, scheduler, monkeypatch):
    kinds = compare(tree, scheduler, monkeypatch)
    assert kinds["exact"] >= 5
    assert set(kinds) == {"exact"}
    assert bool(log("run", "a", "evict")) == ("store" in tree)


@pytest.mark.parametrize(
    ("scheduler", "top", "expected"),
    [("rlnc", {}, {"exact", "range"}), ("fec", {}, {"exact", "none"}), (MIXING, {"store": 8}, {"none"})],
    ids=["rlnc", "fec", "evictions"],
)
def test_with_jitter_a_count_is_right_or_is_not_given(scheduler, top, expected, monkeypatch):
    kinds = compare(stream({"jitter": "4 ms", "delay": "10 ms"}, **top), scheduler, monkeypatch)
    assert set(kinds) >= expected


def test_a_full_decoder_gives_no_count(monkeypatch):
    for module in (elimination, knowledge):
        monkeypatch.setattr(module, "MOST_ROWS", 1)
    monkeypatch.setattr("rsnc.cli.results.failure", lambda _: "")  # the auditor keeps the real limit
    assert compare(stream(), "fec", monkeypatch)["none"]


def test_with_fixed_side_information_only_has_and_one_frame_count():
    tree = batch(side_information="fixed")
    play(tree, MIXING)
    frames, counted = {tx["frame"]: tx["packets"] for tx in log("run", "relay", "tx")}, 0
    for _, name, _, story in told("abc", "miss"):
        if exact := EXACT.search(story):
            packets = frames[int(re.search(r"in time was frame (\d+)", story)[1])]
            assert exact.groups() == (str(len({*packets} & {*tree["receivers"][name]["has"]}) + 1), str(len(packets)))
            counted += 1
    assert counted >= 5


def test_a_real_network_that_lost_datagrams_gives_no_count():
    play(stream(flow={"count": 40}), "fec")
    packet, name, *_ = next(miss for miss in told("ab", "miss") if EXACT.search(miss[3]))
    relay, host = Path("run/relay.jsonl"), Path("run/host.json")
    relay.write_text(relay.read_text().replace('"clock":"sim"', '"clock":"realtime"', 1))
    offsets = {name: {"offset_ns": 0, "uncertainty_ns": 0} for name in "ab"}
    for lost in (0, 1):
        host.write_text(json.dumps({"offsets": offsets, "network": {"lost": lost}}))
        story = " ".join(call("explain", "run", packet, name).split())
        assert (INEXACT in story, bool(EXACT.search(story))) == (bool(lost), not lost)


def numbers(text):
    runs = re.findall(r"(\d+)(?: to (\d+))?", text)
    return {number for first, last in runs for number in range(int(first), int(last or first) + 1)}


def test_a_miss_names_the_lost_frames_and_a_hit_the_one_that_completed_the_rank():
    play(stream(), MIXING)
    frames = {tx["frame"]: tx for tx in log("run", "relay", "tx")}
    lost = [frames[drop["frame"]] for drop in log("run", "relay", "drop") if drop["receiver"] == "a"]
    misses = [(miss, story) for _, _, miss, story in told("a", "miss") if EXACT.search(story)]
    for miss, story in misses:
        packets = {*frames[int(re.search(r"in time was frame (\d+)", story)[1])]["packets"]}
        in_time = [tx for tx in lost if tx["t_ns"] + tx["airtime_ns"] + 5_000_000 <= miss["deadline_ns"]]
        named = numbers(re.search(r"those packets, a lost frames? ([^.]*)\.", story)[1])
        assert named == {tx["frame"] for tx in in_time if packets & {*tx["packets"]}}
    solved = [(hit, story) for _, _, hit, story in told("a", "hit") if "coefficients" in frames[hit["frame"]]]
    for hit, story in solved:
        assert re.search(
            rf"Frame {hit.get('via', hit['frame'])}\b(, a (random )?combination of [\w., ]*?,)? completed the rank",
            story,
        )
    assert misses
    assert {"via" in hit for hit, _ in solved} == {False, True}
