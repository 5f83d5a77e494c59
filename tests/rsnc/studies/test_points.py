"""What a sweep says of each point: its mean, its interval, and what qualifies them."""

import json
from pathlib import Path

import pytest

import rsnc
from rsnc.studies import claims
from tests.processes import call, csv_rows, written
from tests.scenarios import DECOY, base_instance

# No deadline can be met, and some instances want nothing.
EMPTY = {"generate": {"packets": 2, "receivers": 2, "deadlines": "1 us"}, "schedulers": ["rsnc"], "seeds": 30}
EASY = {"generate": {"deadlines": "10 s"}, "schedulers": ["dsf", "rsnc"], "seeds": 8}


def points(keys, metric="miss_ratio"):
    return [row for row in rsnc.sweep(keys, workers=1).points if row["metric"] == metric]


def printed(keys):
    return call("sweep", written(keys), "--workers", 1, "--out", "out")


def test_an_empty_instance_has_no_miss_ratio():
    assert "6 of the 30 instances had no request" in printed(EMPTY)
    rows = {row["metric"]: row for row in csv_rows("out/points.csv")}
    assert [rows["miss_ratio"][key] for key in ("mean", "samples", "pairs", "empty")] == ["1.0", "24", "24", "6"]
    assert (rows["goodput_bps"]["samples"], rows["requests"]["samples"]) == ("24", "30")


def test_a_point_with_no_figure_says_so():
    table = printed(EMPTY | {"vary": {"want": [0, 0.3]}, "plot": ["delay_p50_us"]})
    assert "36 of the 60 instances had no request" in table
    assert "left out: up to 30 of 30" in table
    [row] = points(EMPTY | {"set": {"want": 0}})
    assert (row["mean"], row["ci_high"], row["samples"], row["empty"]) == (None, None, 0, 30)


def test_compare_shows_no_ratio_for_no_requests():
    scenario = written(base_instance(1, want=0))
    assert "%" not in call("compare", scenario)
    assert json.loads(call("compare", scenario, "--json"))["rsnc"]["miss_ratio"] == 0.0


@pytest.mark.parametrize("metric", ["miss_ratio", "misses"])
def test_no_misses_is_not_certainty(metric):
    dsf, _ = points(EASY, metric)
    assert dsf["mean"] == dsf["ci_low"] == dsf["difference"] == 0 < dsf["ci_high"]
    assert dsf["difference_low"] < 0 < dsf["difference_high"]


def test_every_interval_holds_its_mean_and_none_is_shown_as_exact():
    keys = EASY | {"generate": {}, "vary": {"deadlines": ["1 us", "10-50 ms", "10 s"]}, "seeds": 3}
    for row in rsnc.sweep(keys, workers=1).points:
        assert 0 <= row["ci_low"] <= row["mean"] <= row["ci_high"]
        assert row["difference_low"] <= row["difference"] <= row["difference_high"]
    table = printed(EASY | {"plot": ["benefit_lost"]})
    assert (table.count("alike in every seed"), "± 0" in table) == (3, False)


def test_one_seed_gives_no_interval():
    row, _ = points(EASY | {"seeds": 1})
    assert [row[key] for key in ("ci95", "ci_low", "ci_high", "difference_low")] == [None] * 4


def rates_runs(seeds, rsnc_ratio):
    """DSF, SIN-1 and lookahead miss a half."""
    return [
        {"seed": seed, "scheduler": name, "requests": 10 if ratio is not None else 0}
        | {"miss_ratio": ratio if name == "rsnc" or ratio is None else 0.5}
        for step in range(3)
        for seed in range(seeds)
        for ratio in [rsnc_ratio(step, seed)]
        for name in ("sin1", "dsf", "rsnc", "lookahead")
    ]


def test_two_seeds_that_happen_to_agree_prove_no_claim():
    runs = rates_runs(2, lambda step, seed: 0.5 - step / 10)
    assert {found.verdict for found in claims.EXPERIMENTS["paper-rates"](runs)} == {claims.UNCLEAR}


def test_a_claim_leaves_out_empty_instances():
    runs = rates_runs(30, lambda step, seed: None if seed == 29 else 0.3 - step / 10 * (seed % 2))
    found = list(claims.EXPERIMENTS["paper-rates"](runs))
    assert found == list(claims.EXPERIMENTS["paper-rates"]([run for run in runs if run["seed"] < 29]))
    assert (found[0].verdict, found[-1].verdict) == (claims.HELD, claims.HELD)


def test_a_gain_on_the_whole_is_significant_though_one_point_goes_against_it():
    ratios = {"sin1": [0.5, 0.5, 0.5], "dsf": [0.1, 0.1, 0.6], "rsnc": [0.1] * 3, "lookahead": [0.1] * 3}
    runs = [
        {"rates": "slow", "seed": seed, "scheduler": name, "requests": 1000, "miss_ratio": own[step] + seed / 1000}
        for step in range(3)
        for seed in range(20)
        for name, own in ratios.items()
    ]
    *_, found = claims.EXPERIMENTS["paper-receivers"](runs)
    assert (found.claim, found.verdict) == ("slow: DSF has no significant gain over SIN-1", claims.NOT_HELD)


def test_the_point_past_which_the_window_shrinks_is_flagged():
    generate = {"receivers": 40, "want": 1, "hold": 0, "deadlines": "10 s", "size": "10 B"}
    keys = {"generate": generate, "vary": {"packets": [25, 26]}, "schedulers": ["edf"], "seeds": 1}
    assert "At number of packets = 26, the scenario's window limited some decisions of edf." in printed(keys)
    for table in ("runs", "points"):
        rows = csv_rows(f"out/{table}.csv")
        assert {(row["packets"], int(row["decisions_windowed"]) > 0) for row in rows} == {("25", False), ("26", True)}


def test_one_frame_is_flagged_too():
    keys = {"vary": {"frame_rate": ["10 Mbps"], "window": [1, 100]}, "seeds": 2}
    assert [row["decisions_windowed"] for row in points(keys, "satisfied")] == [2, 0]


def test_compare_says_what_limited_each_scheduler():
    compare = ["compare", written(base_instance(1) | {"search_steps": 1, "window": 3}), "--scheduler", "edf,rsnc"]
    found = json.loads(call(*compare, "--json").partition("\nwarning")[0])
    assert [run["limited_by"] for run in found.values()] == [["window"], ["window", "search_steps"]]
    assert "window, search_steps" in call(*compare)


def test_optimal_is_limited_by_its_own_key():
    sweep = {"scenario": written(DECOY, "decoy.yaml"), "set": {"effort": 5}, "schedulers": ["optimal"], "seeds": 2}
    said = call("sweep", written(sweep), "--workers", 1, "--out", "out")
    assert "limited by `effort`" in said
    assert "limited by effort" in said
    assert "search_steps" not in said


def test_reproduce_names_each_limited_point(monkeypatch):
    written({"vary": {"frame_rate": ["10 Mbps", "20 Mbps"]}, "set": {"window": 1}, "seeds": 2}, "paper-one-frame.yaml")
    monkeypatch.setattr("rsnc.running.bundled.SWEEPS", Path().absolute())
    monkeypatch.setattr(claims, "EXPERIMENTS", {"paper-one-frame": claims.EXPERIMENTS["paper-one-frame"]})
    assert "at frame_rate 20 Mbps: limited by window" in call("reproduce", "--workers", 1, "--out", "out")
    assert {row["limited_by"] for row in csv_rows("out/verdicts.csv")} == {"window"}
