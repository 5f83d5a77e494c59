import json
import random
from pathlib import Path
from statistics import fmean, stdev

import pytest

import rsnc
from rsnc.analysis.bound import capacity
from rsnc.analysis.bound.capacity import CapacityBound, bound_for, capacity_bound
from rsnc.running.bundled import CONFIGS
from rsnc.views.sweeps.plots import plot_sweep
from rsnc.views.sweeps.results import SweepResults
from tests.generators import random_changing_stream, random_predictable, write_inputs
from tests.processes import call, written
from tests.scenarios import Played, bundled, resolved

TEN = {"rate": "10 Mbps"}  # a frame takes 1 ms


def stream(*links, top=None, **flow):
    flow = {"to": "all", "every": "1 ms", "count": 100, "deadline": "1 ms"} | flow
    return {"receivers": {f"d{k}": TEN | link for k, link in enumerate(links)}, "flows": {"s": flow}} | (top or {})


def bound(tree):
    return capacity_bound(resolved(tree))


@pytest.mark.parametrize(
    ("links", "every", "long_run", "this_run"),
    [
        ([{"loss": 0.2}], "1.5 ms", 0, 0),
        ([{"loss": 0.3}], "1.25 ms", 0.125, 1 - 0.7 * (1499 * 1.25 + 35) / 1500),
        ([{"loss": 0.1}, {"loss": 0.35}], "1.25 ms", 0.09375, (1 - 0.65 * (1499 * 1.25 + 35) / 1500) / 2),
        ([{"rate": f"{r} Mbps", "loss": 0.2} for r in (12, 9, 6)], "2 ms", 0.04 / 3, (1 - 0.48 * 3033 / 1500) / 3),
    ],
)
def test_a_stream_has_until_its_last_deadline_to_drain(links, every, long_run, this_run):
    found = bound(stream(*(link | {"delay": "5 ms"} for link in links), every=every, count=1500, deadline="40 ms"))
    assert (found.long_run_miss_ratio, found.miss_ratio) == pytest.approx((long_run, this_run), abs=1e-6)
    assert found.frames_per_packet == (None if this_run else 1.25)


@pytest.mark.parametrize(
    ("tree", "ratio"),
    [
        (stream({}), 0),
        (stream({"delay": "1 ns"}), 1),
        (stream({"delay": "5 ms", "jitter": "5 ms"}), 0),
        (stream({"loss": 1}), 1),
        (stream({"rate": {"0 s": "0 bps", "1 s": "1 Mbps"}}), 1),
        # A frame that starts just before a change keeps what it met.
        (stream({"rate": {"0 s": "10 Mbps", "49 ms": "0 bps"}}), 0.5),
        (stream({"loss": {"0 s": 0, "49 ms": 0.5}}), 0.25),
        (stream({"bursts": {"good": "3000 s", "bad": "1000 s"}}), 0.25),
        (stream({"bursts": {"good": "3000 s", "bad": "1000 s", "loss": 0}, "loss": 0.4}), 0.3),
        (stream({"bursts": {"good": "50 us", "bad": "50 us"}}), 0),
        (stream({"limit": "2 Mbps", "burst": "12500 B"}), 0.7),
        (stream({"limit": "2 Mbps", "burst": "12500 B", "loss": 0.5}), 0.85),
        (stream({"rate": "54 Mbps"}, top={"phy": "802.11a"}, every="0 s", deadline="2160 us"), 0.9),
    ],
)
def test_what_a_link_can_take(tree, ratio):
    assert bound(tree).miss_ratio == pytest.approx(ratio, abs=1e-5)


def test_small_packets_go_first_and_only_flows_that_overlap_compete():
    tree = stream({})
    small = {"to": "all", "every": "1 ms", "count": 100, "deadline": "1 ms", "size": "250 B"}
    for start, misses in (("0 s", 20), ("50 ms", 10), ("1 s", 0)):
        tree["flows"]["t"] = small | {"start": start}
        found = bound(tree)
        assert (found.miss_ratio, found.long_run_miss_ratio) == pytest.approx((misses / 200, misses / 200))


def test_random_arrivals_are_those_of_the_seed():
    found = [bound(stream({}, top={"seed": k}, every="2 ms", arrivals="poisson")) for k in (1, 2)]
    assert 0 < found[0].miss_ratio != found[1].miss_ratio
    assert found[0].long_run_miss_ratio == 0


def test_where_there_is_none(monkeypatch):
    assert bound(bundled("live")).why_not == "the flow 'live' is live"
    assert bound({"receivers": {"d": TEN}}).why_not == "there are no requests"
    monkeypatch.setattr(capacity, "_LINK_KEYS", "rate")
    assert bound(stream({"loss": 0})).miss_ratio == 0
    assert "`loss`" in bound(stream({"loss": 0.1})).why_not


@pytest.mark.parametrize(
    ("departure", "why_not"),
    [
        ({"link_changes": [{}]}, "a link was changed during a run"),
        ({"status": "interrupted"}, "a run was cut short"),
        ({"nodes_lost": ["d0"]}, "a node was lost during a run"),
    ],
)
def test_a_run_that_departs_from_its_scenario_has_none(departure, why_not):
    """One that ended before this outage would miss less than the whole can."""
    played = Played(stream({"rate": {"0 s": "10 Mbps", "49 ms": "0 bps"}}))
    assert bound_for(played.scenario, [played.summary]).miss_ratio == 0.5
    assert bound_for(played.scenario, [played.summary, played.summary | departure]) == CapacityBound(why_not=why_not)


def without_luck(tree):
    for link in tree["receivers"].values():
        for way in (link, link.get("uplink", {})):
            for key in ("loss", "bursts"):
                way.pop(key, None)
            if way.pop("snr", None) is not None and "trace" not in way:
                way.setdefault("rate", "6 Mbps")
    return tree


def test_no_run_beats_it_where_nothing_is_lost():
    write_inputs(Path(), CONFIGS)
    close = 0
    for seed in range(40):
        rng = random.Random(seed)
        if seed % 2:
            played = Played(random_predictable(rng, most=4), scheduler="optimal")
        else:
            played = Played(without_luck(random_changing_stream(rng)), scheduler=rng.choice(["edf", "rsnc"]))
        least = capacity_bound(played.scenario).miss_ratio or 0
        assert played["miss_ratio"] >= least - 1e-9, seed
        close += 0 < played["miss_ratio"] < 1.5 * least
    assert close > 10


@pytest.mark.parametrize(
    ("link", "top"),
    [
        ({"loss": 0.3}, {}),
        ({"bursts": {"good": "6 ms", "bad": "3 ms"}}, {}),
        ({"loss": 0.3, "limit": "4 Mbps"}, {}),
        ({"rate": None, "snr": 6.5, "reliability": 0.3}, {"phy": "802.11a"}),
    ],
)
def test_an_overloaded_lossy_link_comes_close_and_no_further(link, top):
    tree = stream(link, top=top, every="0.7 ms", arrivals="poisson", deadline="10 ms")
    runs = [Played(tree, seed=seed, scheduler="sin1") for seed in range(10)]
    gaps = [run["miss_ratio"] - capacity_bound(run.scenario).miss_ratio for run in runs]
    assert -3 * stdev(gaps) / len(gaps) ** 0.5 < fmean(gaps) < 0.15


class FreeRider:
    """Once a link has got an XOR of the packets that it lost, their repeats for another receiver cost it nothing."""

    def __init__(self, _):
        self._plan, self._next = [], 0

    def choose(self, view):
        if not self._plan:
            mine = [request.packet for request in view.requests if request.receiver == "d0"][-20:]
            if view.now_ns < self._next or len(mine) < 20:
                return None
            each = [[packet] for packet in mine]
            self._plan, self._next = each + [mine] * 6 + each * 3, view.now_ns + 150 * 10**6
        return rsnc.Decision(self._plan.pop(0), 10**8)


def test_free_repeats_do_not_beat_it():
    limited = {"rate": "100 Mbps", "loss": 0.5, "limit": "2 Mbps", "burst": "40 kB", "delay": "10 ms"}
    tree = stream(limited, {"rate": "50 Mbps"}, top={"window": 200}, every="4 ms", count=1000, deadline="100 ms")
    played = Played(tree, around=FreeRider)
    assert played["hits"] == played["receivers"]["d0"]["hits"] > 400
    assert played["receivers"]["d0"]["miss_ratio"] / 2 >= capacity_bound(played.scenario).miss_ratio


class Hoarder:
    """Sends each packet once, as a combination, which behind a trace may use what the frame before it left."""

    def __init__(self, _):
        self._sent = set()

    def choose(self, view):
        request = next((request for request in view.requests if request.packet not in self._sent), None)
        if not request:
            return None
        self._sent.add(request.packet)
        return rsnc.Decision([request.packet], request.rate_bps, coefficients=[1])


def test_combinations_cannot_save_up_a_traces_bytes_for_an_outage():
    Path("outage.txt").write_text("0 20\n0.1 0\n")
    traced = {"rate": "100 Mbps", "delay": "2 ms", "limit": {"trace": "outage.txt"}}
    played = Played(stream(traced, {"rate": "100 Mbps"}, every="2 ms", deadline="10 ms"), around=Hoarder)
    # Of the 50 packets in the outage, the bound spares those of its first 10 ms.
    assert capacity_bound(played.scenario).miss_ratio == pytest.approx(45 / 200)
    assert 45 <= played["misses"] <= 50


def test_compare_shows_it():
    file = written(stream({"loss": 0.5}, deadline="21 ms"))
    words = "Capacity bound: 40%. No scheduler can expect to miss less of this run. With endless flows it would"
    assert f"{words} be at least 50%." in call("compare", file, "--scheduler", "edf")
    results = json.loads(call("compare", file, "--scheduler", "edf", "--json"))
    assert list(results) == ["edf"]
    assert results["edf"]["capacity_bound"]["miss_ratio"] == 0.4
    file = written(stream({"loss": 0.2}, every="2 ms", deadline="9 ms"))
    assert "at least 1.25 frames a packet" in call("compare", file, "--scheduler", "edf")
    assert "bound" not in call("compare", "paper-example", "--scheduler", "edf")


def test_a_sweep_shows_it():
    keys = {"scenario": written(stream({}, count=20)), "schedulers": ["edf"], "seeds": 2}
    keys["vary"] = {"receivers.*.loss": [0.5, 0]}
    points = rsnc.sweep(keys, workers=1).points
    assert [(row["metric"], row["capacity_bound"]) for row in points if row["capacity_bound"] is not None] == [
        ("miss_ratio", 0.5),
        ("miss_ratio", 0),
    ]
    results = SweepResults(list(keys["vary"]), [], points)
    for metric, drawn in (("miss_ratio", [[[0, 0], [50, 50]]]), ("hits", [])):
        lines = plot_sweep(results, metric).axes[0].lines
        assert [line.get_xydata().tolist() for line in lines if line.get_label() == "capacity bound"] == drawn
