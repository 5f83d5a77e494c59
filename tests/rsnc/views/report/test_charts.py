import re
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest

from rsnc.analysis.folder import RunFolder
from rsnc.views.report.page import ChartedReading
from tests.processes import call, log, summary
from tests.rsnc.views.mixing import MIXING, cell, play, stream

FRAMES = ("1 packet", "XOR of 2", "XOR of 3+", "proactive", "combination")


def charted():
    reading = ChartedReading(RunFolder(Path("run")))
    return reading.charts(reading.summary())


def total(lanes, key, *kinds):
    return sum(sum(lane[key].get(kind, ())) for lane in lanes for kind in kinds)


@pytest.mark.parametrize("room", [10**6, 150])
@pytest.mark.parametrize(("tree", "scheduler"), [(cell(), "rsnc"), (stream(flow={"count": 60}), MIXING)])
def test_the_bins_count_everything_and_a_stretch_is_held_whole(monkeypatch, tree, scheduler, room):
    monkeypatch.setattr("rsnc.views.report.lanes._ROOM_FOR_EVENTS", room)
    play(tree, scheduler)
    charts, figures = charted(), summary("run")
    lanes = {lane["title"]: lane for lane in charts["lanes"]}
    for name, own in figures["receivers"].items():
        counted = [total([lanes[name]], "counts", *kinds) for kinds in (["hit", "overheard hit"], ["miss"])]
        assert counted == [own["hits"], own["misses"]]
        assert {reason: total([lanes[name]], "counts", f"{reason} drop") for reason in own["drops"]} == own["drops"]
    relay, every = [lanes["sent by the relay"]], charts["lanes"]
    assert total(relay, "counts", *FRAMES, "collided") == figures["transmissions"]
    assert total(relay, "airtime", *FRAMES, "collided") == figures["airtime_ns"]
    assert total(relay, "counts", "uplink", "report") == 0
    if medium := figures.get("medium"):
        assert total(every, "airtime", *FRAMES, "uplink", "report") == medium["data_ns"] + medium["reports_ns"]
        for kind, key in (("collision", "collisions"), ("ACK", "acks")):
            assert (total(every, "counts", kind), total(every, "airtime", kind)) == (medium[key], medium[f"{key}_ns"])
        assert total(every, "counts", "link retry") == medium["retries"]

    width = charts["bin"]
    held = [k for start, end in charts["held"] for k in range(start // width, end // width)]
    assert (len(held) == len(relay[0]["counts"]["1 packet"])) == (room > 150)
    assert 0 < sum(bins[k] for lane in every for bins in lane["counts"].values() for k in held) <= room
    for lane in every:
        for kind, bins in lane["counts"].items():
            single = Counter(row[0] // width for row in lane["events"].get(kind, ()))
            assert [single[k] for k in held] == [bins[k] for k in held]


def test_receivers_beyond_the_lanes_share_one():
    receivers = {f"d{k}": {"rate": "10 Mbps", "loss": k / 40} for k in range(30)}
    play(stream(flow={"count": 10}, repair=False) | {"receivers": receivers}, "edf")
    lanes = charted()["lanes"]
    assert lanes[-1]["title"] == "the other 7 receivers"
    assert [total(lanes, "counts", kind) for kind in ("hit", "miss")] == [summary("run")[k] for k in ("hits", "misses")]


def test_a_bucket_keeps_the_extremes_of_each_bin(monkeypatch):
    monkeypatch.setattr("rsnc.views.report.curves._MOST_BINS", 5)
    play(stream({"limit": "4 Mbps", "burst": "9 kB"}, {"count": 40, "arrivals": "poisson"}), "rsnc")
    charts = charted()
    rows, width = dict(charts["buckets"])["a"], charts["range_bin"]
    levels = [(tx["t_ns"], tx["tokens"]["a"]) for tx in log("run", "relay", "tx") if "a" in tx.get("tokens", ())]
    assert {start for start, *_ in rows} == {time // width * width for time, _ in levels}
    for start, least, _, most in rows:
        own = [level for time, level in levels if start <= time < start + width]
        assert (least, most) == (min(own), max(own))


def test_the_parts_of_the_airtime_add_up_to_its_one_figure():
    play(cell(), "rsnc")
    page = Path(call("report", "run").strip()).read_text(encoding="utf-8")
    [whole] = re.findall(r"<h2>Airtime: ([\d.]+) ms", page)
    parts = re.findall(r"</i>\w+ ([\d.]+) ms</span>", page)
    assert len(parts) == 5
    assert sum(map(Decimal, parts)) == Decimal(whole)
    assert not re.search("<(dt|th)>airtime( split)?<", page)
