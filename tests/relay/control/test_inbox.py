"""Flows that end at the relay."""

import random
from pathlib import Path

import pytest

from common.errors import InputError
from common.log import events
from common.times import MS
from tests.generators import random_changing_stream, random_stream, with_flows_to_the_relay, write_inputs
from tests.processes import ROOT, call, command, model_logs, written
from tests.scenarios import Played, resolved
from tests.slow_host import SlowRun


def upward(link=None, top=None, **flow):
    """A packet takes 1 ms on the air."""
    keys = {"from": "a", "to": "relay", "every": "5 ms", "count": 4, "deadline": "20 ms"} | flow
    receivers = {"a": {"rate": "10 Mbps", "delay": "3 ms"} | (link or {}), "b": {"rate": "10 Mbps"}}
    return {"receivers": receivers, "flows": {"up": keys}} | (top or {})


def test_a_packet_is_a_hit_when_it_has_come_up():
    run = Played(upward())
    assert [hit.t_ns for hit in run.events(events.Hit)] == [(4 + 5 * k) * MS for k in range(4)]
    assert (run["requests"], run["transmissions"], run["delay_max_us"]) == (4, 0, 4000)
    assert run["receivers"]["relay"]["hits"] == run["flows"]["up"]["hits"] == 4
    assert run["uplink_airtime_ns"] == 4 * MS


@pytest.mark.parametrize(("deadline", "hits"), [("4 ms", 4), ("3999999 ns", 0)])
def test_exactly_at_its_deadline_is_in_time(deadline, hits):
    run = Played(upward(deadline=deadline))
    assert (run["hits"], run["misses_by_reason"].get("uplink", 0)) == (hits, 4 - hits)


@pytest.mark.parametrize("retries", [0, 1, 3])
def test_it_misses_as_often_as_every_attempt_is_lost(retries):
    run = Played(upward({"loss": 0.5}, count=2000, retries=retries))
    assert run["miss_ratio"] == pytest.approx(0.5 ** (retries + 1), abs=0.03)
    assert sum(not turn.lost for turn in run.events(events.UplinkTx)) == run["hits"]


def test_a_full_queue_at_the_sender():
    assert Played(upward(top={"queue": 3}, every="0 s", count=5))["misses_by_reason"] == {"overflow": 2}


def test_one_turn_serves_the_relay_and_a_receiver():
    run = Played(upward(to=["relay", "b"]))
    assert (run["hits"], run["transmissions"], len(run.events(events.UplinkTx))) == (8, 4, 4)


def test_the_relay_gets_what_is_too_late_for_a_receiver():
    run = Played(upward(to=["relay", "b"], deadline="4.5 ms"))
    assert [run["receivers"][name]["hits"] for name in ("relay", "b")] == [4, 0]


def test_all_is_still_the_receivers_alone():
    assert list(Played(upward(to="all"))["receivers"]) == ["a", "b"]


@pytest.mark.parametrize(
    ("flow", "problem"), [({"from": None}, "name one in `from`"), ({"from": "relay", "to": "b"}, "leave this key out")]
)
def test_the_relay_does_not_send_to_itself(flow, problem):
    tree = upward(**flow)
    tree["flows"]["up"] = {key: value for key, value in tree["flows"]["up"].items() if value}
    with pytest.raises(InputError, match=problem):
        resolved(tree)


def test_a_file_is_saved_at_the_relay_on_both_virtual_clocks():
    Path("data").write_bytes(random.Random(1).randbytes(30_000))
    file = written(upward({"loss": 0.2, "jitter": "3 ms"}, file="data", count=99, every="1 ms", deadline="1 s"))
    call("run", file, "--clock", "sim", "--save", "--out", "sim")
    command("run", file, "--clock", "lockstep", "--save", "--out", "lockstep")
    assert model_logs("sim") == model_logs("lockstep")
    for run in ("sim", "lockstep"):
        assert Path(run, "saved/relay/up").read_bytes() == Path("data").read_bytes()
    call("run", file, "--clock", "sim", "--out", "sim", "--force")
    assert not Path("sim/saved/relay").exists()


@pytest.mark.parametrize("paused", ["a", "relay"])
def test_what_a_pause_makes_late_is_the_hosts(paused):
    run = SlowRun(upward(count=40), {paused: [(50, 120)]})
    assert set(run.reasons) == {"host"}
    assert 10 <= run.reasons["host"] <= 16


def test_an_overloaded_way_up_is_not_the_hosts():
    assert set(SlowRun(upward(every="0.5 ms", count=200), lag=200_000).reasons) == {"uplink"}


def test_random_flows_pass_the_audit():
    write_inputs(Path(), ROOT / "configs")
    endings = set()
    for seed in range(40):
        rng = random.Random(seed)
        run = Played(with_flows_to_the_relay(rng, (random_stream, random_changing_stream)[seed % 2](rng)))
        endings |= {getattr(event, "reason", "hit") for event in run.events(events.Hit) + run.events(events.Miss)}
    assert {"hit", "uplink"} <= endings
