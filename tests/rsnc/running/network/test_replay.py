"""Recorded arrivals in place of programs, and what the relay does with a network's packets, on the virtual clocks."""

import json
import re
from pathlib import Path

import pytest

from common.errors import InputError
from common.log import events
from common.parts import SCHEDULERS
from common.times import MS
from rsnc.analysis.cautions import cautions
from tests.processes import call, command, csv_rows, model_logs, summary, written
from tests.scenarios import Played, resolved

pytestmark = pytest.mark.filterwarnings("ignore:.*do not react")

LINK = {"rate": "24 Mbps", "delay": "1 ms"}


def recorded(*flows, top=None, **network):
    """Each flow is a name, a size, and times in ms."""
    lines = [{"flow": flow, "t_ns": round(ms * MS), "size": size} for flow, size, times in flows for ms in times]
    Path("arrivals.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    receivers = {"a": LINK, "b": LINK}
    return {"network": {"deadline": "200 ms"} | network, "receivers": receivers, "replay": "arrivals.jsonl"} | (
        top or {}
    )


def both_ways(size=1200, gap=10, back_size=None):
    return ("a-to-b", size, range(0, 2000, gap)), ("b-to-a", back_size or size, range(gap // 3, 2000, gap))


@pytest.mark.parametrize("gap", [3, 10, 20, 36])
def test_two_streams_pair_up(gap):
    run = Played(recorded(*both_ways(gap=gap)))
    assert run["coded_frames"] >= 2000 // gap - 6
    assert not run["misses"]


@pytest.mark.parametrize(
    ("flows", "network"),
    [
        (both_ways()[:1], {}),
        (both_ways(size=84), {}),
        (both_ways(back_size=52), {}),
        (both_ways(gap=200), {}),
        (both_ways(), {"hold": "0 s"}),
    ],
    ids=["one way", "pings", "acknowledgements", "seldom", "turned off"],
)
def test_nothing_else_is_held(flows, network):
    assert Played(recorded(*flows, **network))["delay_max_us"] <= 2 * 1400


@pytest.mark.parametrize("scheduler", [name for name in SCHEDULERS if name != "optimal"])
def test_a_scheduler_waits_for_partners_only_if_it_xors_them(scheduler):
    flows = ("a-to-b", 1200, range(0, 300, 10)), ("b-to-a", 1200, range(4, 300, 10))
    run = Played(recorded(*flows), scheduler=scheduler)
    xors = [tx for tx in run.events(events.Tx) if len(tx.packets) > 1 and not tx.coefficients]
    assert (len(xors) > 20) == (run["delay_p95_us"] > 5000)


def test_waits_that_find_no_partner_are_few():
    """Each of b's packets comes just after one of a's could have waited for it, and likewise the other way."""
    run = Played(recorded(("a-to-b", 1200, range(0, 4000, 14)), ("b-to-a", 1200, range(7, 4000, 14)), hold="6.9 ms"))
    waited = [hit for node in "ab" for hit in run.events(events.Hit, node) if hit.deadline_ns - hit.t_ns < 195 * MS]
    assert 0 < len(waited) <= 2 * 3 * 4


def test_idle_routes_add_nothing_to_a_report():
    few, many = ({"receivers": dict.fromkeys(names, LINK)} for names in ("ab", "abcdefgh"))
    sizes = [
        {report.size for report in Played(recorded(("relay-to-a", 100, [0]), top=top)).events(events.ReportReceived)}
        for top in (few, many)
    ]
    assert sizes[0] == sizes[1]


def test_a_replay_is_the_same_on_both_virtual_clocks_and_stands_alone():
    flows = (*both_ways(gap=100), ("a-to-all", 300, [5, 5, 900]), ("relay-to-b", 1500, [0, 1]), ("b-to-relay", 40, [7]))
    file = written(recorded(*flows, top={"receivers": {"a": LINK | {"loss": 0.2}, "b": LINK}}))
    call("run", file, "--clock", "sim", "--out", "sim")
    Path("arrivals.jsonl").unlink()
    assert "A replayed TCP" in command("run", "sim", "--clock", "lockstep", "--out", "lockstep").stderr
    assert model_logs("sim") == model_logs("lockstep")
    assert summary("sim")["requests"] == 40 + 6 + 3
    assert call("verify", "lockstep").startswith("ok: ")
    assert call("compare", "sim", "--scheduler", "edf,rsnc").count("its packets are a recording") == 1
    assert "being replayed" in call("run", "sim", "--clock", "sim", "--out", "sim", "--force", status=2)


def test_a_comparisons_airtime_counts_the_way_up():
    file = written(recorded(("a-to-relay", 1200, range(100))))
    assert re.search(r"\nedf .* 40 ms +1.4 ms ", call("compare", file, "--scheduler", "edf"))


def test_a_duration_cuts_a_recording_short():
    flows = ("a-to-b", 100, [0, 999, 1000, 1500]), ("relay-to-a", 100, [5, 1000])
    assert Played(recorded(*flows, top={"duration": "1 s"})).summary["requests"] == 3


@pytest.mark.filterwarnings("ignore:.*takes much of")
def test_a_recorded_margin_that_a_shorter_deadline_cannot_afford_is_told():
    call("run", written(recorded(("a-to-relay", 100, [5]), ("relay-to-a", 100, [9]))), "--clock", "sim", "--out", "run")
    assert summary("run")["flows"]["relay-to-a"]["margin_ns"] == 20 * MS
    assert len(summary("run")["warnings"]) == 1
    sweep = "{scenario: run/scenario.yaml, vary: {network.deadline: [20 ms, 200 ms]}, schedulers: [edf], seeds: 1}"
    Path("sweep.yaml").write_text(sweep)
    told = command("sweep", "sweep.yaml", "--workers", 1).stderr
    assert told.count("network.margin: 20 ms takes much of") == told.count("of a deadline of 20 ms") == 1
    live = {"network": {"deadline": "20 ms", "margin": "20 ms"}, "receivers": {"a": LINK}}
    assert [warning.partition(":")[0] for warning in resolved(live).warnings] == ["network.margin"]
    live["network"]["deadline"] = "30 ms"
    assert not resolved(live).warnings


def test_a_sweep_varies_a_replay_and_says_how_when_given_a_folder():
    call("run", written(recorded(*both_ways(gap=500))), "--clock", "sim", "--out", "run")
    sweep = "{vary: {receivers.*.loss: [0%%, 100%%]}, schedulers: [rsnc], seeds: 1, scenario: %s}"
    Path("sweep.yaml").write_text(sweep % "run")
    assert "`rsnc run run --clock sim --out again`" in call("sweep", "sweep.yaml", status=2)
    Path("sweep.yaml").write_text(sweep % "run/scenario.yaml")
    call("sweep", "sweep.yaml", "--out", "swept", "--workers", 1)
    assert [float(row["miss_ratio"]) for row in csv_rows("swept/runs.csv")] == [0, 1]


def test_a_folder_with_nothing_live_is_played_again():
    call("run", "flows", "--clock", "sim", "--out", "first")
    call("run", "first", "--clock", "sim", "--out", "again")
    assert model_logs("first") == model_logs("again")


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ('{"flow": "a-to-c", "t_ns": 1, "size": 1}', ":2: no live flow 'a-to-c'"),
        ('{"flow": "a-to-b", "t_ns": 1, "size": 1}', ":2: this is earlier"),
        ('{"flow": "a-to-b", "t_ns": 9e9, "size": 1}', ":2: Expected `int`"),
        ('{"flow": "b-to-a", "t_ns": 1, "size": 1501}', "over its 1,500 B"),
        ("a-to-b,1,1", ":2: .*each line is UTF-8 JSON"),
    ],
)
def test_a_wrong_recording_is_refused_at_its_line(line, problem):
    tree = recorded(("a-to-b", 100, [5]))
    with open("arrivals.jsonl", "a") as file:
        file.write(line)
    with pytest.raises(InputError, match=problem):
        resolved(tree)


def test_advice_for_a_slow_host_is_what_the_run_can_use():
    figures = Played(recorded(*both_ways(gap=500))).summary | {"timing": {"verdicts_changed": 3, "lag_p99_us": 90_000}}
    assert "--dilation" in " ".join(cautions(figures))
    told = " ".join(cautions(figures | {"live": True}))
    assert "slower links" in told
    assert "over 90 ms later" in told
    assert "--dilation" not in told
    assert "lockstep" not in told


@pytest.mark.parametrize("scheduler", ["rsnc", "unicast"])
def test_a_networks_packets_contend(scheduler):
    flows = ("a-to-b", 1200, range(0, 300, 10)), ("b-to-a", 1200, range(0, 300, 10)), ("a-to-relay", 60, range(9))
    run = Played(recorded(*flows, top={"phy": "802.11a", "mac": "dcf"}), scheduler=scheduler)
    assert run["hits"] == 69 and run["medium"]["collisions"] >= 30
    assert (run["coded_frames"] > 20) == (scheduler == "rsnc")
