"""Links whose settings change: over time by the scenario, and by hand during a run."""

import random
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.log.events import Abort, Drop, Hit, LinkChange, ReportLost, ReportReceived, Retry, Tx, UplinkTx
from common.times import MS, SECOND, US
from relay.schedulers.interface.view import Decision
from rsnc.running.bundled import CONFIGS
from tests.generators import STREAM_SCHEDULERS, random_changing_stream, random_link_changes, write_inputs
from tests.scenarios import Played, resolved
from tests.slow_host import SlowRun

DIP = {"0 s": "10 Mbps", "1 s": "10 kbps", "1.1 s": "10 Mbps"}


def stream(link, flow=None, **top):
    keys = {"to": ["d"], "every": "10 ms", "count": 300, "deadline": "200 ms"} | (flow or {})
    return {"receivers": {"d": {"rate": "10 Mbps"} | link}, "flows": {"f": keys}} | top


def upstream(link, flow=None, **top):
    tree = stream(
        {"rate": link.get("rate", "10 Mbps") if top.get("phy") else "10 Mbps"}, {"from": "a"} | (flow or {}), **top
    )
    tree["receivers"]["a"] = {"rate": "10 Mbps"} | link
    return tree


def by_second(events):
    return [sum(event.t_ns // SECOND == second for event in events) for second in range(3)]


def delays(played, every=10 * MS):
    return {hit.packet: hit.t_ns - int(hit.packet[2:]) * every for hit in played.events(Hit, "d")}


def test_loss_over_time():
    played = Played(stream({"loss": {"0 s": 0, "1 s": "100%", "2 s": "30%"}}, repair=False))
    first, second, third = by_second(played.events(Drop))
    assert (first, second) == (0, 100)
    assert 15 < third < 45


def test_delay_and_jitter_over_time():
    link = {"delay": {"0 s": "5 ms", "1 s": "80 ms", "2 s": "20 ms"}, "jitter": {"0 s": "0 s", "2.5 s": "4 ms"}}
    played = Played(stream(link))
    took = [delays(played)[f"f.{k}"] for k in range(300)]
    assert took[:250] == [6 * MS] * 100 + [81 * MS] * 100 + [21 * MS] * 50
    assert 17 * MS <= min(took[250:]) < 19 * MS < 23 * MS < max(took[250:]) <= 25 * MS
    assert played["transmissions"] == 300  # neither a rise nor a fall passes for a loss


def test_a_request_outlasts_a_delay_that_is_too_long_for_it():
    played = Played(stream({"delay": {"0 s": "300 ms", "150 ms": "1 ms"}}, {"count": 1}))
    assert delays(played) == {"f.0": 152 * MS}


def test_a_limit_over_time():
    link = {"limit": {"0 s": "500 kbps", "1 s": "0 bps", "2 s": "none"}}
    assert by_second(Played(stream(link, {"deadline": "5 ms"})).events(Hit, "d")) == [50, 1, 100]


def test_the_rate_follows_the_snr():
    link = {"snr": {"0 s": "30 dB", "1 s": "0 dB", "2 s": "8 dB"}, "rate": None}
    played = Played(stream(link, {"deadline": "9 ms"}, phy="802.11a"))
    rates = {(tx.t_ns // SECOND, tx.rate_bps // 10**6) for tx in played.events(Tx)}
    assert rates == {(0, 54), (2, 12)}
    assert played["misses_by_reason"]["outage"] == 100


def test_the_way_up_has_its_own_settings():
    own = {"rate": "2 Mbps", "delay": "3 ms", "loss": 0}
    played = Played(upstream({"loss": 1, "delay": "50 ms", "uplink": own}))
    assert set(delays(played).values()) == {(5 + 3 + 1) * MS}
    reports = Played(stream({"loss": 0.5, "delay": "50 ms", "uplink": own}))
    assert {report.t_ns - report.sent_ns for report in reports.events(ReportReceived)[1:]} == {3 * MS}
    assert not reports["reports_lost"]


def test_what_the_way_up_leaves_out_is_the_links_but_for_its_limit():
    link = {"loss": 0.2, "delay": "3 ms", "jitter": "1 ms", "limit": "100 kbps"}
    plain, explicit = Played(upstream(link)), Played(upstream(link | {"uplink": {"rate": "10 Mbps"}}))
    assert plain.logs["relay"][1:] == explicit.logs["relay"][1:]
    assert plain["hits"] == 300
    assert ["`uplink: {limit: …}`" in warning for warning in plain["warnings"]] == [True]
    assert "warnings" not in explicit.summary


def test_a_limit_on_the_way_up():
    played = Played(upstream({"uplink": {"limit": "250 kbps"}}))
    assert by_second(played.events(UplinkTx)) == [26, 25, 25]
    assert played["misses_by_reason"].keys() == {"uplink"}


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ({"loss": {"1 s": 0.1}}, "start at 0 s"),
        ({"loss": {"0 s": 0, "0 ms": 1}}, "each time once"),
        ({"delay": {"0 s": "1 ms", "1 s": 5}}, r"delay\.1 s: 5 is a bare number"),
        ({"limit": "0 bps"}, "more than zero"),
        ({"limit": {"trace": "absent"}}, r"limit\.trace\.file: there is no file"),
        ({"limit": {"trace": "t", "loop": True}}, "inside the trace"),
        ({"uplink": {"burst": "5 kB"}}, "a `limit` too"),
        ({"uplink": {"limit": "1 Mbps", "burst": "5 B"}}, r"uplink\.burst: .*never pass"),
        ({"uplink": {"snr": 20}}, r"uplink\.snr: .*802.11a"),
        ({"uplink": {"los": 0}}, "did you mean 'loss'"),
    ],
)
def test_refusals(link, cause):
    with pytest.raises(InputError, match=cause):
        resolved(upstream(link))


@pytest.mark.parametrize(
    ("flow", "frames"),
    [({"every": "400 ms", "count": 50, "deadline": "2 s"}, 50), ({"every": "0 s", "deadline": "60 s"}, 300)],
)
def test_nothing_is_sent_twice_on_a_sparse_trace_that_loses_nothing(flow, frames):
    Path("sparse.down").write_text("200\n")
    played = Played(stream({"rate": None, "trace": "sparse.down"}, flow, packet_size="1500 B"))
    assert (played["transmissions"], played["hits"], played["reports_lost"]) == (frames, frames, 0)


@pytest.mark.parametrize("phy", ["ideal", "802.11a"])
@pytest.mark.parametrize("interval", ["0 s", "20 ms"])
def test_a_report_waits_for_its_link_and_the_relay_for_the_report(phy, interval):
    link = {
        "rate": "6 Mbps",
        "delay": "2 ms",
        "uplink": {"rate": {"0 s": "6 Mbps", "1 s": "0 bps", "1.15 s": "6 Mbps"}},
    }
    played = Played(stream(link, phy=phy, report_interval=interval))
    assert not played.events(ReportLost) + played.events(Retry)
    after = next(report for report in played.events(ReportReceived) if report.t_ns > 1010 * MS)
    assert 1152 * MS <= after.t_ns < 1155 * MS
    assert 1120 * MS < after.sent_ns < 1150 * MS  # only the newest is kept


def test_a_loss_is_repaired_though_the_link_is_never_up_for_long():
    Path("flicker.csv").write_text("0 10\n0.005 0\n0.03 0\n")
    link = {"rate": None, "trace": {"file": "flicker.csv", "loop": True}, "loss": 0.3, "report_loss": 0}
    played = Played(stream(link, {"every": "1 s", "count": 30, "deadline": "900 ms"}))
    assert played["hits"] == 30
    assert played["repairs"] == played["drops"]["loss"] > 0


@pytest.mark.parametrize("scheduler", STREAM_SCHEDULERS)
@pytest.mark.parametrize("extra", [{}, {"limit": "700 kbps"}, {"loss": 0.05}])
def test_a_frame_begun_in_a_dip_does_not_block_the_others(scheduler, extra):
    tree = stream({"rate": DIP} | extra, {"every": "20 ms", "count": 150, "deadline": "2 s"}, packet_size="1500 B")
    tree["receivers"]["other"] = {"rate": "10 Mbps"}
    tree["flows"]["fast"] = {"to": ["other"], "every": "20 ms", "count": 150, "deadline": "100 ms"}
    played = Played(tree, scheduler=scheduler)
    assert played["receivers"]["d"]["misses"] == 0
    assert played["receivers"]["other"]["misses"] <= 1
    assert [abort.t_ns for abort in played.events(Abort)] == [1100 * MS]
    whole = played["hits"] + played["repairs"]
    assert (played["aborted"], played["transmissions"]) == (1, whole + 1)
    assert 98 * MS < played["airtime_ns"] - 1200 * US * whole <= 100 * MS


def test_nor_does_a_packet_on_its_way_up():
    played = Played(upstream({"rate": DIP}, {"deadline": "2 s", "retries": 0}))
    assert [(turn.t_ns, turn.airtime_ns) for turn in played.events(UplinkTx) if turn.aborted] == [(SECOND, 100 * MS)]
    assert (played["hits"], max(delays(played).values())) == (300, 102 * MS)


def test_a_frame_is_left_alone_where_starting_again_would_not_help():
    class Slow:
        def __init__(self, _):
            pass

        def choose(self, view):
            return Decision([view.requests[0].packet], 1e5)

    link = {"rate": {"0 s": "1 Mbps", "6 ms": "2 Mbps"}}
    assert not Played(stream(link, {"count": 1})).events(Abort)
    assert not Played(stream(link, {"count": 1}), around=Slow).events(Abort)
    assert Played(stream({"rate": {"0 s": "1 Mbps", "4 ms": "2 Mbps"}}, {"count": 1})).events(Abort)


@pytest.mark.parametrize(
    ("key", "before", "after"),
    [
        ("loss", "10%", "40%"),
        ("delay", "30 ms", "2 ms"),
        ("jitter", "1 ms", "9 ms"),
        ("rate", "3 Mbps", "700 kbps"),
        ("limit", "none", "600 kbps"),
        ("limit", "1.3 Mbps", "none"),
    ],
)
def test_a_change_by_hand_is_the_same_as_one_in_the_scenario(key, before, after):
    base = {"loss": "10%", "delay": "4 ms", "jitter": "1 ms", "report_loss": 0}
    by_hand = SlowRun(stream(base | {key: before}), changes=[(1008, "d", {key: after})])
    written = SlowRun(stream(base | {key: {"0 s": before, "1008 ms": after}}))
    unchanged = SlowRun(stream(base | {key: before}))
    ends = [[event for event in run.logs["d"] if type(event) is Hit] for run in (by_hand, written, unchanged)]
    assert ends[0] == ends[1] != ends[2]
    assert (
        [event.t_ns for event in by_hand.logs["relay"] if type(event) is LinkChange] == by_hand.answers == [1008 * MS]
    )


def test_a_link_that_is_restored_by_hand_frees_the_medium_and_its_report():
    changes = [
        (1000, "d", {"rate": "10kbit"}),
        (1100, "d", {"rate": "10mbit"}),
        (2002, "d", {"uplink.rate": "0bit"}),
        (2100, "d", {"uplink.rate": "1mbit"}),
    ]
    run = SlowRun(stream({}, {"deadline": "2 s"}), changes=changes)
    kinds = [type(event) for event in run.logs["relay"]]
    assert (len(run.hits), kinds.count(Abort), kinds.count(Retry)) == (300, 1, 0)
    assert 2100 * MS in [event.t_ns for event in run.logs["relay"] if type(event) is ReportReceived]


def test_a_sender_that_waits_for_tokens_goes_on_after_a_change():
    run = SlowRun(upstream({"uplink": {"limit": "250 kbps"}}, {"count": 50}), changes=[(100, "a", {"loss": "0"})])
    assert len(run.hits) == Played(upstream({"uplink": {"limit": "250 kbps"}}, {"count": 50}))["hits"]


def test_a_change_that_cannot_be_made_changes_nothing():
    run = SlowRun(
        stream({"rate": "6 Mbps"}, phy="802.11a"),
        changes=[(5, "d", {"loss": "1", "rate": "7mbit"}), (6, "d", {"snr": "9"})],
    )
    assert [str(answer)[:28] for answer in run.answers] == [
        "rate: 802.11a has these rate",
        "snr: d's link is given by `r",
    ]
    assert len(run.hits) == 300


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_any_mixture_passes_its_audit_on_both_clocks(seed):
    rng = random.Random(seed)
    write_inputs(Path(), CONFIGS)
    tree = random_changing_stream(rng) | {"scheduler": rng.choice(STREAM_SCHEDULERS[:-1]), "duration": "150 ms"}
    played = Played(tree)
    assert played["hits"] + played["misses"] == played["requests"]
    assert "host" not in SlowRun(tree, changes=random_link_changes(rng, tree)).reasons
