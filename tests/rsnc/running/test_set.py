"""`--set PATH=VALUE`."""

import json
from pathlib import Path

import pytest

import rsnc
from common.errors import InputWarning
from rsnc.api.scenarios import chosen
from rsnc.studies.plan import SweepPlan
from tests.processes import call, log, model_logs, summary, written


def scenario(a=None, b=None, **top):
    receivers = {"a": {"rate": "6 Mbps", **(a or {})}, "b": {"rate": "6 Mbps", **(b or {})}}
    return {
        "receivers": receivers,
        "flows": {"f": {"to": "all", "every": "5 ms", "count": 30, "deadline": "9 ms"}},
        **top,
    }


def run(given, out, *settings, status=0):
    flags = [word for setting in settings for word in ("--set", setting)]
    return call("run", given, "--clock", "sim", "--out", out, *flags, status=status)


LOSSY, BURSTS = {"loss": "20%"}, {"bursts": {"good": "20 ms", "bad": "5 ms"}}


@pytest.mark.parametrize(
    ("settings", "edited"),
    [
        (["receivers.*.loss=20%"], scenario(LOSSY, LOSSY)),
        (["receivers.*.loss=0.2", "receivers.b.loss="], scenario(LOSSY)),
        (["receivers.*.loss=1%", "receivers.a.loss=0", "receivers.*.loss=20%"], scenario(LOSSY, LOSSY)),
        (["receivers.b.bursts={good: 20ms, bad: 5ms}", "seed = 7"], scenario({"loss": "5%"}, BURSTS, seed=7)),
        (["scheduler=fec(rate=0.5, window=4)"], scenario({"loss": "5%"}, scheduler="fec(rate=0.5, window=4)")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*applied later")
def test_it_plays_as_the_edited_file_would(settings, edited):
    run(written(edited, "edited.yaml"), "edited")
    run(written(scenario({"loss": "5%"})), "plain")
    run("scenario.yaml", "set", *settings)
    run("plain", "replayed", *settings)
    assert model_logs("set") == model_logs("edited") == model_logs("replayed") != model_logs("plain")


def test_an_empty_value_takes_out_a_flow_a_receiver_or_a_request():
    given = scenario({"wants": {"p": "1 s", "q": "1 s"}, "hears": {"b": "50%"}})
    settings = dict.fromkeys(["flows.f", "receivers.b", "receivers.a.wants.p", "receivers.a.hears.b"])
    left = chosen(written(given), "edf", None, settings)
    assert (left.flows, list(left.links), left.wanted_by("a")) == ([], ["a"], ["q"])


def test_a_name_that_starts_with_another_and_a_dot_is_reached():
    given = scenario()
    given["flows"]["f.hd"] = dict(given["flows"]["f"])
    flows = chosen(written(given), "edf", None, {"flows.f.hd.count": 7, "flows.f.count": 5}).flows
    assert [(flow.name, flow.count) for flow in flows] == [("f", 5), ("f.hd", 7)]


def test_compare_takes_it():
    flags = ["--scheduler", "edf", "--json"]
    own = json.loads(call("compare", written(scenario()), "--set", "receivers.a.loss=100%", *flags))["edf"]
    assert (own["receivers"]["a"]["misses"], own["receivers"]["b"]["misses"]) == (30, 0)


def test_files_are_looked_for_in_the_working_folder():
    Path("slow.trace").write_text("1\n")
    Path("mine.py").write_text("from relay.schedulers.edf import Edf")
    settings = ["receivers.*.rate=", "receivers.*.trace=slow.trace", "duration=50ms", "scheduler=mine.py:Edf"]
    run("lossy-stream", "out", *settings)
    assert sorted(file.name for file in Path("out/inputs").iterdir()) == ["mine.py", "slow.trace"]
    assert summary("out")["scheduler"] == "mine.py:Edf"


@pytest.mark.parametrize(
    ("setting", "told"),
    [
        ("receivers.*.loss", "write PATH=VALUE"),
        ("loss=5%", "as in receivers.*.loss"),
        ("receivers.loss=5%", "as in receivers.*.loss"),
        ("rate=1Mbps", "receivers.*.rate or flows.*.rate"),
        ("receivers.c.loss=5%", "no 'c'"),
        ("flows.g=", "with flows.g set"),
        ("receivers.*.los=5%", "did you mean 'loss'"),
        ("receivers.a.loss=200%", "with receivers.a.loss set"),
        ("receivers.a.bursts={good: 1 s", "={good: 1 s: not valid YAML"),
    ],
)
def test_a_bad_one_is_named_before_anything_is_written(setting, told):
    assert told in run(written(scenario()), "out", setting, status=2)
    assert not Path("out").exists()


@pytest.mark.parametrize("listed", [{}, {"packets": {"p": {"benefit": 2}}}])
def test_a_star_reaches_the_packets_that_only_a_receiver_names(listed):
    links = {"a": {"rate": "1 Mbps", "wants": {"p": "1 s", "q": "1 s"}}, "b": {"rate": "1 Mbps", "has": ["r"]}}
    run(written({"receivers": links, **listed}), "out", "packets.*.size=2kB")
    assert {event["packet"]: event["size"] for event in log("out", "relay", "packet")} == dict.fromkeys("pqr", 2000)


@pytest.mark.parametrize(("settings", "margin"), [({"margin": "0 s"}, 0), ({"flows.v.deadline": "24 ms"}, 6 * 10**6)])
def test_a_live_flows_margin_follows_a_setting_on_a_scenario_as_on_its_file(settings, margin):
    flow = {"listen": "127.0.0.1:5000", "to": "a", "deadline": "200 ms"}
    file = written({"receivers": {"a": {"rate": "6 Mbps"}}, "flows": {"v": flow}})
    for given in (file, rsnc.load_scenario(file)):
        assert chosen(given, "edf", None, settings).margin("v") == margin


def test_a_setting_that_has_no_effect_is_told():
    Path("arrivals.jsonl").write_text('{"flow": "v", "t_ns": 0, "size": 9}\n')
    flow = {"listen": "127.0.0.1:5000", "to": "a", "deadline": "200 ms", "margin": "20 ms"}
    file = written({"receivers": {"a": {"rate": "6 Mbps"}}, "flows": {"v": flow}, "replay": "arrivals.jsonl"})
    settings = {"margin": "0 s", "flows.*.count": 5, "receivers.a.loss": "9%", "receivers.*.loss": "1%", "queue": 9}
    for play in (
        lambda: chosen(file, None, None, settings),
        lambda: SweepPlan({"scenario": file, "set": settings}, "", Path(), False),
    ):
        with pytest.warns(InputWarning) as caught:
            play()
        assert [path for path in settings if any(str(w.message).startswith(f"{path}: ") for w in caught)] == [
            *settings
        ][:3]
