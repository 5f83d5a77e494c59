"""Schedulers that are given as Python objects."""

import enum
import functools
import json
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import pytest

import rsnc
from common.errors import InputWarning
from rsnc.notebook.schedulers import named
from tests.processes import ENVIRONMENT, call, model_logs

RATES = []


def first(view, share=1.0):
    request = view.requests[0]
    return rsnc.Decision([request.packet], request.rate_bps * share)


class First(rsnc.Scheduler):
    def __init__(self, share=1.0):
        self.share = share

    def choose(self, view):
        return first(view, self.share)


@dataclass(frozen=True, slots=True)
class Slotted:
    share: float = 1.0

    def __call__(self, view):
        return first(view, self.share)


class Pace(enum.Enum):
    HALF = 0.5


@functools.cache
def halved(times):
    return halved(times - 1) * Pace.HALF.value if times else 1


class Cached:
    @functools.cached_property
    def share(self):
        return halved(1)

    def choose(self, view):
        return first(view, self.share)


class Slowing:
    """It keeps count in the instance, the class and a global. A count that was left over would slow a later run."""

    calls: ClassVar = []

    def __init__(self):
        self.own = []

    def choose(self, view):
        for count in (self.own, Slowing.calls, RATES):
            count.append(1)
        return first(view, 3 / (len(self.own) + len(Slowing.calls) + len(RATES)))


def scenario():
    return rsnc.build_scenario({"receivers": {"d": {"rate": "8 Mbps", "wants": {"p": "1 s", "q": "1 s"}}}})


def rates(scheduler, **options):
    run = rsnc.run(scenario(), **{"clock": "sim", **options}, scheduler=scheduler)
    return run.summary["scheduler"], [frame["rate_bps"] / 1e6 for frame in run.frames()]


@pytest.mark.parametrize(
    ("scheduler", "label", "mbps"),
    [
        (first, "first", 8),
        (First, "First", 8),
        (First(), "First", 8),
        (First(0.5), "First(share=0.5)", 4),
        (First(0.5).choose, "First(share=0.5)", 4),
        (Slotted(0.25), "Slotted(share=0.25)", 2),
        (Cached, "Cached", 4),
        (functools.partial(First, share=0.5), "First(share=0.5)", 4),
        (functools.partial(first, share=0.5), "first(share=0.5)", 4),
        (lambda v: first(v, 0.5), "lambda", 4),
        (lambda: First(0.5), "lambda", 4),
    ],
)
def test_each_kind_plays_under_its_own_name(scheduler, label, mbps):
    assert rates(scheduler) == (label, [mbps] * 2)


@pytest.mark.parametrize("scheduler", [Slowing, Slowing()])
def test_each_run_starts_from_a_fresh_copy(scheduler):
    assert rates(scheduler) == rates(scheduler) == ("Slowing", [8, 4])
    assert Slowing.calls == RATES == getattr(scheduler, "own", []) == []


def test_it_plays_in_the_relays_process_and_its_folder_replays():
    rates(Cached, out="sim")
    rates(Cached, out="lockstep", clock="lockstep")
    assert "--allow-code" in call("run", "sim", "--clock", "sim", "--out", "again", status=2)
    call("run", "sim", "--clock", "sim", "--out", "again", "--allow-code")
    assert model_logs("sim") == model_logs("lockstep") == model_logs("again")
    file = Path("sim/inputs/Cached.snapshot")
    assert "return halved(1)" in file.read_text()
    file.write_text(json.dumps(json.loads(file.read_text()) | {"python": "3.2"}))
    assert "under Python 3.2" in call("run", "sim", "--allow-code", status=2)


def test_a_function_in_a_file_is_a_scheduler_too():
    code = "from rsnc import *\ndef slow(view, mbps: int):\n    return Decision([view.requests[0].packet], mbps * 1e6)"
    Path("mine.py").write_text(code)
    assert rates("mine.py:slow(mbps=2)") == ("mine.py:slow(mbps=2)", [2, 2])
    with pytest.raises(rsnc.InputError, match="mbps is missing"):
        rates("mine.py:slow")


def test_a_built_in_name_does_not_bring_its_rules():
    def unicast(view):
        return first(view)

    summary = rsnc.run(scenario(), clock="sim", scheduler=unicast).summary
    assert (summary["scheduler"], summary["side_information"]) == ("my unicast", "learned")
    with pytest.raises(rsnc.InputError, match="name of a built-in"):
        named({"unicast": first})


def test_faults_are_told_with_their_cause():
    def faulty(view):
        return view.requests[99]

    locked = First()
    locked.lock = threading.Lock()
    for scheduler, told in (
        (faulty, r"faulty raised IndexError.*in `return view.requests\[99\]`"),
        (locked, "First cannot be copied.*lock"),
        (Pace.HALF, "is not a scheduler"),
        (dict, "no method choose"),
        ([first], "one scheduler"),
    ):
        with pytest.raises(rsnc.RsncError, match=told):
            rates(scheduler)


MODULES = """
import importlib, json, pathlib, sys, rsnc, helper, policies.knobs

class Setting:
    def __init__(self, share=1.0):
        helper.SHARE = share
    def choose(self, view):
        return helper.send(view)

def by_setter(view):
    helper.set_share(0.25)
    return helper.send(view, helper.SHARE)

def from_package(view):
    policies.knobs.SHARE /= 2
    return helper.send(view, policies.knobs.SHARE)

def lazy(view):
    from policies import late
    import helper as again
    again.SHARE = late.share()
    return helper.send(view)

def play(scheduler, **keys):
    links = {"d": {"rate": "8 Mbps", "wants": {"p": "1 s"}}}
    keys |= {"scenario": rsnc.build_scenario({"receivers": links}), "schedulers": scheduler, "seeds": 2}
    runs = rsnc.sweep(keys, workers=int(sys.argv[1]), progress=False).runs
    return [1_250_000 / run["airtime_ns"] for run in runs[::2]]

found = [play(Setting, vary={"schedulers.Setting.share": [0.5, 0.25]}), play(by_setter), play(from_package), play(lazy)]
policies.knobs.SHARE = 0.5
sys.modules["policies.late"].FACTOR = 0.25
print(json.dumps([*found, play(from_package), play(lazy), helper.SHARE]))
"""
HELPER = """
from rsnc import Decision
SHARE = 1.0
def send(view, share=None):
    return Decision([view.requests[0].packet], view.requests[0].rate_bps * (share or SHARE))
def set_share(share):
    global SHARE
    SHARE = share
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_the_users_modules_are_copied_whole_and_as_they_are_now(workers):
    Path("policies").mkdir()
    Path("policies/knobs.py").write_text("SHARE = 1.0")
    Path("policies/late.py").write_text(
        "FACTOR = 0.5\ndef share():\n    from . import knobs\n    return FACTOR * knobs.SHARE"
    )
    Path("helper.py").write_text(HELPER)
    printed = subprocess.check_output([sys.executable, "-c", MODULES, str(workers)], env=ENVIRONMENT)
    assert json.loads(printed) == [[0.5, 0.25], [0.25], [0.5], [0.5], [0.25], [0.125], 1.0]


def test_what_a_copy_cannot_follow_is_told():
    with pytest.warns(InputWarning, match="uses globals"):
        named([lambda view: globals().get("first")(view)])
    keys = {"schedulers": functools.partial(first, share=0.5), "vary": {"schedulers.*.share": [1]}}
    with pytest.raises(rsnc.InputError, match="share is given twice"):
        rsnc.sweep(keys)


NOTEBOOK = """
import dataclasses, typing, numpy as np, helper
from rsnc.notebook.pickling import take_snapshot
NAMES, WEIGHTS = {{"a", "b", "c", "d"}}, np.arange({size})
@dataclasses.dataclass
class Mine:
    slack: int = {slack}
    def choose(self, view):
        return view in NAMES or view in {{"e", "f", "g"}} or np.random.random() < WEIGHTS.sum() {sign} helper.rate()
{more}
print(take_snapshot(Mine())[0].fingerprint)
"""


def test_the_fingerprint_follows_code_and_data_and_not_where_they_were_typed():
    def fingerprints(seed, *variants):
        # Each is typed a line further down, in a cell of another name.
        cells = ["\n" * (n + seed) + NOTEBOOK.format(**{"size": 3, "slack": 0, "sign": "+", "more": ""} | variant)
                 for n, variant in enumerate(variants)]  # fmt: skip
        program = f"for n, cell in enumerate({cells!r}): exec(compile(cell, f'cell-{seed}-{{n}}', 'exec'))"
        environment = ENVIRONMENT | {"PYTHONHASHSEED": str(seed)}
        return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).split()

    Path("helper.py").write_text("RATE = 1\ndef rate(): return RATE")
    same = fingerprints(1, {}, {"more": "import numpy.random; unrelated = 1"})
    others = fingerprints(2, {}, {"size": 4}, {"slack": 1}, {"sign": "-"}, {"more": "helper.RATE = 2"})
    assert same[0] == same[1] == others[0]
    assert len(set(others)) == 5
