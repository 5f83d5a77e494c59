import json
import shutil
from pathlib import Path

import pytest

import rsnc
from common.errors import InputError
from common.log.events import Tx
from common.scenario.loading import read_scenario
from common.scenario.schedulers.commas import split_names
from common.scenario.schedulers.name import SchedulerSpec, scheduler_name
from relay.schedulers import edf
from rsnc.studies.plan import load_plan
from tests.processes import call, log, summary, written
from tests.scenarios import Played, bundled

CODE = """
from __future__ import annotations
from dataclasses import dataclass
from typing import Literal
from rsnc import Decision, Scheduler

class Plain(Scheduler):
    def choose(self, view):
        first = view.requests[0]
        return Decision([first.packet], first.rate_bps * getattr(self, "share", 1), repr(vars(self)))

class Mine(Plain):
    def __init__(self, block: int = 32, share: float = 1, tag="", eager=False, mode: Literal["a", "b"] | None = None,
                 other: NotImported = 1):
        if not block:
            raise ValueError("block must be from 1 to 256, not 0")
        self.block, self.share, self.tag = block, share, tag

@dataclass
class Needy(Plain):
    slack: int

def anything(**given):
    vars(made := Plain()).update(given)
    return made
"""
ONE_LINK = "receivers: {d: {rate: 1 Mbps, wants: {p: 15 ms}}}"


@pytest.fixture(autouse=True)
def _code(_own_folder):
    Path("mine.py").write_text(CODE)


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "32": 32, "-3": -3, "1_000": 1000, "0.8": 0.8, "1e3": 1000.0, "4/5": 0.8, "20%": 0.2, "True": True,
        "false": False, "5 ms": 5_000_000, "-1.5us": -1500, "24 Mbps": 24_000_000, "2 kB": 2000, "18 dB": 18.0,
        "fast": "fast", "a/b.py:C": "a/b.py:C", "'5 ms'": "5 ms", '"a, (b=c)"': "a, (b=c)", "''": "",
    }.items(),
)  # fmt: skip
def test_values(text, value):
    spec = SchedulerSpec.parse(f"edf( x = {text},y=1 )")
    assert repr(spec.arguments) == repr({"x": value, "y": 1})
    assert spec.label == f"edf(x={text}, y=1)"


@pytest.mark.parametrize("folder", ["a (1)", "edf(x=1)", "a,b:c", "x.py:Y(k=1)", "it's ("])
@pytest.mark.parametrize("brackets", ["", "(base=d/e.py:F, tag='g.py:H(i=1)')"])
def test_a_path_is_not_taken_for_parameters(folder, brackets):
    spec = SchedulerSpec.parse(scheduler_name(f"{folder}/m.py:M{brackets}", Path("/top")))
    assert (spec.file, spec.label) == (Path("/top", folder, "m.py"), f"m.py:M{brackets}")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mine.py:Mine(blok=1)", "unknown parameter 'blok'; did you mean 'block'"),
        ("mine.py:Mine(block=1, block=1)", "block is given twice"),
        ("mine.py:Needy", "slack is missing"),
        ("mine.py:Needy(slack=soon)", "slack must be a whole number, not soon"),
        ("mine.py:Mine(block)", "'block' is not a parameter"),
        ("mine.py:Mine(block=)", "block: it has no value"),
        ("mine.py:Mine(block=1", "must end with"),
        ("mine.py:Mine(tag=a block=1)", "tag: .* put a comma"),
        ("mine.py:Mine(tag='a)", "tag: a quote is not closed"),
        ("mine.py:Mine(tag=print(1))", "tag: .* holds '\\('"),
        ("mine.py:Mine(block=1.5)", "block must be a whole number"),
        ("mine.py:Mine(block=true)", "block must be a whole number"),
        ("mine.py:Mine(other=0.5)", "other must be a whole number"),
        ("mine.py:Mine(eager=1)", "eager must be true or false"),
        ("mine.py:Mine(tag=5)", "tag must be text, not 5; put it in quotes"),
        ("mine.py:Mine(mode=c)", "mode must be 'a' or 'b', not c"),
        ("mine.py:Mine(share=NaN)", "share: 'NaN' is not a finite"),
        ("mine.py:Mine(share=1e999)", "share: "),
        ("mine.py:Mine(share=1/0)", "share: .* zero"),
        ("mine.py:anything(x=5 mss)", "x: unknown unit"),
        ("mine.py:anything(x=5 mbit)", "x: .* a rate or a size"),
        ("mine.py:Mine(block=0)", "block must be from 1 to 256, not 0 at mine.py:"),
        ("mine.py:Plain(x=1)", "takes no parameters; leave out x"),
        ("edf(x=1)", "takes no parameters; leave out x"),
        ("lookahead(x=1)", "takes no parameters; leave out x"),
        ("edg(x=1)", "unknown scheduler 'edg'; did you mean 'edf'"),
    ],
)
def test_a_bad_parameter_is_named_before_anything_is_written(name, cause):
    with pytest.raises(InputError, match=cause):
        rsnc.run("paper-example", clock="sim", scheduler=name)
    with pytest.raises(InputError, match=cause):
        rsnc.sweep({"schedulers": ["rsnc", name]}, out="runs")
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("Mine(share=1, block=1e2)", {"block": 100, "share": 1.0, "tag": ""}),
        ("Needy(slack=5 ms)", {"slack": 5_000_000}),
        ("anything(a=1, b=x)", {"a": 1, "b": "x"}),
    ],
)
def test_the_constructor_gets_them(name, given):
    assert Played(bundled("paper-example"), scheduler=f"mine.py:{name}").events(Tx)[0].why == repr(given)


def test_a_built_in_scheduler_gets_them(monkeypatch):
    blocks = []

    def construct(self, block: int = 32):
        if not block:
            raise ValueError("block must be from 1 to 256, not 0")
        blocks.append(block)

    monkeypatch.setattr(edf.Edf, "__init__", construct)
    run = rsnc.run(written(bundled("paper-example") | {"scheduler": "EDF( block=8 )"}), clock="sim")
    assert (run.summary["scheduler"], set(blocks)) == ("edf(block=8)", {8})
    assert rsnc.run(rsnc.open_run(run.path).scenario, clock="sim").summary["scheduler"] == "edf(block=8)"
    refusal = call("compare", "paper-example", "--scheduler", "rsnc,edf(block=0)", "--out", "both", status=2)
    assert refusal == "scheduler edf(block=0): block must be from 1 to 256, not 0"
    assert not Path("both").exists()


def test_they_reach_a_launched_relay_and_a_replay():
    Path("a (1)").mkdir()
    Path("a (1)/helper.py").write_text(Path("mine.py").read_text())
    Path("a (1)/mine.py").write_text("from helper import Mine")
    label = "mine.py:Mine(tag='x/y.py:Z, #<b>', block=2 ms)"
    call("run", "paper-example", "--clock", "lockstep", "--scheduler", f"a (1)/{label}", "--out", "run")
    shutil.rmtree("a (1)")
    assert f"{label} is Python code" in call("run", "run/scenario.yaml", status=2)
    call("run", "run/scenario.yaml", "--clock", "sim", "--allow-code", "--out", "again")
    for folder in ("run", "again"):
        assert summary(folder)["scheduler"] == label
        assert log(folder, "relay", "tx")[0]["why"] == repr({"block": 2_000_000, "share": 1, "tag": "x/y.py:Z, #<b>"})
    assert label in call("explain", "run", "--frame", 1)
    assert "passed" in call("verify", "run")


def test_two_settings_are_compared():
    Path("s.yaml").write_text(ONE_LINK)
    names = ["mine.py:Mine(share=4/5)", *(f"mine.py:Mine(share=2, tag={'é' * 150}{end})" for end in "ab")]
    flags = [word for name in names for word in ("--scheduler", name)]
    results = json.loads(call("compare", "s.yaml", *flags, "--out", "all", "--json"))
    assert [results[name]["hits"] for name in names] == [1, 0, 0]
    assert sorted(summary(folder)["scheduler"] for folder in Path("all").iterdir()) == sorted(names)


def test_a_flag_is_split_between_names():
    assert split_names("edf,fec(rate=0.8,tag='a:b,c'),dsf") == ["edf", "fec(rate=0.8,tag='a:b,c')", "dsf"]
    assert split_names("a,b/m.py:M(x=1,y=2)") == ["a,b/m.py:M(x=1,y=2)"]


def test_what_yaml_cuts_at_a_comma_is_joined():
    name = "mine.py:Mine(tag=a.py:B, share=0.8, block=20)"
    Path("s.yaml").write_text(f"{{scheduler: {name}, seed: 4, {ONE_LINK}}}")
    scenario = read_scenario(Path("s.yaml"))
    assert (scenario.scheduler.label, scenario.spec.seed) == (name, 4)
    baseline = "mine.py:Mine(block=20, share=4/5, tag=a.py:B)"
    Path("w.yaml").write_text(f"{{schedulers: [rsnc, {name}, edf], baseline: {baseline}, scenario: s.yaml}}")
    plan = load_plan("w.yaml", allow_code=True)
    assert (plan.names, plan.baseline) == (["rsnc", name, "edf"], name)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("[mine.py:Mine(tag='a,b')]", "put the whole name in quotes"),
        ("[mine.py:Mine(block=1, edf]", "must end with"),
        ("[{edf: {block: 1}}]", "and not a mapping"),
        ("{edf: {block: 1}}", "and not a mapping"),
        ("[edf(x=1), EDF( x=1 )]", "each once"),
        ("[mine.py:Mine(block=1, share=1)]", "--allow-code"),
    ],
)
def test_a_list_that_cannot_be_used(names, cause):
    Path("w.yaml").write_text(f"schedulers: {names}")
    with pytest.raises(InputError, match=cause):
        load_plan("w.yaml")


def test_a_sweep_takes_another_parameter_for_another_scheduler():
    Path("s.yaml").write_text(ONE_LINK)
    names = ["mine.py:Mine(share=1)", "mine.py:Mine(share=1/2)"]
    keys = {"scenario": "s.yaml", "schedulers": names, "seeds": 1, "plot": []}
    runs = rsnc.sweep(keys, out="out", workers=1).runs
    assert [(run["scheduler"], run["hits"]) for run in runs] == [(names[0], 1), (names[1], 0)]
    assert rsnc.sweep(keys, out="out", workers=1).runs == runs
    more = rsnc.sweep(keys | {"schedulers": [*names, "mine.py:Mine(share=1.0)"]}, out="out", workers=1).runs
    assert (more[:2], more[2]["scheduler"], more[2]["hits"]) == (runs, "mine.py:Mine(share=1.0)", 1)


def test_a_parameter_as_an_axis():
    Path("s.yaml").write_text(ONE_LINK)
    vary = {"schedulers.mine.py:Mine.share": [0.5, "4/5"], "schedulers.mine.py:Mine.tag": ["a, b"]}
    keys = {"scenario": "s.yaml", "schedulers": ["edf", "mine.py:Mine(block=2)"], "seeds": 1, "vary": vary}
    runs = rsnc.sweep(keys, workers=1).runs
    assert [(run["schedulers.mine.py:Mine.share"], run["scheduler"], run["hits"]) for run in runs] == [
        (0.5, "edf", 1),
        (0.5, "mine.py:Mine(block=2)", 0),
        ("4/5", "edf", 1),
        ("4/5", "mine.py:Mine(block=2)", 1),
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"vary": {"schedulers.mine.py:Mine.block": [1, 0]}}, "block = 0: .* from 1 to 256"),
        ({"vary": {"schedulers.mine.py:Mine.share": [1]}}, "share is given twice"),
        ({"vary": {"schedulers.mine.py:Mine.tag": [[1]]}}, "one number or one piece of text"),
        ({"vary": {"schedulers.mine.py:Mine(share=1).block": [1]}}, "without its brackets"),
        ({"vary": {"schedulers.*.block": [1]}}, "edf takes no parameters"),
        ({"vary": {"schedulers.dsf.block": [1]}}, "has no 'dsf'"),
        ({"vary": {"scheduler.block": [1]}}, "as in schedulers.mine.py:Mine.block"),
        ({"set": {"schedulers.mine.py:Mine.block": 1}}, "in the scheduler's name"),
    ],
)
def test_a_bad_axis(keys, cause):
    with pytest.raises(InputError, match=cause):
        rsnc.sweep({"schedulers": ["edf", "mine.py:Mine(share=1)"]} | keys, out="out")
    assert not Path("out").exists()
