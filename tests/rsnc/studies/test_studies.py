import json
import random
import signal
import sys
from pathlib import Path
from statistics import mean, stdev

import psutil
import pytest

from common.scenario.loading import read_scenario
from rsnc.running import bundled as shipped
from rsnc.studies import claims
from rsnc.studies.plan import load_plan
from tests.processes import call, command, csv_rows, until, written
from tests.scenarios import Played, base_instance

SWEEP = {"generate": {"packets": 6}, "vary": {"receivers": [3, 5]}, "schedulers": ["sin1", "rsnc"], "seeds": 6}


def test_generate_follows_its_parameters():
    flags = ["-n", 60, "-m", 30, "--rates", "5-6Mbps", "--deadlines", "1 s..2 s", "--want", "20%", "--hold", 0.5]
    call("generate", *flags, "--size", "100 B", "--seed", 4, "--out", "s.yaml")
    assert call("generate", *flags, "--size", "100 B", "--seed", 4) == Path("s.yaml").read_text()
    scenario = read_scenario(Path("s.yaml"))
    receivers = scenario.spec.receivers.values()
    assert (len(receivers), len(scenario.packets), scenario.largest) == (30, 60, 100)
    assert all(5e6 <= r.rate <= 6e6 and all(1e9 <= t <= 2e9 for t in r.wants.values()) for r in receivers)
    assert mean(len(r.wants) for r in receivers) == pytest.approx(12, abs=2)
    assert mean(len(r.has) for r in receivers) == pytest.approx(30, abs=2)
    assert "at most 1" in call("generate", "--want", 0.9, status=2)


def test_compare():
    found = json.loads(call("compare", "paper-example", "--json"))
    assert list(found) == [
        "edf",
        "sin1",
        "dsf",
        "cope",
        "rsnc",
        "lookahead",
        "idnc",
        "rlnc",
        "fec",
        "adaptive",
        "unicast",
    ]
    assert [run["misses"] for run in found.values()] == [1, 1, 1, 1, 0, 0, 1, 1, 1, 0, 1]


def test_a_sweep_gives_paired_figures_whatever_the_workers():
    file = written(SWEEP, "s.yaml")
    call("sweep", file, "--workers", 1, "--out", "one")
    command("sweep", file, "--workers", 2, "--out", "two")
    assert all(Path("one", name).read_bytes() == Path("two", name).read_bytes() for name in ("runs.csv", "points.csv"))
    assert all(Path("one", f"miss_ratio.{kind}").stat().st_size > 5000 for kind in ("png", "pdf"))
    ratios = {
        name: [
            Played(base_instance(seed, packets=6, receivers=5), scheduler=name)["miss_ratio"] for seed in range(1, 7)
        ]
        for name in ("sin1", "rsnc")
    }
    paired = [a - b for a, b in zip(*ratios.values(), strict=True)]
    [point] = [
        r
        for r in csv_rows("one/points.csv")
        if (r["receivers"], r["scheduler"], r["metric"]) == ("5", "sin1", "miss_ratio")
    ]
    assert float(point["mean"]) == pytest.approx(mean(ratios["sin1"]))
    assert float(point["difference_ci95"]) == pytest.approx(2.5706 * stdev(paired) / 6**0.5, rel=1e-4)


@pytest.mark.long
def test_a_sweep_gives_the_same_figures_on_lockstep():
    file = written(SWEEP, "s.yaml")
    call("sweep", file, "--workers", 1, "--out", "sim")
    call("sweep", file, "--workers", 1, "--seeds", 1, "--clock", "lockstep", "--out", "real")
    assert csv_rows("real/runs.csv") == [row for row in csv_rows("sim/runs.csv") if row["seed"] == "1"] != []


@pytest.mark.parametrize("ending", ["interrupted", "killed", "worker killed"])
def test_no_worker_outlives_its_sweep(ending, start):
    journal = Path("out/progress.jsonl")
    process = start("sweep", written(SWEEP | {"seeds": 2_000}, "s.yaml"), "--workers", 2, "--out", "out")
    until(lambda: journal.exists() and journal.read_text().count("\n") > 1)
    workers = psutil.Process(process.pid).children()
    if sys.platform == "linux":  # they are forks
        assert [worker.cmdline() for worker in workers] == [process.args] * 2
    if ending == "interrupted":
        for each in (*workers, process):
            each.send_signal(signal.SIGINT)
    else:
        (process if ending == "killed" else workers[-1]).kill()
    errors = process.communicate(timeout=60)[1]  # which waits for the workers too, as they hold its pipes
    status, words = {"interrupted": (130, "resumes it"), "killed": (-9, "0 of"), "worker killed": (1, "worker died")}[
        ending
    ]
    assert (process.returncode, words in errors, "Traceback" in errors) == (status, True, False), errors


def test_workers_share_no_draws_of_a_users_scheduler():
    Path("mine.py").write_text(
        "import os, numpy\n"
        "with open(f'{os.getpid()}.draws', 'a') as file:\n"
        "    print(numpy.random.random(), file=file)\n"
        "def idle(view):\n"
        "    return None\n"
    )
    file = written(SWEEP | {"schedulers": ["mine.py:idle"], "seeds": 20}, "s.yaml")
    command("sweep", file, "--workers", 2, "--allow-code", "--out", "out")
    draws = [line for path in Path().glob("*.draws") for line in path.read_text().split()]
    assert len(set(draws)) == len(draws) > 40


def test_a_killed_sweep_resumes_and_another_is_not_mixed_in(start):
    file, journal = written(SWEEP | {"seeds": 100}, "s.yaml"), Path("out/progress.jsonl")
    process = start("sweep", file, "--workers", 1, "--out", "out")
    until(lambda: journal.exists() and journal.read_text().count("\n") > 5)
    process.kill()
    process.wait()
    kept = journal.read_bytes()[:-3]
    journal.write_bytes(kept)
    call("sweep", file, "--workers", 1, "--out", "out")
    assert journal.read_bytes().startswith(kept)
    assert (len(csv_rows("out/runs.csv")), journal.read_text().count("\n")) == (400, 202)
    other = written(SWEEP | {"set": {"margin": "1 ms"}}, "s.yaml")
    assert "another sweep" in call("sweep", other, "--out", "out", status=2)


@pytest.mark.long
def test_a_sweep_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    call("sweep", written(SWEEP, "s.yaml"), "--workers", 1, "--out", "here")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        command("sweep", "s.yaml", "--cluster", cluster.scheduler_address, "--out", "there")
    assert csv_rows("here/runs.csv") == csv_rows("there/runs.csv")


def test_any_key_of_a_scenario_can_be_varied():
    tree = {"scenario": "lossy-stream", "set": {"duration": "300 ms"}, "schedulers": "EDF", "Seeds": [7]}
    Path("s.yaml").write_bytes(
        Path(written(tree | {"vary": {"receivers.*.loss": ["0%", "100%"]}})).read_text().encode("utf-16")
    )
    call("sweep", "s.yaml", "--workers", 1)
    assert [round(float(row["miss_ratio"])) for row in csv_rows("sweeps/s/runs.csv")] == [0, 1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"vary": {"rates": ["10-50"]}}, "bare number"),
        ({"vary": {"recievers": [1]}}, "did you mean 'receivers'"),
        ({"vary": {"receivers.nobody.loss": [0.1]}}, "no 'nobody'"),
        ({"seeds": "1e9"}, "over the limit"),
        ({"schedulers": ["mine.py:Mine"]}, "--allow-code"),
        ({"shedulers": []}, "did you mean 'schedulers'"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_starts(keys, cause):
    assert cause in call("sweep", written(SWEEP | keys), status=2)
    assert not Path("sweeps").exists()


@pytest.mark.parametrize("name", shipped.names(shipped.SWEEPS))
def test_bundled_sweeps_are_sound(name):
    assert load_plan(name).points


@pytest.mark.long
def test_reproduce_gives_a_verdict_on_each_claim(monkeypatch):
    monkeypatch.setattr("rsnc.cli.studying._QUICK_SEEDS", 2)
    printed = call("reproduce", "--quick", "--workers", 1, "--out", "out")
    verdicts = csv_rows("out/verdicts.csv")
    assert {row["experiment"] for row in verdicts} == set(claims.EXPERIMENTS)
    assert all(row["claim"] in printed for row in verdicts)
    assert len(list(Path("out").glob("*/*.png"))) == 4


@pytest.mark.parametrize(("slope", "verdict"), [(-1, claims.HELD), (1, claims.NOT_HELD), (0, claims.UNCLEAR)])
def test_a_claim_can_fail(slope, verdict):
    rng = random.Random(3)
    runs = [{"seed": s, "satisfied": slope * x + rng.random(), "failed": 0} for x in range(5) for s in range(20)]
    assert next(claims.EXPERIMENTS["paper-one-frame"](runs)).verdict == verdict


@pytest.mark.parametrize("name", ["paper-rates", "paper-receivers", "paper-packets"])
def test_every_claim_holds_on_runs_made_up_to_fit_the_paper(name):
    rng, points = random.Random(3), load_plan(name).points

    def verdicts(rsnc):
        runs = []
        for place, point in enumerate(points):
            load = (
                0.5 + (-place if name == "paper-rates" else place) / 50 - 0.2 * (point.get("deadlines") == "10-80 ms")
            )
            for seed in range(10):
                ratio = load + rng.random() / 100
                shares = {"sin1": 0.8, "dsf": 0.8, "rsnc": rsnc, "lookahead": 0.2}
                run = point | {"seed": seed, "requests": 1000}
                runs += [run | {"scheduler": who, "miss_ratio": share * ratio} for who, share in shares.items()]
        return list(claims.EXPERIMENTS[name](runs))

    assert {found.verdict for found in verdicts(rsnc=0.5)} == {claims.HELD}
    orderings = [found for found in verdicts(rsnc=1) if "RSNC misses less than" in found.claim]
    assert {found.verdict for found in orderings} == {claims.NOT_HELD}
