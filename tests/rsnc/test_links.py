"""What a user sees of traces and links: readings, warnings, `rsnc trace` and `rsnc link`."""

import json
import re
import shutil
import signal
from pathlib import Path

import pytest
import yaml

import rsnc
from common.errors import InputWarning
from tests.processes import DATA, call, command, log, model_logs, summary, until, written
from tests.scenarios import Played

IN_MS_AND_KBPS = "15.0 3000\n1015.0 1000\n3015.0 2000\n"
FLOW = {"to": "all", "every": "10 ms", "count": 5, "deadline": "100 ms"}
quietly = pytest.mark.filterwarnings("ignore::common.errors.InputWarning")


def scenario(link, **top):
    return {"receivers": {"d": link}, "flows": {"f": FLOW}} | top


def test_a_run_says_once_how_it_read_a_trace_and_what_it_doubts():
    Path("chunks.txt").write_text(IN_MS_AND_KBPS)
    tree = scenario({"trace": "chunks.txt"})
    tree["receivers"] |= {name: {"trace": "chunks.txt"} for name in "abcd"}
    said = command("run", written(tree), "--clock", "sim", "--out", "run").stderr.splitlines()
    [reading], [warning] = summary("run")["readings"], summary("run")["warnings"]
    assert said == [f"warning: {warning}", reading]
    assert "3000 s, mean 1.67 Gbps, least 1 Gbps, most 3 Gbps" in reading
    assert reading.startswith("receivers.d.trace, receivers.a.trace, receivers.b.trace and 1 more: chunks.txt")
    assert "`time_unit: ms` and `rate_unit: kbps`" in warning
    assert warning in call("summary", "run")
    with pytest.warns(InputWarning, match="implausible"):
        rsnc.load_scenario("scenario.yaml")


@pytest.mark.parametrize(
    ("text", "link", "top", "warning"),
    [
        ("0 3\n1 7\n2 7", {"trace": "t"}, {"phy": "802.11a"}, "50% of its time it is below 802.11a's lowest rate"),
        ("0 300\n1 70", {"trace": "t"}, {"phy": "802.11a"}, "plays as 54 Mbps"),
        ("0 3\n1 7", {"rate": "6mbit", "uplink": {"trace": "t"}}, {"phy": "802.11a"}, "d.uplink.trace: t: for 100%"),
        ("", {"snr": 10, "uplink": {"rate": "54mbit"}}, {"phy": "802.11a"}, "keeps the link's `snr`"),
        ("", {"snr": 10, "uplink": {"rate": "6mbit"}}, {"phy": "802.11a"}, None),
        ("50\n60\n70\n300", {"trace": "t"}, {}, "lose capacity. For Mahimahi's own meaning"),
        ("", {"rate": "6mbit"}, {"phy": "802.11a", "packet_size": "4040 B"}, "limit of 4,095 B"),
        ("", {"rate": "6mbit"}, {"phy": "802.11a", "packet_size": "4039 B"}, None),
        ("", {"rate": "6mbit", "limit": "1mbit"}, {"packet_size": "9 kB"}, None),
        ("0 3\n1 7", {"rate": "6mbit", "limit": {"trace": "t"}}, {"phy": "802.11a"}, None),
        ("50\n60\n70\n300", {"rate": "6mbit", "limit": {"trace": "t"}}, {}, None),
        ("1\n1\n3\n", {"trace": "t"}, {}, None),
    ],
)
def test_a_link_that_will_not_do_what_it_seems_to(text, link, top, warning):
    Path("t").write_text(text)
    warnings = Played(scenario(link, **top)).summary.get("warnings", [])
    assert [warning in said for said in warnings] == ([True] if warning else [])


def test_an_xor_that_is_too_long_for_a_radio():
    link = {"rate": "54 Mbps"}
    receivers = {"a": link | {"has": "p", "wants": {"q": "1 s"}}, "b": link | {"has": "q", "wants": {"p": "1 s"}}}
    played = Played({"phy": "802.11a", "packet_size": "4039 B", "receivers": receivers})
    assert ["4,111 B" in warning for warning in played["warnings"]] == [True]


@pytest.mark.parametrize("name", ["chunks.txt", "odd: #name, {1}.txt"])
def test_trace_prints_the_likelier_keys_and_they_play(name):
    Path(name).write_text(IN_MS_AND_KBPS)
    printed = call("trace", name, "--out", "plot.svg")
    assert "implausible" in printed
    assert "█" in printed
    assert "mean, 1.67 Gbps" in Path("plot.svg").read_text()
    played = Played(yaml.safe_load(printed[printed.index("receivers:") :]) | {"flows": {"f": FLOW}})
    assert "warnings" not in played.summary
    assert "3 s, mean 1.67 Mbps, least 1 Mbps, most 3 Mbps" in played["readings"][0]


def test_trace_does_not_print_keys_that_would_hide_a_doubt():
    Path("t").write_text("time,rate (pkts/s)\n0,4\n1,3\n")
    assert "d1: {trace: {file: t}}" in call("trace", "t")


def test_trace_as_json_and_its_refusals():
    Path("t").write_text("4.2,Mbits/sec\n3.1,Mbits/sec\n850,Kbits/sec\n")
    read = json.loads(call("trace", "t", "--every", "1s", "--loop", "--json"))
    assert [read[key] for key in ("span_ns", "mean_bps", "least_bps", "loop")] == [3 * 10**9, 2_716_666, 850_000, True]
    assert "--every" in call("trace", "t", status=2)
    assert "no file absent" in call("trace", "absent", status=2)
    assert ".png" in call("trace", "t", "--out", "t", status=2)


@quietly
def test_the_first_releases_folder_is_held_to_the_rates_that_it_played():
    old = Path(shutil.copytree(DATA / "traces-1.0.0", "old"))
    call("verify", old)
    run = rsnc.open_run(old)
    assert [run.summary[key] for key in ("hits", "airtime_ns")] == [summary(old)[key] for key in ("hits", "airtime_ns")]
    assert run.summary["reports_lost"] > 0
    assert ["misread" in warning and "mean 2.25 Mbps" in warning for warning in run.summary["warnings"]] == [True]
    again = rsnc.run(run.scenario, clock="sim", out="new")
    assert max(frame["rate_bps"] for frame in run.frames()) > 10**9 > max(frame["rate_bps"] for frame in again.frames())
    call("verify", "new")


@quietly
def test_the_new_keys_give_the_same_events_on_both_virtual_clocks_and_show_everywhere():
    Path("t.down").write_text("3\n3\n9\n")
    dip = {"rate": {"0 s": "4 Mbps", "7 ms": "50 kbps", "13 ms": "4 Mbps"}, "delay": {"0 s": "1 ms", "20 ms": "3 ms"}}
    traced = {"rate": "8 Mbps", "limit": {"trace": "t.down"}, "uplink": {"rate": {"0 s": "0 bps", "15 ms": "1mbit"}}}
    flows = {"f": FLOW | {"to": "a", "deadline": "1 s"}, "g": FLOW | {"to": "b"}}
    file = written({"receivers": {"a": dip, "b": traced}, "flows": flows})
    printed = [call("run", file, "--clock", clock, "--out", clock) for clock in ("sim", "lockstep")]
    assert model_logs("sim") == model_logs("lockstep")
    assert "11, of which 0 coded and 1 aborted" in printed[0]
    [aborted] = [frame for frame in rsnc.open_run("sim").frames() if frame["aborted"]]
    assert (aborted["start_ns"], aborted["airtime_ns"]) == (10_000_000, 3_000_000)
    assert "which took 3 ms. It was broken off" in call("explain", "sim", "f.1", "a")
    assert "It was aborted" in call("explain", "sim", "--frame", aborted["frame"])
    assert "t.down to let its bytes through" in call("explain", "sim", "g.1", "b")
    assert "to start again" in call("logs", "sim", "--packet", "f.1")
    assert "realtime" in call("link", "sim", "a", "loss=1", status=2)


def test_a_sweep_varies_the_keys_of_a_trace_that_is_only_named():
    Path("t").write_text("0 4\n")
    file = written(scenario({"trace": "t"}))
    rows = rsnc.sweep(
        {
            "scenario": file,
            "vary": {"receivers.d.trace.rate_unit": ["Mbps", "kbps"]},
            "schedulers": ["edf"],
            "seeds": 1,
        },
        workers=1,
    ).runs
    assert [row["miss_ratio"] for row in rows] == [0, 1]


def test_link_changes_a_running_emulation(start):
    tree = scenario({"rate": "8mbit"}, repair=False)
    tree["flows"]["f"] = FLOW | {"count": 6000, "deadline": "5 s"}
    launcher = start("run", written(tree), "--out", "run")
    until(lambda: log("run", "d", "hit"))
    assert "did you mean 'loss'" in call("link", "run", "d", "los=1", status=2)
    assert "no receiver 'e'" in call("link", "run", "e", "loss=1", status=2)
    assert "no spaces" in call("link", "run", "d", "delay=4", "ms", status=2)
    assert "given by `rate`" in call("link", "run", "d", "snr=9", status=2)
    answer = json.loads(call("link", "run", "d", "loss=100%", "delay=2ms", "--json"))
    assert "loss 1.0, delay 2 ms" in call("link", "run", "d")
    until(lambda: len(log("run", "relay", "drop")) > 3)
    shutil.copytree("run", "copy")
    assert "has ended" in call("link", "copy", "d", "loss=0", status=1)
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(60) == 130
    assert "`rsnc link` changed d" in launcher.stderr.read()
    change = {"t_ns": answer["t_ns"], "receiver": "d", "settings": {"loss": "1.0", "delay": "2 ms"}}
    assert (summary("run")["link_changes"], summary("run")["audit"]["ok"]) == ([change], True)
    dropped = {drop["frame"] for drop in log("run", "relay", "drop")}
    assert dropped == {tx["frame"] for tx in log("run", "relay", "tx") if tx["t_ns"] >= answer["t_ns"]}
    assert "has ended" in call("link", "run", "d", "loss=0", status=1)

    lines = Path("run/relay.jsonl").read_text().splitlines(keepends=True)
    Path("run/relay.jsonl").write_text("".join(line for line in lines if '"event":"link"' not in line))
    assert re.search("its link cannot have|link could not lose|did not arrive", call("verify", "run", status=1))
