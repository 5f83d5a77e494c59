import random
from collections import Counter
from itertools import pairwise
from pathlib import Path

import pytest

from common.draws import uniforms
from common.errors import InputError, RsncError
from common.event_queue import EventQueue
from common.log.events import Ack, Collision, Hit, ReportReceived, Retry, Tx, UplinkTx
from common.protocol.messages import Report
from common.times import MS, US
from relay.control.briefing import check_release
from rsnc.running.bundled import CONFIGS
from tests.generators import random_cell, with_overhearing, write_inputs
from tests.scenarios import CELL, Played, bundled, resolved
from tests.slow_host import SlowRun

DCF = {"phy": "802.11a", "mac": "dcf"}
TIMES = ("data_ns", "reports_ns", "acks_ns", "collisions_ns", "waiting_ns", "idle_ns")


def saturated(stations, count, rate="54 Mbps", **flow):
    keys = {"to": "relay", "every": "0 s", "count": count, "size": "180 B", "deadline": "10 s"} | flow
    receivers = {f"d{k}": {"rate": rate} for k in range(stations)}
    return DCF | {"receivers": receivers, "flows": {f"of-{name}": keys | {"from": name} for name in receivers}}


def downlink(link, **flow):
    keys = {"to": "all", "every": "30 ms", "count": 20, "deadline": "200 ms"} | flow
    return DCF | {"scheduler": "unicast", "receivers": {"d": {"rate": "24 Mbps"} | link}, "flows": {"f": keys}}


def slot_by_slot(stations, rounds):
    """When each saturated station starts, in µs, by the plainest reading of the rules, with the same draws."""
    draws = [uniforms(1, "backoff", f"d{k}") for k in range(stations)]
    left, failures, eifs = [int(next(own) * 16) for own in draws], [0] * stations, [0] * stations
    now, starts = 34, []
    for _ in range(rounds):
        while not (going := [k for k in range(stations) if not (left[k] or eifs[k])]):
            now += 9
            left = [count if wait else count - 1 for count, wait in zip(left, eifs, strict=True)]
            eifs = [max(0, wait - 1) for wait in eifs]
        starts += [(now, f"d{k}") for k in going]
        collided = len(going) > 1
        now += 56 + (0 if collided else 16 + 28) + 34
        eifs = [7 * (collided and k in going) for k in range(stations)]
        for k in going:
            failures[k] = (failures[k] + 1) % 8 if collided else 0
            left[k] = int(next(draws[k]) * min(1024, 16 << failures[k]))
    return starts


@pytest.mark.parametrize("stations", [1, 3, 25])
def test_jumping_from_event_to_event_gives_what_stepping_through_slots_does(stations):
    expected = slot_by_slot(stations, 300)
    played = Played(saturated(stations, 300 if stations < 25 else 70))
    assert [(turn.t_ns / US, turn.receiver) for turn in played.events(UplinkTx)][: len(expected)] == expected


def test_an_idle_slot_costs_no_step(monkeypatch):
    steps, step = [], EventQueue.step
    monkeypatch.setattr(EventQueue, "step", lambda queue: steps.append(queue) or step(queue))
    played = Played(downlink({"loss": 1}, count=5, every="1 s"))
    assert sum(tx.backoff or 0 for tx in played.events(Tx)) > 4000
    assert len(steps) < 5 * played["transmissions"]


@pytest.mark.parametrize(
    ("mbps", "ack_mbps", "ack_us"), [(6, 6, 44), (9, 6, 44), (12, 12, 32), (18, 12, 32), (24, 24, 28), (54, 24, 28)]
)
def test_an_ack_follows_after_sifs_at_a_basic_rate(mbps, ack_mbps, ack_us):
    played = Played(downlink({"rate": f"{mbps} Mbps"}, count=1))
    [tx], [ack] = played.events(Tx), played.events(Ack)
    assert ack == Ack(tx.t_ns + tx.airtime_ns + 16 * US, "d", "d", ack_mbps * 10**6, ack_us * US, tx.frame)


def test_a_frame_that_finds_the_medium_idle_needs_no_backoff():
    first, *later = Played(downlink({})).events(Tx)
    assert first.backoff is not None
    assert all(tx.backoff is None and 0 < tx.t_ns % (30 * MS) <= 9 * US for tx in later)


def test_the_airtime_of_one_saturated_station_is_split_as_worked_out_by_hand():
    played = Played(saturated(1, 100))
    slots = sum(turn.backoff for turn in played.events(UplinkTx))
    assert [played["medium"][key] / US for key in TIMES] == [5600, 0, 2800, 0, 100 * (16 + 34) + 9 * slots, 0]


def test_every_instant_is_counted_once():
    played = Played(CELL)
    medium, lines = played["medium"], [*played.events(Tx), *played.events(UplinkTx)]
    assert min(medium[key] for key in TIMES) > 0
    assert sum(medium[key] for key in TIMES) == played["duration_ns"]
    assert medium["data_ns"] + medium["reports_ns"] == sum(line.airtime_ns for line in lines if not line.collided)
    assert medium["collisions_ns"] == sum(line.airtime_ns for line in played.events(Collision))
    awaiting = [line for line in lines if type(line) is UplinkTx or line.addressee]
    assert medium["failed_attempts"] == len(awaiting) - len(played.events(Ack))
    assert "medium" not in Played(CELL, mac="turns").summary


@pytest.mark.parametrize("retries", [0, 2, 7])
def test_a_frame_is_tried_as_often_as_its_flow_says_with_a_window_that_doubles(retries):
    played = Played(downlink({"loss": 1}, retries=retries, every="60 ms"))
    assert [tx.attempt for tx in played.events(Tx)] == [*range(1, retries + 2)] * 20
    for attempt, window in zip(range(2, retries + 2), (31, 63, 127, 255, 511, 1023, 1023), strict=False):
        assert window / 2 < max(tx.backoff for tx in played.events(Tx) if tx.attempt == attempt) <= window
    assert played["misses_by_reason"] == {"loss": 20}


def test_retries_stop_at_the_deadline_and_follow_a_link_that_slows():
    hurried = Played(downlink({"loss": 1}, deadline="2 ms"))
    assert all(tx.t_ns % (30 * MS) + tx.airtime_ns <= 2 * MS for tx in hurried.events(Tx))
    assert 20 < hurried["transmissions"] <= 60
    slowing = {"rate": {"0 s": "54 Mbps", "300 us": "12 Mbps"}, "loss": {"0 s": 1, "300 us": 0}}
    assert [tx.rate_bps for tx in Played(downlink(slowing, count=1)).events(Tx)] == [54e6, 12e6]


def test_a_request_whose_retries_end_is_repaired_without_waiting_for_a_report():
    played = Played(downlink({"loss": 0.5, "delay": "150 ms"}, retries=0), scheduler="edf")
    assert {retry.learned_from for retry in played.events(Retry)} == {"ack"}
    assert played["hits"] == 20


def test_an_ack_settles_a_request_though_no_report_ever_comes():
    played = Played(downlink({"report_loss": 1}), scheduler="rsnc")
    assert (played["hits"], played["reports"]) == (20, 1)
    assert len([tx for tx in played.events(Tx) if not tx.collided]) == 20


@pytest.mark.parametrize("way", ["down", "up"])
def test_a_limit_is_paid_once_for_all_of_a_frames_attempts(way):
    link = {"limit": "1 Mbps", "loss": 0.3}
    flow = {"every": "2 ms", "count": 500, "deadline": "30 ms"}
    tree = downlink(link, **flow) if way == "down" else downlink({"uplink": link}, **flow, to="relay", **{"from": "d"})
    played = Played(tree)
    attempts = [line.attempt for line in played.events(Tx if way == "down" else UplinkTx)]
    assert 101 <= attempts.count(1) <= 104 < 125 < len(attempts)  # 1.03 s of 100 packets a second


def test_a_coded_frame_is_acknowledged_by_each_receiver_in_turn_and_one_packet_for_several_by_none():
    coded = [tx for tx in Played(bundled("alice-and-bob"), duration="1 s").events(Tx) if tx.attempt == 1]
    assert all(b.addressee != a.addressee for a, b in pairwise(coded) if len(b.packets) == 2)
    assert min(Counter(tx.addressee for tx in coded if len(tx.packets) == 2).values()) > 30
    tree = downlink({})
    tree["receivers"]["e"] = {"rate": "24 Mbps"}
    assert {tx.addressee for tx in Played(tree, scheduler="rsnc").events(Tx)} == {None}


def test_a_collision_is_the_reason_of_a_miss_that_nothing_repairs():
    tree = downlink({}, start="1 ms")
    tree["flows"]["up"] = tree["flows"]["f"] | {"from": "d", "to": "relay"}
    played = Played(tree, scheduler="multicast")
    assert played["misses_by_reason"] == {"collision": 20} == {k: n for k, n in played["drops"].items() if n}
    assert {tuple(line.nodes) for line in played.events(Collision)} == {("relay", "d")}


def test_a_report_rides_on_a_packet_for_its_own_bytes_and_otherwise_contends():
    played = Played(bundled("x"), duration="1 s")
    turns = played.events(UplinkTx)
    alone = Counter(turn.receiver for turn in turns if turn.packet is None)
    assert min(alone["sw"], alone["se"]) > 30 > 20 > alone["nw"] + alone["ne"]
    assert any(turn.collided and turn.attempt > 1 for turn in turns if turn.packet is None)
    played = Played(bundled("alice-and-bob"), duration="1 s")
    riding = [turn for turn in played.events(UplinkTx) if turn.report_bytes and not turn.lost]
    assert len(riding) == played["medium"]["reports_riding"] > 30
    arrivals = {(report.t_ns, report.size) for report in played.events(ReportReceived)}
    for turn in riding[:-1]:
        assert turn.airtime_ns == (20 + 4 * -(-(22 + 8 * (1536 + turn.report_bytes - 36)) // 24)) * US
        assert (turn.t_ns + turn.airtime_ns, turn.report_bytes) in arrivals


def test_a_report_does_not_ride_where_the_frame_would_be_too_long_and_still_meets_report_loss():
    played = Played(bundled("alice-and-bob"), duration="1 s", packet_size="4030 B")
    assert played["reports"] > 20 and not played["medium"]["reports_riding"]
    tree = bundled("alice-and-bob") | {"duration": "300 ms"}
    for link in tree["receivers"].values():
        link["report_loss"] = 1
    assert Played(tree)["reports"] == 2


@pytest.mark.parametrize(("receivers", "interval"), [(1, 10), (10, 41), (20, 50), (50, 101)])
def test_reports_come_less_often_in_a_larger_cell(receivers, interval):
    tree = downlink({}, deadline="100 ms") | {"receivers": {f"d{k}": {"rate": "24 Mbps"} for k in range(receivers)}}
    scenario = resolved(tree, scheduler="rsnc")
    assert scenario.report_interval == interval * MS
    assert any("too late for most repairs" in line for line in scenario.warnings) == (receivers == 50)
    assert resolved(tree, report_interval="3 ms").report_interval == 3 * MS


def test_rsnc_counts_the_gap_after_a_frame_when_it_weighs_who_will_miss():
    """Each frame takes 216 µs. The second would end in time only if it followed the first at once."""
    receivers = {name: {"rate": "54 Mbps", "wants": {name: "600 us"}} for name in "abc"}
    gaps = []

    class Watching:
        def __init__(self, scheduler):
            self.scheduler = scheduler

        def choose(self, view):
            gaps.append(view.gap_ns)
            return self.scheduler.choose(view)

    first = Played(DCF | {"receivers": receivers, "seed": 2}, around=Watching).events(Tx)[0]
    assert first.t_ns + 2 * 216 * US <= 600 * US < first.t_ns + 2 * 216 * US + gaps[0]
    assert (gaps[0], first.loss) == ((16 + 28 + 34 + 67.5) * US, 2)


def test_dcf_without_its_phy_is_refused_with_what_to_write():
    with pytest.raises(InputError, match=r"mac: .*write `phy: 802\.11a`"):
        resolved(downlink({}), phy="ideal")


@pytest.mark.parametrize("seed", range(40))
def test_any_cell_passes_its_audit(seed):
    write_inputs(Path(), CONFIGS)
    rng = random.Random(seed)
    tree = with_overhearing(rng, random_cell(rng)) if seed % 2 else random_cell(rng)
    if seed % 4 > 1:
        run = SlowRun(tree, {rng.choice(["relay", "d0"]): [(10, 25)]})
        assert len(run.hits) == sum(type(line) is Hit for log in run.logs.values() for line in log)
    else:
        assert not Played(tree)["unfinished"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "mac: dcf"),
        ({"mac": "turns"}, "cannot overhear"),
        ({"mac": "turns", "scheduler": "multicast"}, "no reports"),
    ],
)
def test_a_receiver_of_the_first_release_is_refused_where_it_would_play_something_else(changes, cause):
    scenario = resolved(CELL | changes)
    check_release(scenario, "b", Report(1, -1, [], frames=0))
    with pytest.raises(RsncError, match=f"b runs rsnc 1.0.0.*{cause}"):
        check_release(scenario, "b", Report(1, -1, []))


def test_reports_keep_to_their_share_though_each_tells_of_many_flows():
    names = [f"d{k}" for k in range(20)]
    flows = {name: {"to": [name], "rate": "100 kbps", "arrivals": "poisson", "deadline": "2 s"} for name in names}
    tree = DCF | {"duration": "3 s", "receivers": {name: {"rate": "6 Mbps"} for name in names}, "flows": flows}
    played = Played(tree, scheduler="cope")
    assert 0.02 < played["medium"]["reports_ns"] / played["duration_ns"] < 0.05


@pytest.mark.parametrize(
    ("keys", "in_step"),
    [
        ({}, True),
        ({"every": "45 ms"}, True),
        ({"start": "60 ms"}, True),
        ({"start": "7 ms"}, False),
        ({"every": "30.1 ms", "start": "7.05 ms"}, False),
        ({"arrivals": "poisson", "start": "1 ms"}, False),
    ],
)
def test_flows_that_keep_in_step_collide_and_are_warned_of(keys, in_step):
    tree = downlink({})
    tree["flows"]["up"] = tree["flows"]["f"] | {"from": "d", "to": "relay"} | keys
    played = Played(tree)
    assert ("another `start`" in str(played.scenario.warnings)) == (played["medium"]["collisions"] > 4) == in_step
    assert not resolved(tree, mac="turns").warnings
