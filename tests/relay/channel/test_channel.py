from pathlib import Path

import pytest

from common.log.events import Drop, Hit, Tx, UplinkTx
from common.radio import phy
from common.times import MS
from tests.generators import STREAM_SCHEDULERS
from tests.scenarios import Played


def stream(link, top=None, **flow):
    flow = {"to": "all", "every": "2 ms", "count": 2000, "deadline": "100 ms"} | flow
    return Played({"receivers": {"d": link}, "flows": {"f": flow}} | (top or {}))


@pytest.mark.parametrize("scheduler", STREAM_SCHEDULERS)
def test_a_limit_is_what_a_long_queue_gets(scheduler):
    link = {"rate": "20 Mbps", "limit": "2 Mbps"}
    played = stream(link, {"scheduler": scheduler}, every="0 s", count=200, deadline="10 s")
    assert (played["hits"], played["drops"]["tokens"]) == (200, 0)
    assert played["goodput_bps"] == pytest.approx(2e6, rel=0.02)


def test_the_default_bucket_never_holds_a_frame_back_though_airtime_is_rounded():
    sent = stream({"rate": {"0 s": "7 Mbps", "9 s": "1 Mbps"}}, every="0 s", count=50).events(Tx)
    assert [tx.t_ns for tx in sent] == [k * 1_428_571 for k in range(50)]


def test_a_packet_that_arrives_exactly_at_its_deadline_is_a_hit():
    link = {"rate": "1 Mbps", "delay": "3 ms"}
    assert stream(link, count=1, deadline="13 ms")["hits"] == 1
    assert stream(link, count=1, deadline="12.999999 ms")["misses_by_reason"] == {"unreachable": 1}


def test_loss_delay_and_jitter_are_the_scenarios():
    played = stream({"rate": "10 Mbps", "loss": 0.2, "delay": "20 ms", "jitter": "5 ms"}, {"repair": False})
    assert played["transmissions"] == 2000
    assert played["miss_ratio"] == pytest.approx(0.2, abs=0.025)
    assert played["delay_p50_us"] == pytest.approx(21_000, rel=0.03)
    assert 25_500 < played["delay_max_us"] <= 26_000


def test_bursts_lose_frames_in_runs():
    link = {"rate": "10 Mbps", "bursts": {"good": "80 ms", "bad": "20 ms"}}
    lost = {drop.frame for drop in stream(link, {"repair": False}, count=6000).events(Drop)}
    assert len(lost) / 6000 == pytest.approx(0.2, abs=0.05)
    assert sum(frame + 1 in lost for frame in lost) / len(lost) > 0.8


def test_two_schedulers_meet_the_same_channel():
    link = {"rate": "10 Mbps", "loss": 0.3}
    edf, dsf = (stream(link, {"scheduler": name}, count=100).events(Drop) for name in ("edf", "dsf"))
    assert [drop.frame for drop in edf][:20] == [drop.frame for drop in dsf][:20] != []


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("0 2\n0.5 0\n0.8 6\n1.5 1\n2 1", 2.85e6),
        ("".join(f"{ms}\n" for ms in (*range(2, 201, 2), *range(404, 501, 4))), 3e6),
    ],
)
def test_a_saturated_link_delivers_its_traces_mean(text, mean):
    Path("link.txt").write_text(text)
    played = stream({"trace": "link.txt"}, every="0 s", count=1500, deadline="2 s")
    assert played["hits"] * 10_000 / 2 == pytest.approx(mean, rel=0.03)


def test_a_request_outlasts_an_outage_if_its_deadline_allows():
    link = {"rate": {"0 s": "0 bps", "50 ms": "10 Mbps"}}
    assert stream(link, count=1).events(Hit, "d")[0].t_ns == 51 * MS
    assert stream(link, count=1, deadline="40 ms")["misses_by_reason"] == {"outage": 1}


def test_the_scheduler_does_not_know_a_links_future():
    early, late = (
        stream({"rate": {"0 s": "2 Mbps", "50 ms": rate}}, {"scheduler": "lookahead"}, count=40).events(Tx)
        for rate in ("0 bps", "50 Mbps")
    )
    assert [tx for tx in early if tx.t_ns < 50 * MS] == [tx for tx in late if tx.t_ns < 50 * MS] != []


def test_under_802_11a_headers_and_reports_take_airtime_and_snr_sets_the_loss():
    played = stream({"snr": "16.2 dB", "reliability": 0.5}, {"phy": "802.11a", "repair": False})
    first = played.events(Tx)[0]
    assert (first.rate_bps, first.airtime_ns) == (36_000_000, phy.psdu_airtime(1250 + 56, 36_000_000))
    assert played["drops"]["loss"] / 2000 == pytest.approx(1 - phy.success(16.2, 36_000_000, 1306), abs=0.03)
    assert played["report_airtime_ns"] == sum(turn.airtime_ns for turn in played.events(UplinkTx)) > 0


@pytest.mark.parametrize(("far_loss", "dropped"), [(0, []), (1, [(1, "loss"), (2, "tokens")])])
def test_a_bucket_pays_for_a_repeat_only_if_its_link_still_lacks_the_packet(far_loss, dropped):
    """The second frame is a repair for `near`, sent long before `far` can report."""
    far = {"rate": "10 Mbps", "limit": "100 kbps", "delay": "30 ms", "loss": far_loss, "wants": {"p": "40 ms"}}
    near = {"rate": "10 Mbps", "loss": 1, "wants": {"p": "2.5 ms"}}
    played = Played({"receivers": {"far": far, "near": near}})
    assert [tx.receivers for tx in played.events(Tx)] == [["far", "near"], ["near"]]
    assert [(drop.frame, drop.reason) for drop in played.events(Drop) if drop.receiver == "far"] == dropped
