import csv
import json
import re
import shlex
import subprocess
from pathlib import Path

import networkx as nx
import pytest
from rich.cells import cell_len

from tests.processes import ENVIRONMENT, RSNC, call, csv_rows, log, needs, summary, until, written
from tests.scenarios import bundled

ODD_NAMES = {
    "receivers": {
        "<b>x": {"rate": "1 Mbps", "wants": {"=1+1": "5 ms"}},
        "电视": {"rate": "1 Mbps", "wants": {"[red]$p$": "1 s"}},
    }
}


def run(scenario="paper-example", *flags):
    return call("run", scenario, "--clock", "sim", "--out", "run", *flags)


def test_explain_says_why_dsf_missed():
    run("paper-example", "--scheduler", "dsf")
    story = call("explain", "run", "p1", "d1")
    for fact in ("by 4 s", "XORed with p2 and p3", "2 kbps", "1 s too late", "slowest receiver", "arrived at 2 s"):
        assert fact in story


def test_explain_shows_both_steps_and_the_tie_break():
    run()
    table = call("explain", "run", "--frame", "1")
    assert re.search(r"\n +2 kbps +p2→d2 p3→d3 +2 kbps +2 +1 +1\nwinner +5 kbps +p1→d1 +5 kbps +1 +0 +1\n", table)
    assert "tie goes to the smaller loss" in table
    assert "would have made 1 impossible" in call("explain", "run", "p2", "d2")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["d1", "p1"], "packet comes first"),
        (["p2", "d1"], "no request"),
        (["--frame", "3"], "1 to 2"),
        (["p1", "--frame", "1"], "not both"),
    ],
)
def test_explain_refuses_what_is_not_there(words, cause):
    run()
    assert cause in call("explain", "run", *words, status=2)


@pytest.mark.parametrize(
    ("link", "flow", "facts"),
    [
        ({"loss": 1}, {"retries": 1}, ["lost on its way up, 2 times", "used up its flow's `retries`"]),
        ({}, {"hold": "30 ms"}, ["`hold` let the relay keep it back for up to 30 ms", "from 40 ms"]),
    ],
)
def test_explain_tells_of_the_way_up(link, flow, facts):
    receivers = {"a": {"rate": "1 Mbps"} | link, "b": {"rate": "1 Mbps"}}
    flows = {"f": {"from": "a", "to": ["b"], "every": "1 s", "count": 1, "deadline": "1 s"} | flow}
    run(written({"receivers": receivers, "flows": flows}))
    assert all(fact in call("explain", "run", "f.0", "b") for fact in facts)
    assert summary("run")["duration_ns"] >= summary("run")["uplink_airtime_ns"]


def test_logs_filters():
    run()

    def found(*flags):
        lines = map(json.loads, call("logs", "run", "--json", *flags).splitlines())
        return [(line["node"], line["event"]) for line in lines]

    assert found("--packet", "p1") == [("relay", e) for e in ("packet", "tx", "drop", "drop")] + [("d1", "hit")]
    assert found("--event", "hit", "--since", "3s") == [("d2", "hit"), ("d3", "hit")]
    assert found("--node", "d1", "--until", "2 s") == [("d1", "start"), ("d1", "hit")]
    assert "did you mean 'hit'" in call("logs", "run", "--event", "hits", status=2)


def test_logs_behaves_in_a_pipe():
    run("lossy-stream")
    pipeline = f"set -o pipefail; {shlex.join(RSNC)} logs run | head -n 1"
    done = subprocess.run(["bash", "-c", pipeline], capture_output=True, text=True, env=ENVIRONMENT)
    assert (done.returncode, done.stderr, done.stdout.count("\n"), "\x1b" in done.stdout) == (0, "", 1, False)


def test_logs_follows_a_run_to_its_end(start):
    launcher = start("run", "--out", "run")
    until(lambda: log("run", "relay"))
    followed = call("logs", "run", "--follow", "--json")
    assert launcher.wait(60) == 0
    assert sorted(followed.splitlines()) == sorted(call("logs", "run", "--json").splitlines())


def test_export_has_a_row_for_each_request_and_frame():
    run("lossy-stream")
    call("export", "run")
    requests, frames = (csv_rows(f"run/{n}.csv") for n in ("requests", "frames"))
    found = summary("run")
    assert (len(requests), len(frames)) == (found["requests"], found["transmissions"])
    assert sum(row["outcome"] == "miss" for row in requests) == found["misses"] > 0
    delays = sorted(int(row["delay_ns"]) for row in requests if row["outcome"] == "hit")
    assert found["delay_p50_us"] * 1000 == pytest.approx(delays[(len(delays) - 1) // 2], rel=0.005)
    assert sum(int(row["airtime_ns"]) for row in frames) == found["airtime_ns"] == found["flows"]["video"]["airtime_ns"]


def test_names_stay_text_in_the_terminal_the_csv_and_the_picture():
    table = run(written(ODD_NAMES)).splitlines()[3:6]
    assert [line.split()[0] for line in table] == ["receiver", "<b>x", "电视"]
    assert len({cell_len(line) for line in table}) == 1
    assert "[red]$p$" in call("logs", "run")
    call("export", "run")
    cells = {
        cell for row in csv.reader(Path("run/requests.csv").read_text(encoding="utf-8").splitlines()) for cell in row
    }
    assert {"'=1+1", "<b>x", "电视"} <= cells
    call("graph", "run")
    assert "[red]$p$ → 电视" in Path("graph.svg").read_text(encoding="utf-8")


def test_graph_marks_the_clique_and_what_condition_c_removes():
    call("graph", "paper-example", "--out", "plain.graphml")
    call("graph", "paper-example", "--removed", "--out", "all.graphml")
    call("graph", "paper-example", "--out", "graph.png")
    plain, whole = nx.read_graphml("plain.graphml"), nx.read_graphml("all.graphml")
    assert [node["packet"] for node in plain.nodes.values() if node["chosen"]] == ["p1"]
    assert (plain.number_of_edges(), sum(edge["removed"] for edge in whole.edges.values())) == (1, 2)
    assert Path("graph.png").read_bytes().startswith(b"\x89PNG")


@needs("tshark")
@pytest.mark.parametrize("clock", ["sim", "lockstep", "realtime"])
def test_tshark_shows_the_frames_of_the_log(clock):
    tree = bundled("lossy-stream") | {"duration": "500 ms", "packet_size": "2000 B", "packets": {}}
    tree["receivers"]["电视"] = {"rate": "3 Mbps", "has": [f"p{k}" for k in range(40)], "wants": {"电": "1 s"}}
    call("run", written(tree), "--clock", clock, "--pcap", "--out", "run")

    def shown(node, where, *fields):
        words = ["-X", f"lua_script:{call('dissector').strip()}", "-r", f"run/{node}.pcap", "-Y", where, "-T", "fields"]
        words += [word for field in fields for word in ("-e", field)]
        return set(subprocess.run(["tshark", *words], capture_output=True, text=True, check=True).stdout.splitlines())

    sent = log("run", "relay", "tx")
    expected = {f"{tx['frame']}\t{tx['rate_bps']}\t{','.join(tx['packets'])}" for tx in sent}
    assert shown("relay", "rsnc.frame", "rsnc.frame", "rsnc.rate_bps", "rsnc.packet") == expected
    assert shown("relay", "_ws.malformed || _ws.expert.severity == error || !rsnc", "frame.number") == set()
    assert shown("relay", "rsnc.flow == 0", "frame.number") == shown("relay", "rsnc.lane == 0", "frame.number") != set()
    assert shown("电视", 'rsnc.packet == "电"', "rsnc.frame") == {
        str(tx["frame"]) for tx in sent if "电" in tx["packets"]
    }
