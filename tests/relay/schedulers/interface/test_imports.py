import importlib
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import rsnc
from common.errors import InputWarning
from tests.processes import call, command, csv_rows, log, model_logs, written
from tests.scenarios import bundled

# It sends at the rate that its helper gives.
SCHEDULER = """\
import importlib, os, sys
from rsnc import Decision
{top}
class Mine:
    def choose(self, view):
        {lazily}
        return Decision([view.requests[0].packet], helper.RATE)
"""
ONE_PACKET = {"receivers": {"d": {"rate": "1 Mbps", "wants": {"p": "1 s"}}}, "packet_size": "10 B"}
WAYS = {
    "plain": ("import helper", "", {"helper.py": "RATE = {}"}),
    "chain": ("import helper", "", {"helper.py": "from deeper import RATE", "deeper.py": "RATE = {}"}),
    "package": ("import helper", "", {"helper/__init__.py": "from .a.b import RATE", "helper/a/b.py": "RATE = {}"}),
    "namespace": ("from lib.sub import helper", "", {"lib/sub/helper.py": "RATE = {}"}),
    "lazy": ("", "import helper", {"helper.py": "RATE = {}"}),
    "by name": ("", "helper = importlib.import_module('helper')", {"helper.py": "RATE = {}"}),
    "computed": ("", "helper = importlib.import_module('HELPER'.lower())", {"helper.py": "RATE = {}"}),
    "plug-in": ("", "helper = importlib.import_module(f'lib.p{1}')", {"lib/p1.py": "RATE = {}"}),
    "by its path": (
        "import runpy, types",
        "helper = types.SimpleNamespace(**runpy.run_path(os.path.join(os.path.dirname(__file__), 'lib', 'rate.py')))",
        {"lib/rate.py": "RATE = {}"},
    ),
    "own path": (
        "sys.path.insert(0, os.path.dirname(__file__) + '/../lib')",
        "import helper",
        {"../lib/helper.py": "RATE = {}"},
    ),
}


def user(folder, rate, way="plain"):
    top, lazily, files = WAYS[way]
    texts = {name: text.format(rate) for name, text in files.items()}
    for name, text in {"mine.py": SCHEDULER.format(top=top, lazily=lazily), **texts}.items():
        file = Path(folder, "code", name)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
        os.utime(file, (10**9, 10**9))  # as if every edit came within one second
    return f"{folder}/code/mine.py:Mine"


def rates(scheduler, **options):
    return [
        frame["rate_bps"] for frame in rsnc.run("paper-example", clock="sim", scheduler=scheduler, **options).frames()
    ]


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


@pytest.mark.parametrize("way", WAYS)
def test_each_has_its_own_helper_as_it_is_now_and_a_copy_that_replays(way):
    before = list(sys.path), list(sys.meta_path)
    assert rates(user("ann", 2000, way))[0] == 2000
    assert rates(user("bob", 3000, way))[0] == 3000
    assert rates(user("ann", 4000, way), out="run")[0] == 4000
    assert (sys.path, sys.meta_path, "helper" in sys.modules) == (*before, False)
    shutil.rmtree("ann")
    call("run", "run/scenario.yaml", "--allow-code", "--clock", "sim", "--out", "again")
    assert model_logs("again") == model_logs("run")
    assert files("again/inputs") == files("run/inputs")
    rates("edf", out="run", force=True)
    assert not Path("run/inputs").exists()


def test_a_helpers_state_lasts_for_one_run():
    scheduler = user("ann", 2000)
    Path("ann/code/mine.py").write_text(SCHEDULER.format(top="", lazily="import helper; helper.RATE += 1"))
    assert rates(scheduler)[0] == rates(scheduler)[0] == 2001


@pytest.mark.parametrize("way", ["plain", "package"])
def test_the_callers_own_module_is_neither_used_nor_disturbed(way, monkeypatch):
    user("ann", 2000)
    monkeypatch.syspath_prepend("ann/code")
    theirs = importlib.import_module("helper")
    try:
        assert rates(user("bob", 3000, way))[0] == 3000
        assert rates(user("ann", 4000))[0] == 4000
        assert (sys.modules["helper"], theirs.RATE) == (theirs, 2000)
    finally:
        del sys.modules["helper"]


def test_a_neighbour_shadows_nothing_installed_and_only_what_is_imported_is_copied():
    scheduler = user("ann", 2000)
    Path("ann/code/helper.py").write_text("import colorsys, json, numpy, common.times\nRATE = 2000")
    for name in ("colorsys", "json", "numpy", "common", "unused"):
        Path(f"ann/code/{name}.py").write_text("raise SystemExit")
    assert rates(scheduler, out="run")[0] == 2000
    assert files("run/inputs") == ["helper.py", "mine.py"]


def test_runs_in_threads_keep_their_helpers_apart():
    schedulers = [user(f"user{k}", 2000 + k, "lazy") for k in range(4)] * 3
    with ThreadPoolExecutor(4) as pool:
        assert [set(found) for found in pool.map(rates, schedulers)] == [{2000 + k} for k in range(4)] * 3


def pair():
    user("ann", 2000, "lazy"), user("bob", 1000, "lazy")
    Path("bob/code/mine.py").rename("bob/code/other.py")
    return ["ann/code/mine.py:Mine", "bob/code/other.py:Mine"]


@pytest.mark.parametrize("clock", ["sim", "lockstep", "realtime"])
def test_compare_keeps_them_apart_on_every_clock(clock):
    ann, bob = pair()
    call("compare", written(ONE_PACKET), "--scheduler", ann, "--scheduler", bob, "--clock", clock, "--out", "both")
    assert [log(run, "relay", "tx")[0]["rate_bps"] for run in sorted(Path("both").iterdir())] == [2000, 1000]


def test_a_sweeps_workers_keep_them_apart():
    sweep = written({"scenario": written(ONE_PACKET), "schedulers": pair(), "seeds": 2, "plot": []}, "sweep.yaml")
    command("sweep", sweep, "--allow-code", "--workers", 2, "--out", "out")
    rows = csv_rows("out/runs.csv")
    assert [int(row["airtime_ns"]) for row in rows] == [40_000_000, 80_000_000] * 2


@pytest.mark.parametrize(("way", "payload"), [("plain", "helper.py"), ("plain", "mine.py"), ("package", "helper")])
def test_a_payload_does_not_take_a_modules_name(way, payload):
    Path(payload).write_text("not Python")
    tree = bundled("paper-example") | {"packets": {"p1": {"file": payload}}}
    call("run", written(tree), "--scheduler", user("ann", 2000, way), "--clock", "sim", "--out", "run")
    shutil.rmtree("ann")
    call("run", "run/scenario.yaml", "--allow-code", "--clock", "sim", "--out", "again")
    assert model_logs("again") == model_logs("run")
    assert Path("run/inputs", next(iter(WAYS[way][2]))).is_file()


def test_force_deletes_the_copies_and_nothing_of_the_users():
    rates(user("ann", 2000, "package"), out="run")
    assert files("run/inputs") == ["helper/__init__.py", "helper/a/b.py", "mine.py"]
    for name in ("inputs/notes.py", "inputs/helper/notes.py", "notes.py"):
        Path("run", name).write_text("mine")
    with Path("run/scenario.yaml").open("a") as scenario:
        scenario.write('# Its scheduler imports "inputs/../notes.py"\n')
    again = ["run", "paper-example", "--clock", "sim", "--out", "run", "--force", "--scheduler"]
    assert "delete the input" in call(*again, "run/inputs/mine.py:Mine", status=2)
    with pytest.warns(InputWarning, match="kept as scenario-edited-1.yaml"):
        call(*again, "edf")
    assert (files("run/inputs"), Path("run/notes.py").exists()) == (["helper/notes.py", "notes.py"], True)
    Path("run/inputs/helper.py").write_text("mine")
    assert "in the way" in call(*again, user("bob", 2000), status=2)
