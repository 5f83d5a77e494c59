"""The views of collisions, ACKs, link retries, overhearing and the access point's schedulers."""

import csv
import re
from pathlib import Path

import rsnc
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Reading
from rsnc.views.explain import tell
from rsnc.views.stories import gather
from tests.processes import call, log, summary, written
from tests.rsnc.views.mixing import cell, play

ONE = {"start": "1 ms", "every": "1 s", "count": 1, "deadline": "20 ms"}


def clash(link=None, flow=None, **top):
    """The relay and `a` both start at 1.006 ms, and each needs 896 us."""
    receivers = {"a": {"rate": "12 Mbps"}, "b": {"rate": "12 Mbps"} | (link or {})}
    flows = {"down": {"to": ["b"]} | ONE | (flow or {}), "up": {"from": "a", "to": "relay"} | ONE}
    return {"phy": "802.11a", "mac": "dcf", "receivers": receivers, "flows": flows} | top


def explained(*words):
    return " ".join(call("explain", "run", *words).split())


def logged(*flags):
    return [" ".join(line.split()[3:]) for line in call("logs", "run", *flags).splitlines()]


def stories(names):
    reading = Reading(RunFolder(Path("run")))
    wanted = {(row["packet"], row["receiver"]) for row in rsnc.open_run("run").requests() if row["receiver"] in names}
    return {key: " ".join(story) for key, story in tell(list(gather(reading.items(), wanted)), reading).items()}


def test_a_collision_and_its_retries():
    play(clash(reports=False), "rsnc")
    assert (
        "It collided with what a sent in the same slot. "
        "Frame 2, the link layer's attempt 2 at frame 1, carried it from 2.125 ms"
    ) in explained("down.0", "b")
    # From 1 ms to 3.175 ms, less its own first attempt. The relay's first frame lay under that.
    assert (
        "It waited at a for 1.279 ms in all. "
        "Meanwhile the medium carried the relay's frames for 896 us and ACKs for 32 us. "
        "The medium was idle for 351 us of that, in interframe spaces, backoff or ACK timeouts. "
        "a sent it at 1.006 ms, at 12 Mbps, and it collided with what the relay sent in the same slot."
    ) in explained("up.0", "relay")
    assert "b was to acknowledge it, and did not. The link layer sent it again as frame 2." in explained("--frame", 1)
    assert explained("--frame", 2).endswith(
        "896 us. It was the link layer's attempt 2 at frame 1, as b had sent no ACK, so no scheduler was asked. "
        "--frame 1 has the decision. The relay had counted down a backoff of 14 slots. b acknowledged it at 3.037 ms."
    )


def test_the_longer_frame_of_a_collision_is_waited_for():
    play(clash({"rate": "6 Mbps"}, reports=False), "rsnc")
    assert "collisions for 872 us." in explained("up.0", "relay")  # 1,768 us less its own 896


def test_a_packets_lines_have_its_own_acks_and_collisions():
    play(clash(reports=False), "rsnc")
    assert logged("--packet", "up.0", "--node", "relay", "--event", "uplink,ack,collision") == [
        "uplink up.0 from a at 12 Mbps, collided",
        "collision of the relay and a, for 896 us",
        "uplink up.0 from a at 12 Mbps, attempt 2, backoff 22",
        "ack from the relay to a, 32 us on air",
    ]
    assert logged("--packet", "down.0", "--event", "tx,ack,collision")[1:] == [
        "collision of the relay and a, for 896 us",
        "tx frame 2: down.0 at 12 Mbps for b, 896 us on air, attempt 2 at frame 1, backoff 14, b to ACK",
        "ack from b for frame 2, 32 us on air",
    ]


def test_the_printed_airtime_counts_a_collision_once():
    printed = " ".join(call("run", written(clash(reports=False)), "--clock", "sim", "--out", "run").split())
    assert "airtime 3.147 ms in 4.119 ms" in printed
    assert "data 1.792 ms, reports 0 ms, ACKs 0.064 ms, collisions 0.896 ms, waiting 0.395 ms" in printed
    assert "1 collision and 2 link retries, in 4 attempts" in printed
    first, second = call("compare", "scenario.yaml", "--scheduler", "rsnc").split("\n\n")[:2]
    head, row = (line.split()[-2:] for line in second.splitlines())
    assert (head, row, first.splitlines()[-1].split()[7:9]) == (["collisions", "retries"], ["1", "2"], ["3.15", "ms"])


def test_when_the_link_layer_gives_up():
    play(clash(flow={"retries": 0}), "unicast")
    assert (
        "with no ACK from b, and with no reports there is no repair. A miss (collision): its frame collided"
    ) in explained("down.0", "b")
    play(clash(flow={"retries": 0}), "rsnc", "--force")
    assert "the link layer stopped trying, with no ACK from b, and the relay queued it again" in explained(
        "down.0", "b"
    )
    assert logged("--event", "retry") == ["retry down.0 for b, learned from the lack of an ACK"]


def test_anothers_copy_only_takes_the_medium():
    play(clash(flows={"down": {"to": "all", "hold": "2 ms"} | ONE}), "unicast")
    story = explained("down.0", "b")
    assert "While it waited, the relay sent frame 1 at 1.006 ms: down.0 at 12 Mbps to a alone" in story
    assert re.findall(r"Frame (\d) carried", story) == ["2"]
    assert not re.search("gone|hold|Dropped", story + explained("--frame", 1))


def test_multicast_has_no_ack_and_no_repair():
    play(clash({"loss": 1}, flows={"down": {"to": ["b"]} | ONE}), "multicast")
    assert (
        "It was lost on b's link. No one was to acknowledge it. "
        "Receivers send no reports in this run, so the relay queues nothing again. A miss (loss)"
    ) in explained("down.0", "b")


def test_an_overheard_hit_has_none_of_its_links_delay():
    flows = {"up": {"from": "a", "to": ["b"]} | ONE}
    play(clash({"hears": {"a": 1}, "delay": "5 ms"}, flows=flows), "rsnc")
    assert explained("up.0", "b").endswith(
        "It went up to the relay at 1.006 ms. b overheard it straight from a at 1.902 ms, as that transmission ended. "
        "A hit: b decoded it at 1.902 ms, with 19.098 ms to spare."
    )
    assert logged("--node", "b", "--event", "hit") == ["hit up.0 straight from its sender, 19.098 ms to spare"]
    assert logged("--packet", "up.0", "--event", "uplink") == ["uplink up.0 from a at 12 Mbps, overheard by b"]


def test_stories_and_tables_agree_with_the_log():
    play(cell(), "rsnc")
    run, sent = rsnc.open_run("run"), log("run", "relay", "tx")
    overheard = {hit["packet"] for hit in log("run", "desk", "hit") if not hit["frame"]}
    assert {row["packet"] for row in run.requests() if row["overheard"]} == overheard != set()
    assert {packet for (packet, _), story in stories(["desk"]).items() if "overheard it" in story} == overheard
    frames = run.frames()
    assert [(row["attempt"], row["addressee"], row["backoff"], row["collided"]) for row in frames] == [
        (tx.get("attempt", 1), tx.get("addressee"), tx.get("backoff"), "collided" in tx) for tx in sent
    ]
    acknowledged = [ack["frame"] for ack in log("run", "relay", "ack") if "frame" in ack]
    assert [row["frame"] for row in frames if row["acknowledged"]] == acknowledged != []
    assert sum(row["collision_drops"] for row in frames) == summary("run")["drops"]["collision"] > 0
    call("export", "run")
    header = next(csv.reader(Path("run/frames.csv").read_text().splitlines()))
    assert header == list(frames[0])
    assert " ".join(header[-8:]) == "repair_key to attempt addressee acknowledged backoff collided collision_drops"
