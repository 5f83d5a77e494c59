"""A sweep that gains values, schedulers and seeds plays only those, and comes out as if it were played at once."""

from pathlib import Path

import numpy as np
import pytest

import rsnc
from common.errors import InputWarning
from rsnc.studies import workers
from tests.processes import written

LINKS = {"near": {"rate": "24 Mbps"}, "far": {"snr": "9.5 dB", "reliability": "99.9%"}}
FLOW = {"to": "all", "every": "1 ms", "count": 20, "deadline": "4 ms"}
LOSS = "receivers.*.loss"
SWEEP = {"scenario": "scenario.yaml", "vary": {LOSS: ["30%"]}, "schedulers": ["edf"], "seeds": 2, "plot": []}


@pytest.fixture
def played(monkeypatch):
    written({"phy": "802.11a", "receivers": LINKS, "flows": {"f": FLOW}})
    runs, measure = [], workers.measure

    def noted(scenario, mode):
        runs.append((scenario.spec.receivers["near"].loss, scenario.scheduler.label, scenario.spec.seed))
        return measure(scenario, mode)

    monkeypatch.setattr(workers, "measure", noted)
    return runs


def sweep(out="out", **keys):
    return rsnc.sweep(SWEEP | keys, out=out, workers=1)


def test_only_what_is_new_is_played(played):
    sweep()
    old = set(played)
    played.clear()
    more = {"vary": {LOSS: ["0%", "30%"]}, "schedulers": ["rsnc", "edf", "multicast"], "seeds": 3}
    extended = sweep(**more)
    assert len(played) == len(set(played) - old) == 2 * 3 * 3 - 2
    assert extended == sweep("fresh", **more)
    assert Path("out/points.csv").read_text() == Path("fresh/points.csv").read_text()


def test_what_is_left_out_is_kept_and_does_not_colour_the_rest(played):
    both = sweep(schedulers=["edf", "multicast"])
    with pytest.warns(InputWarning, match="2 runs with multicast"):
        alone = sweep()
    assert sweep(schedulers=["edf", "multicast"]) == both
    assert len(played) == 4
    assert alone == sweep("fresh")
    assert alone.runs[0]["capacity_bound"] > both.runs[0]["capacity_bound"]  # multicast may use any rate


def test_a_schedulers_axis_is_extended_for_all(played):
    keys = {"schedulers": ["fec"], "vary": {"schedulers.fec.rate": [0.5]}, "seeds": 1}
    sweep(**keys)
    keys |= {"schedulers": ["edf", "fec"], "vary": {"schedulers.fec.rate": [0.9, 0.5]}}
    extended = sweep(**keys)
    assert [name for _, name, _ in played] == ["fec(rate=0.5)", "edf", "fec(rate=0.9)", "edf"]
    assert extended == sweep("fresh", **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"set": {"margin": "1 ms"}},
        {"vary": {"receivers.near.loss": ["30%"]}},
        {"vary": {LOSS: ["30%"], "margin": ["1 ms"]}},
        {"scenario": "paper-example"},
        {"clock": "lockstep"},
    ],
)
def test_any_other_change_is_another_sweep(keys, played):
    sweep()
    with pytest.raises(rsnc.InputError, match="another sweep"):
        sweep(**keys)


def test_a_file_that_was_added_is_watched_even_while_it_is_left_out(played):
    code = "from relay.schedulers.edf import Edf\n"
    sweep()
    Path("mine.py").write_text("class Edf:\n    def choose(self, view): 1 / 0")
    with pytest.raises(rsnc.RsncError, match="ZeroDivision"):
        sweep(schedulers=["edf", "mine.py:Edf"])
    Path("mine.py").write_text(code)  # it gave no row, so it may be mended
    sweep(schedulers=["edf", "mine.py:Edf"])
    Path("mine.py").write_text(code + "# edited")
    with pytest.warns(InputWarning):
        sweep()
    with pytest.raises(rsnc.InputError, match=r"a change to .*mine\.py"):
        sweep(schedulers=["edf", "mine.py:Edf"])


def test_each_points_file_is_watched():
    def traces(*names):
        return sweep(scenario="paper-example", set={"receivers.d1.rate": None}, vary={"receivers.d1.trace": names})

    for name in ("a.trace", "b.trace"):
        Path(name).write_text("1\n")
    traces("a.trace")
    traces("a.trace", "b.trace")
    Path("b.trace").write_text("2\n")
    with pytest.raises(rsnc.InputError, match=r"a change to .*b\.trace"):
        traces("a.trace", "b.trace")


def test_the_worst_receivers_miss_ratio(played):
    result = sweep(vary={"receivers.far.loss": ["50%"]}, seeds=3)
    for run in result.runs:
        keys = {"phy": "802.11a", "receivers": LINKS | {"far": LINKS["far"] | {"loss": "50%"}}, "flows": {"f": FLOW}}
        alone = rsnc.run(rsnc.build_scenario(keys), clock="sim", scheduler="edf", seed=run["seed"])
        missed = [request["receiver"] for request in alone.requests() if request["outcome"] == "miss"]
        assert run["worst_miss_ratio"] == max(map(missed.count, LINKS)) / 20 > run["miss_ratio"]


def test_with_no_miss_the_worst_receivers_interval_is_that_of_one_receivers_requests():
    links = {name: {"rate": "1 Gbps"} for name in "abcd"}
    written({"receivers": links, "flows": {"f": FLOW}}, "four.yaml")
    written({"receivers": {"a": links["a"]}, "flows": {"f": FLOW}}, "one.yaml")
    four, one = (
        {row["metric"]: row["ci_high"] for row in sweep(None, scenario=file, vary={}, seeds=6).points}
        for file in ("four.yaml", "one.yaml")
    )
    assert four["worst_miss_ratio"] == one["miss_ratio"] > four["miss_ratio"] > 0


def test_force_plays_only_an_edited_scheduler_again(played):
    keys = SWEEP | {"schedulers": ["edf", "mine.py:Mine"]}
    Path("mine.py").write_text("from relay.schedulers.edf import Edf as Mine")
    rsnc.sweep(keys | {"seeds": 3}, out="out", workers=1)
    Path("mine.py").write_text("from relay.schedulers.unicast import Unicast as Mine")
    played.clear()
    with pytest.warns(InputWarning, match="1 run with seed 3"):
        rsnc.sweep(keys, out="out", workers=1, force=True)
    again = rsnc.sweep(keys | {"seeds": 3}, out="out", workers=1)
    assert [name for _, name, _ in played] == ["mine.py:Mine"] * 3
    assert again == sweep("fresh", **keys | {"seeds": 3})


def test_an_arrays_zero_is_a_lists(played):
    sweep(vary={LOSS: [0]}, seeds=1)
    sweep(vary={LOSS: np.array([0, 0.1])}, seeds=1)
    assert [loss for loss, _, _ in played] == [0, 0.1]
