"""A miss is `host` if the host caused it, and only then."""

import random

import pytest

from common.log import events
from common.times import MS, US
from tests.generators import random_roomy_stream, random_stream
from tests.scenarios import Played
from tests.slow_host import SlowRun

PAUSE = [(500, 800)]
UP = {"from": "a", "to": ["b", "c"]}


def stream(link=None, flow=None, **top):
    keys = {"to": "all", "every": "10 ms", "count": 150, "deadline": "100 ms"} | (flow or {})
    return {"receivers": {name: {"rate": "24 Mbps"} | (link or {}) for name in "abc"}, "flows": {"f": keys}} | top


def test_a_paused_senders_packets_are_the_hosts_misses():
    tree = stream(flow=UP)
    tree["flows"]["other"] = {"to": "b", "every": "1 ms", "size": "100 B", "count": 1000, "deadline": "100 ms"}
    run = SlowRun(tree, {"a": PAUSE}, lag=300 * US)
    # Those made from 500 to 700 ms are due by the time that it wakes.
    assert run.misses == {(f"f.{seq}", name): "host" for seq in range(50, 71) for name in "bc"}
    blamed = [event for event in run.logs["relay"] if type(event) is events.GiveUp and event.reason == "host"]
    assert {event.instead_of for event in blamed} == {"uplink"}
    assert max(event.held_ns for event in blamed) == pytest.approx(300 * MS, abs=MS)


@pytest.mark.parametrize("node", ["relay", "a", "b"])
@pytest.mark.parametrize(
    "tree",
    [
        stream({"loss": 0.2, "delay": "2 ms"}),
        stream({"loss": 0.2, "delay": "2 ms"}, UP),
        stream({"rate": "1300 kbps", "loss": 0.02}),
        stream({"rate": "2400 kbps"}, UP),
        stream({"limit": "1200 kbps"}, UP),
        stream({"loss": 0.1}, phy="802.11a"),
        stream(queue=4),
        stream({"loss": 0.2}, store=3),
    ],
    ids=["lossy", "lossy up", "busy", "busy up", "limited", "802.11a", "short queue", "small store"],
)
def test_where_the_model_has_no_miss_every_miss_is_the_hosts(tree, node):
    assert Played(tree)["misses"] == 0
    assert SlowRun(tree, {node: PAUSE}, lag=300 * US).reasons.keys() == {"host"}


def test_the_same_of_random_streams():
    """Without chance, since a pause moves which frame meets which draw."""
    reasons = set()
    for seed in range(30):
        rng = random.Random(seed)
        tree = random_roomy_stream(rng)
        for link in tree["receivers"].values():
            link |= {"loss": 0, "jitter": "0 ms"}
        if not Played(tree)["misses"]:
            node, start = rng.choice(["relay", *tree["receivers"]]), rng.randint(100, 400)
            reasons |= SlowRun(tree, {node: [(start, start + rng.choice([30, 80, 300]))]}).reasons.keys()
    assert reasons == {"host"}


def test_a_host_that_keeps_time_is_blamed_for_nothing():
    for seed in range(40):
        tree = random_stream(random.Random(seed)) | {"scheduler": "rsnc"}
        if all(flow["size"] != "1 B" for flow in tree["flows"].values()):
            assert SlowRun(tree).reasons == Played(tree)["misses_by_reason"], seed


@pytest.mark.parametrize(
    ("tree", "reason"),
    [
        (stream({"loss": 0.2}, repair=False), "loss"),
        (stream({"loss": 0.2, "delay": "40 ms"}), "loss"),
        (stream({"rate": "700 kbps"}, margin="2 ms"), "passed_over"),
        (stream({"rate": "700 kbps"}, queue=3), "overflow"),
        (stream({"loss": 0.5}, UP | {"retries": 0}), "uplink"),
    ],
)
def test_a_pause_does_not_take_the_blame_for_what_the_model_would_miss(tree, reason):
    modelled = Played(tree)["misses_by_reason"][reason]
    assert modelled > 50
    assert SlowRun(tree, {"b": PAUSE}, lag=300 * US).reasons[reason] >= 0.75 * modelled
    assert SlowRun(tree, lag=300 * US).reasons[reason] >= 0.95 * modelled


@pytest.mark.parametrize("node", ["a", "relay"])
def test_a_pause_before_an_overload_shows_is_not_blamed_for_all_of_it(node):
    tree = stream(
        {"rate": "6 Mbps"}, {"to": "b", "every": "1100 us", "count": 1500, "deadline": "400 ms"}, margin="9 ms"
    )
    tree["flows"]["quiet"] = {"to": "a", "every": "100 ms", "count": 15, "deadline": "400 ms"}
    modelled = Played(tree)["misses_by_reason"]["passed_over"]
    assert modelled > 250
    assert SlowRun(tree, {node: [(100, 400)]}, lag=300 * US).reasons["passed_over"] >= 0.95 * modelled


def test_a_live_datagram_is_timed_from_when_it_came_though_the_relay_was_paused():
    flow = {"listen": "127.0.0.1:0", "to": ["a"], "deadline": "100 ms", "count": 150}
    times = [seq * 10 * MS for seq in range(150)]
    run = SlowRun({"receivers": {"a": {"rate": "24 Mbps"}}, "flows": {"f": flow}}, {"relay": PAUSE}, datagrams=times)
    assert run.misses == {(f"f.{seq}", "a"): "host" for seq in range(50, 70)}
    assert [hit.packet.born for hit in run.hits] == times[:50] + times[70:]
