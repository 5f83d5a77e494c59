"""The views of requests at the relay, of a network's flows, and of programs."""

import json
import re
from pathlib import Path

import pytest

from common.log.programs import ProgramRecord, write_records
from common.times import MS
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Reading
from rsnc.views.explain import explain_request
from rsnc.views.report.page import ChartedReading
from tests.processes import call, csv_rows, log, summary, written
from tests.rsnc.analysis.folders import PAUSES, STOPPED, SlowFolder

DIP = {"0 s": "10 kbps", "2 ms": "10 Mbps"}


def play(link=None, top=None, **flow):
    """A packet takes 1 ms on the air."""
    keys = {"from": "a", "to": "relay", "every": "0 s", "count": 3, "deadline": "20 ms"} | flow
    receivers = {"a": {"rate": "10 Mbps", "delay": "3 ms"} | (link or {}), "b": {"rate": "5 Mbps"}}
    tree = {"receivers": receivers, "flows": {"up": keys}} | (top or {})
    call("run", written(tree), "--clock", "sim", "--out", "run")


def story(packet, receiver="relay"):
    return " ".join(explain_request(Reading(RunFolder(Path("run"))), packet, receiver))


@pytest.mark.parametrize(
    ("keys", "packet", "facts"),
    [
        ({}, "up.2", ["on the air by 16 ms", "a's earlier packets for 2 ms.", "came up at 6 ms", "14 ms to spare"]),
        ({"link": {"loss": 1}, "retries": 5}, "up.0", ["2 more attempts failed", "again at 5 ms", "`retries` is 5"]),
        ({"top": {"queue": 2}}, "up.2", ["A miss (overflow): a's queue was full, with 2 packets"]),
        ({"deadline": "5 ms"}, "up.2", ["a gave it up at 2 ms, as it could no longer come up in time."]),
        ({"deadline": "6 ms", "margin": "1 ms"}, "up.2", ["in time, with the margin"]),
        ({"link": {"uplink": {"limit": "2 Mbps", "burst": "1250 B"}}}, "up.1", ["idle for 4 ms of that, as a lacked"]),
        (
            {"link": {"rate": {"0 s": "0 bps", "1 s": "1 Mbps"}}},
            "up.2",
            ["idle for 20 ms of that, as a's link was down"],
        ),
        ({"link": {"rate": DIP}, "count": 1}, "up.0", ["broke off after 2 ms", "again at 2 ms, at 10 Mbps"]),
        ({"link": {"rate": DIP | {"0 s": "5 Mbps"}}, "count": 1, "deadline": "4 ms"}, "up.0", ["1 ms too late"]),
        ({"to": ["relay", "b"], "link": {"delay": "0 s"}}, "up.1", ["the relay's frames for 2 ms and a's earlier"]),
    ],
)
def test_explain_tells_of_a_request_at_the_relay(keys, packet, facts):
    play(**keys)
    told = story(packet)
    assert [fact for fact in facts if fact not in told] == [], told


def test_explain_says_what_the_relay_did_not_want():
    play()
    assert "that flow's last packet is up.2" in call("explain", "run", "up.3", "relay", status=2)
    assert "none was sent" in call("explain", "run", "--frame", "1", status=2)
    assert "every flow ends at the relay" in call("graph", "run", status=2)
    call("run", "paper-example", "--clock", "sim", "--out", "batch")
    assert "no flow of this run goes to the relay" in call("explain", "batch", "p1", "relay", status=2)


def test_a_receiver_is_told_of_the_wait_and_the_queue_at_the_sender():
    play(top={"queue": 2}, to="b", hold="2 ms")
    assert "It waited at a for 1 ms" in story("up.1", "b")
    assert "a dropped it, as its own queue was full" in story("up.2", "b")
    assert "`hold`" not in story("up.2", "b")


def test_the_views_of_a_slow_host():
    SlowFolder(STOPPED, PAUSES, stop=60, datagrams=[MS])
    assert re.search("came up at 11 ms.*A miss .host.*saw it only at 22 ms", story("up.1"))
    assert re.search("handed it in only at 31 ms.*A miss .host", story("up.3"))
    assert "The host added 3 ms" in story("up.5")

    times = [line["t_ns"] for line in log("run", "relay")]
    shown = [json.loads(line)["t_ns"] for line in call("logs", "run", "--node", "relay", "--json").splitlines()]
    assert shown == sorted(times) != times
    text = call("logs", "run")
    assert all(words in text for words in ("up.5 came up, 6 ms to spare", "it came up at 11 ms", "every flow stops"))
    assert "real programs cannot run" in call("graph", "run", status=2)

    call("export", "run")
    rows = {row["packet"]: row for row in csv_rows("run/requests.csv")}
    assert {row["frame"] for row in rows.values() if row["receiver"] == "relay"} == {""}
    assert [rows[f"up.{k}"]["slack_ns"] for k in (1, 3, 5)] == [str(-2 * MS), "", str(6 * MS)]


def test_the_report_has_a_lane_for_the_relay():
    play({"loss": 0.6}, count=8, every="3 ms", retries=1, to=["relay", "b"])
    reading, own = ChartedReading(RunFolder(Path("run"))), summary("run")["receivers"]["relay"]
    charts = reading.charts(reading.summary())
    [lane] = (lane for lane in charts["lanes"] if lane["title"] == "relay")
    counts = [len(lane["events"][kind]) for kind in ("hit", "miss", "lost attempt")]
    assert counts == [own["hits"], own["misses"], sum(turn["lost"] for turn in log("run", "relay", "uplink"))]
    assert all(counts)
    assert all("A miss (uplink)" in told[-1] for _, told in charts["stories"])


def test_the_report_shows_a_programs_output_as_text():
    SlowFolder(STOPPED, stop=20)
    Path("run/programs").mkdir()
    record = ProgramRecord("relay", False, exit=3, start_ns=0, end_ns=MS, failed=True, error="\x1b[31m<img src=x>")
    write_records(Path("run"), {"client": record})
    page = Path(call("report", "run").strip()).read_text(encoding="utf-8")
    assert (
        "<td>client</td><td>relay</td><td>failed</td><td>3</td><td>0 s</td><td>1 ms</td><td>&lt;img src=x&gt;" in page
    )
    assert "<b>The program client failed.</b>" in page
