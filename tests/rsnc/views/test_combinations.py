"""Combinations and proactive frames in the text views and the tables."""

import csv
import json
import re
from pathlib import Path

import pytest

import rsnc
from rsnc.views.text import in_runs, packet_runs
from tests.processes import call, log, written
from tests.rsnc.views.mixing import MIXING, play, stream


@pytest.mark.parametrize(
    ("names", "text"),
    [
        ([f"s.{k}" for k in range(40, 60)], "s.40 to s.59"),
        (["s.8", "s.9", "s.11", "s.12", "s.13"], "s.8, s.9 and s.11 to s.13"),
        (["a.1", "b.2", "a.2", "b.3", "a.3", "b.4"], "a.1 to a.3 and b.2 to b.4"),
        (["p1", "p2", "p3", "v.01"], "p1, p2, p3 and v.01"),
        ([f"s.{k}" for k in range(40) if k % 4], "s.1 to s.3, s.5 to s.7, s.9 to s.11 and 21 others"),
    ],
)
def test_runs_of_packets_read_compactly(names, text):
    assert packet_runs(names, 4) == text


def test_runs_of_frames_read_compactly():
    assert in_runs([12, 3, 5, 6, 7]) == "3, 5 to 7 and 12"


def test_logs_and_explain_never_call_a_combination_an_xor():
    play(stream(flow={"count": 30}), MIXING)
    sent = log("run", "relay", "tx")
    for tx, line in zip(sent, call("logs", "run", "--event", "tx").splitlines(), strict=True):
        assert ("combination of" in line) == ("coefficients" in tx)
        assert ("⊕" in line) == ("coefficients" not in tx and len(tx["packets"]) > 1)
        assert ("random" in line, "proactive" in line) == ("repair_key" in tx, "proactive" in tx)
    count = sum("coefficients" in tx for tx in sent)
    assert re.search(rf"\ncombinations +{count} of the frames\n", call("summary", "run"))
    tx = next(tx for tx in sent if "repair_key" in tx)
    told = call("explain", "run", "--frame", tx["frame"])
    assert re.findall(r"(\d+)·(\S+)", told) == list(zip(map(str, tx["coefficients"]), tx["packets"], strict=True))
    assert f"repair key {tx['repair_key']}" in told
    assert not re.search("⊕|XOR", told)


def test_the_tables_gain_columns_after_the_old_ones():
    play(stream(flow={"count": 60}), MIXING)
    call("export", "run")
    requests, frames = (Path(f"run/{name}.csv").read_text().splitlines() for name in ("requests", "frames"))
    assert requests[0].endswith("outcome,reason,frame,ended_ns,model_ns,delay_ns,slack_ns,via")
    assert frames[0].endswith("loss_drops,aborted,kind,proactive,coefficients,repair_key")
    sent, run = log("run", "relay", "tx"), rsnc.open_run("run")
    for tx, cells, row in zip(sent, csv.DictReader(frames), run.frames(), strict=True):
        assert json.loads(cells["coefficients"] or "null") == row["coefficients"] == tx.get("coefficients")
        assert (row["repair_key"], row["proactive"]) == (tx.get("repair_key"), "proactive" in tx)
        assert (row["kind"] == "combination") == ("coefficients" in tx)
    assert {row["kind"] for row in run.frames()} == {"uncoded", "xor", "combination"}
    via = {hit["packet"]: hit["via"] for hit in log("run", "a", "hit") if "via" in hit}
    hits = [row for row in run.requests() if (row["receiver"], row["outcome"]) == ("a", "hit")]
    assert {row["packet"]: row["via"] for row in hits if row["via"]} == via != {}


def test_the_graph_of_a_combination_is_of_the_runs_own_frame():
    call("graph", written(stream()), "--scheduler", "fec", "--frame", "5")
    assert "At 7 ms, fec sends a combination of s.0 to s.3" in Path("graph.svg").read_text(encoding="utf-8")


def test_a_miss_for_lack_of_rank_names_the_packets_that_were_evicted():
    Path("wide.py").write_text(
        "from rsnc import Decision\n"
        "class Wide:\n"
        "    def choose(self, view):\n"
        "        if len(view.sent) < 4:\n"
        "            return Decision([view.requests[0].packet], 10**7)\n"
        "        if 's.4' not in view.sent:\n"
        "            return Decision([*view.sent, 's.4'], 10**7, coefficients='random')\n"
    )
    flow = {"to": "all", "every": "0 s", "count": 5, "deadline": "50 ms"}
    play({"store": 3, "receivers": {"a": {"rate": "10 Mbps"}}, "flows": {"s": flow}}, "wide.py:Wide")
    told = " ".join(call("explain", "run", "s.4", "a").split())
    assert "it had 4 of the 5 combinations needed" in told
    assert "a had evicted s.0, as its `store` was full" in told
