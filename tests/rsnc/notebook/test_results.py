"""Comparisons and sweeps from Python, and how results show themselves."""

import dataclasses
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import rsnc
from common.errors import InputWarning
from rsnc.studies import workers
from tests.processes import DATA, call, written
from tests.rsnc.notebook.test_objects import First, Slowing, first

KEYS = {
    "receivers": {"<b>$a$": {"rate": "8 Mbps", "loss": "30%"}, "z": {"rate": "8 Mbps"}},
    "flows": {"f": {"to": "all", "every": "2 ms", "count": 40, "deadline": "3 ms"}},
}
LOSS = "receivers.*.loss"


def sweep(out=None, workers=1, **keys):
    given = {"scenario": rsnc.build_scenario(KEYS), "schedulers": ["edf"], "seeds": 1, "plot": []} | keys
    return rsnc.sweep(given, out=out, workers=workers)


def column(rows, name):
    return [row[name] for row in rows]


def test_objects_on_several_workers_give_what_single_runs_do():
    schedulers = [First(0.8), Slowing, first, "edf"]
    result = sweep(workers=2, schedulers=schedulers, seeds=3, vary={LOSS: np.array([0.1, 0.4])})
    assert column(result.runs[:4], "scheduler") == ["First(share=0.8)", "Slowing", "first", "edf"]
    for row, scheduler in zip(result.runs[-4:], schedulers, strict=True):
        alone = rsnc.run(rsnc.build_scenario(KEYS), clock="sim", scheduler=scheduler, seed=3, set={LOSS: "40%"}).summary
        assert (row["misses"], row["airtime_ns"]) == (alone["misses"], alone["airtime_ns"])


def test_a_snapshot_travels_with_its_job_to_a_cluster(monkeypatch):
    def elsewhere(calls, address, notify):
        sent = [pickle.dumps(one) for one in calls]
        for file in hidden:
            file.unlink()
        yield from map(pickle.loads, sent)

    def on_cluster(jobs, *rest):
        hidden.extend(file.path for file in jobs[0].files)
        return original(jobs, *rest)

    expected, hidden, original = sweep(schedulers=[first]), [], workers._on_cluster
    monkeypatch.setattr(workers, "on_cluster", elsewhere)
    monkeypatch.setattr(workers, "_on_cluster", on_cluster)
    keys = {"scenario": rsnc.build_scenario(KEYS), "schedulers": [first], "seeds": 1}
    assert rsnc.sweep(keys, cluster="tcp://127.0.0.1:1") == expected
    assert hidden


def test_names_axes_and_baselines_of_objects():
    twins = [lambda view: first(view), lambda view: first(view, 0.5)]
    result = sweep(schedulers=twins, baseline=twins[1])
    assert (column(result.runs, "scheduler"), result.points[0]["baseline"]) == (["lambda", "lambda #2"], "lambda #2")
    named = {"Ours/v1.2: (new)": First, "f": first, "edf": "edf"}
    vary = {"schedulers.Ours/v1.2: (new).share": [0.5], "schedulers.f.share": [0.5]}
    result = sweep(schedulers=named, baseline="f", vary=vary)
    assert column(result.runs, "scheduler") == list(named)
    assert result.runs[0]["airtime_ns"] == result.runs[1]["airtime_ns"] != result.runs[2]["airtime_ns"]
    with pytest.raises(rsnc.InputError, match="give its class"):
        sweep(schedulers=[First()], vary={"schedulers.First.share": [0.5]})


def test_a_folder_resumes_with_the_same_object_and_refuses_a_changed_one():
    mine = First()
    before = sweep("out", schedulers=[mine])
    lines = Path("out/progress.jsonl").read_text()
    assert sweep("out", schedulers=[First()]) == before
    assert Path("out/progress.jsonl").read_text() == lines
    mine.weights = np.zeros(3)
    with pytest.raises(rsnc.InputError, match=r"a change to the scheduler First.*force=True"):
        sweep("out", schedulers=[mine])


@pytest.mark.parametrize(
    ("key", "values", "cells"),
    [
        (LOSS, np.linspace(0, 0.3, 4), [0, 0.1, 0.2, 0.3]),
        (LOSS, np.array([0.1, 0.7], np.float32), [0.1, 0.7]),
        (LOSS, pd.Series(["5%", "10%"]), ["5%", "10%"]),
        (LOSS, (f"{n}%" for n in np.arange(2)), ["0%", "1%"]),
        (f"{LOSS} (%)", np.arange(0, 20, 10), ["0%", "10%"]),
        ("flows.f.count", np.geomspace(2, 8, 3), [2, 4, 8]),
        ("flows.f.count", [np.int64(3), np.uint8(4)], [3, 4]),
        ("flows.f.deadline (ms)", np.array([2, 2.5]), ["2 ms", "2.5 ms"]),
    ],
)
def test_numpy_values(key, values, cells):
    path = key.partition(" ")[0]
    result = sweep(vary={key: values}, seeds=np.arange(1, 2), set={"queue": np.int32(9)})
    assert column(result.runs, path) == cells
    assert result == sweep(vary={path: cells}, set={"queue": 9})
    json.dumps(result.points)


def test_compare_agrees_with_the_command_and_with_a_sweep():
    flags = ["compare", written(KEYS), "--scheduler", "edf,dsf", "--set", f"{LOSS}=20%", "--json"]
    options = {"set": {LOSS: 0.2}, "progress": False}
    once = rsnc.compare("scenario.yaml", ["edf", "dsf"], seed=2, **options)
    assert column(once.runs, "misses") == column(json.loads(call(*flags, "--seed", 2)).values(), "misses")
    several = rsnc.compare("scenario.yaml", ["edf", "dsf"], seeds=3, workers=1, baseline="dsf", **options)
    assert several.runs[2:4] == once.runs
    assert several == sweep(schedulers=["edf", "dsf"], seeds=3, baseline="dsf", set={LOSS: 0.2})
    printed = call(*flags, "--seeds", 3, "--workers", 1, "--baseline", "dsf")
    assert json.loads(printed[printed.index("{") :]) == dataclasses.asdict(several)


def test_the_command_prints_each_mean_and_interval_and_leaves_a_folder_to_report():
    printed = call("compare", written(KEYS), "--scheduler", "edf,rsnc", "--seeds", 4, "--workers", 1, "--out", "out")
    [row] = pd.read_csv("out/points.csv").query("scheduler == 'edf' and metric == 'miss_ratio'").itertuples()
    shown = next(line for line in printed.splitlines() if line.startswith("edf ")).split()
    assert [float(shown[place]) / 100 for place in (1, 2, 4)] == pytest.approx(
        [row.mean, row.ci_low, row.ci_high], 5e-3
    )
    assert "mean of 4 seeds" in Path(call("report", "out").strip()).read_text()
    for flags in (["--seeds", 2, "--seed", 1], ["--seeds", 2, "--set", "seed=1"], ["--baseline", "edf"]):
        assert "--seeds" in call("compare", "scenario.yaml", *flags, status=2)


def test_explain_tells_what_the_command_does_and_finds_a_miss_itself():
    run = rsnc.run("paper-example", clock="sim", scheduler="dsf")
    assert run.explain("p1", "d1") == call("explain", run.path, "p1", "d1").strip()
    assert run.explain() == run.explain(receiver="d1") == run.explain("p1", "d1") != run.explain("p2")
    assert run.explain() == call("explain", run.path).strip()
    assert run.explain(frame=1) == call("explain", run.path, "--frame", 1).strip()
    with pytest.raises(rsnc.InputError, match="receiver="):
        run.explain("d1")


def test_reports_and_plots():
    run = rsnc.run(rsnc.build_scenario(KEYS), clock="sim")
    assert run.report() == run.path / "report.html"
    Path("report.html").write_text("mine")
    result = sweep(vary={LOSS: [0, 0.5]})
    with pytest.raises(rsnc.InputError, match="would be lost"):
        result.report()
    assert "<svg" in result.report("page.html").read_text()
    rebuilt = rsnc.Sweep(result.runs, result.points)
    for figure in (result.plot(), rebuilt.plot("miss_ratio")):
        drawn = [line.get_xydata().tolist() for line in figure.axes[0].lines]
        assert [[0, 0], [50, pytest.approx(100 * result.runs[1]["miss_ratio"])]] in drawn


def test_results_show_as_tables_with_users_text_as_text():
    run, result = rsnc.run(rsnc.build_scenario(KEYS), clock="sim"), sweep(schedulers={"<b>$a$": first})
    for shown in (run, run.requests(), result, result.runs, result.points):
        page = shown._repr_html_()
        assert "<td>&lt;b&gt;$a$</td>" in page
        assert "<b>" not in page
    assert "80 rows" in run.requests()._repr_html_()
    assert "<b>$a$" in str(run)
    assert max(map(len, str(result).splitlines())) <= 80


def test_the_tables_are_still_plain_lists_to_other_code():
    rows = sweep().runs
    assert yaml.safe_load(yaml.safe_dump(rows)) == yaml.safe_load(yaml.dump(rows)) == rows
    assert type(pickle.loads(pickle.dumps(rows))) is list


def test_progress_is_shown_unless_it_is_declined(capsys):
    sweep(seeds=2)
    assert capsys.readouterr().err.splitlines() == [f"sweep: {done} of 2 runs" for done in range(3)]
    rsnc.sweep({"seeds": 1}, workers=1, progress=False)
    assert not capsys.readouterr().err


def test_a_forgotten_return_is_told_by_each_call():
    def silent(view):
        first(view)

    scenario = rsnc.build_scenario(KEYS)
    for play in (
        lambda: rsnc.run(scenario, clock="sim", scheduler=silent),
        lambda: rsnc.compare(scenario, [silent]),
        lambda: sweep(schedulers=[silent], seeds=2),
    ):
        with pytest.warns(InputWarning, match="silent.*`return`") as caught:
            play()
        assert caught[0].filename == __file__


def test_a_sweep_shows_each_mean_at_its_point_under_its_scheduler():
    result = sweep(vary={LOSS: [0.5, 0.2], "flows.f.deadline": ["3 ms", "9 ms"]}, schedulers=["edf", "fec"], seeds=2)
    header, *rows = result._blocks()[2].rows
    for row in (row for row in result.points if row["metric"] == "miss_ratio"):
        place = [f"{100 * row[LOSS]:g}", row["flows.f.deadline"].removesuffix(" ms")]
        [line] = [line for line in rows if line[:2] == place]
        shown = re.findall(r"[0-9.]+", line[header.index(row["scheduler"])])
        assert list(map(float, shown)) == pytest.approx(
            [100 * row[k] for k in ("mean", "ci_low", "ci_high")], 5e-3, 0.1
        )


def test_a_sweeps_page_says_what_was_played():
    sweep("out", vary={"receivers.z.loss": ["7%", "9%"]}, set={"flows.f.deadline": "5 ms"})
    page = Path(call("report", "out").strip()).read_text()
    assert re.search(r"Flow: f \(a packet every 2 ms, deadline 5 ms\)\. .*: receivers.z.loss = 7%", page)
    assert "<td>z</td><td>8 Mbps</td><td>7%</td>" in page
    keys = {"generate": {"want": 0.5}, "set": {"packets": 3}, "vary": {"receivers": [2]}, "seeds": 1}
    page = rsnc.sweep(keys, workers=1).report().read_text()
    assert re.search(r"Random batches, with packets 3, size 12500 B, .*want 0\.5", page)


def test_a_report_is_never_of_an_earlier_comparison_in_the_same_folder():
    def advised(*flags):
        printed = call("compare", written(KEYS), "--out", "out", "--force", *flags)
        return printed.rpartition("Next: rsnc report ")[2].split()

    assert advised("--scheduler", "edf,dsf") == ["out"]
    assert advised("--scheduler", "edf") == ["out/edf"]
    assert advised("--scheduler", "cope", "--seeds", 2, "--workers", 1) == ["out/points.csv"]
    assert advised("--scheduler", "edf,dsf") == ["out/edf", "out/dsf"]
    assert "holds both" in call("report", "out", status=2)
    assert "cope misses" in Path(call("report", "out/points.csv").strip()).read_text()


def test_runs_on_different_traces_of_one_name_are_not_ranked_as_alike():
    keys = {"receivers": {"d": {"trace": "t.trace"}}, "flows": KEYS["flows"]}
    for scheduler, trace in (("edf", "1\n"), ("dsf", "9\n")):
        Path("t.trace").write_text(trace)
        rsnc.run(written(keys), clock="sim", scheduler=scheduler, out=scheduler)
    assert "input files" in Path(call("report", "edf", "dsf").strip()).read_text()


def test_keywords_stand_for_a_sweeps_keys_and_its_folder_opens():
    Path("mine.py").write_text("from relay.schedulers.edf import Edf as Mine")
    keys = {"vary": {LOSS: ["10%", "20%"]}, "schedulers": ["mine.py:Mine", "dsf"], "seeds": 2, "baseline": "dsf"}
    result = rsnc.sweep(KEYS, **keys, set={"margin": "1 ms"}, out="out", workers=1)
    assert result == sweep(**keys, set={"margin": "1 ms"}) == rsnc.open_sweep("out")
    assert [text.get_text() for text in rsnc.open_sweep("out").plot().legends[0].texts][:2] == ["Mine", "dsf"]
    for given, told in ((written(KEYS), "is a scenario"), ("out", "open_sweep"), (rsnc.build_scenario(KEYS), "vary=")):
        with pytest.raises(rsnc.InputError, match=told):
            rsnc.sweep(given)


def test_a_sweep_from_the_first_release_opens_and_shows():
    old = rsnc.open_sweep(DATA / "sweep-1.0.0" / "out")
    assert column(old.runs, "hits") == list(pd.read_csv(old.path / "runs.csv").hits)
    assert "no bounds of intervals" in old._repr_html_()
    assert old.plot().axes
