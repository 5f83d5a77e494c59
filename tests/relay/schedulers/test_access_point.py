from dataclasses import replace

import pytest

from common.errors import InputError, RsncError
from common.log.events import Drop, Hit, Tx, UplinkTx
from rsnc.analysis.bound.capacity import bound_for
from tests.scenarios import Played, bundled, resolved

RATES = {"a": 54, "b": 24, "c": 6}


def stream(mac="dcf", loss=0, **flow):
    receivers = {name: {"rate": f"{mbps} Mbps", "loss": loss} for name, mbps in RATES.items()}
    keys = {"to": "all", "every": "10 ms", "count": 100, "deadline": "100 ms"} | flow
    return {"phy": "802.11a", "mac": mac, "receivers": receivers, "flows": {"f": keys}}


@pytest.mark.parametrize("mac", ["turns", "dcf"])
def test_unicast_sends_a_frame_for_each_request_oldest_first_at_its_links_rate(mac):
    played = Played(stream(mac, every="1 ms", count=20), scheduler="unicast")
    frames = played.events(Tx)
    assert [tx.packets for tx in frames] == [[f"f.{k}"] for k in range(20) for _ in RATES]
    assert all(tx.receivers == [tx.to] and tx.rate_bps == RATES[tx.to] * 10**6 for tx in frames)
    assert all(frames[hit.frame - 1].to == name for name in RATES for hit in played.events(Hit, name))
    assert not played.events(Drop)
    assert bool(played.events(UplinkTx)) == (mac == "turns")


@pytest.mark.parametrize("mac", ["turns", "dcf"])
def test_unicast_takes_a_frame_for_each_try(mac):
    played = Played(stream(mac, loss=0.3, count=200), scheduler="unicast")
    assert played["miss_ratio"] < 0.01
    assert played["transmissions"] / 600 == pytest.approx(1 / 0.7, abs=0.2 if mac == "turns" else 0.1)


def test_unicast_in_overload_starves_no_receiver():
    tree = stream(every="500 us", count=600, deadline="10 ms")
    tree["receivers"] = {name: {"rate": "24 Mbps"} for name in RATES}
    hits = [own["hits"] for own in Played(tree, scheduler="unicast")["receivers"].values()]
    assert min(hits) > 0.8 * max(hits) and sum(hits) < 600


def test_what_has_been_acknowledged_takes_no_room_in_the_queue():
    for scheduler in ("unicast", "multicast"):
        assert not Played(stream(deadline="5 s"), scheduler=scheduler, queue=2)["misses"]


@pytest.mark.parametrize("mac", ["turns", "dcf"])
def test_multicast_sends_each_packet_once_at_6_mbps_and_nothing_comes_back(mac):
    played = Played(stream(mac, loss=0.2), scheduler="multicast")
    assert [(tx.packets, tx.rate_bps, tx.addressee) for tx in played.events(Tx)] == [
        ([f"f.{k}"], 6_000_000, None) for k in range(100)
    ]
    assert not played.events(UplinkTx)
    assert played["misses_by_reason"] == {"loss": played["drops"]["loss"]}
    assert played["miss_ratio"] == pytest.approx(0.2, abs=0.07)


def test_multicast_at_another_rate_leaves_the_slow_out():
    played = Played(stream(), scheduler="multicast(rate=24 Mbps)")
    assert [own["hits"] for own in played["receivers"].values()] == [100, 100, 0]
    assert played["misses_by_reason"] == {"rate": 100}
    for rate, advice in (("7 Mbps", "these rates only"), ("24", "with its unit")):
        with pytest.raises(InputError, match=advice):
            Played(stream(), scheduler=f"multicast(rate={rate})")


def test_an_access_point_neither_holds_a_packet_nor_has_it_overheard():
    tree = bundled("x") | {"duration": "200 ms", "scheduler": "unicast"}
    for flow in tree["flows"].values():
        flow |= {"hold": "1 s", "rate": "300 kbps"}
    played = Played(tree)
    assert played["delay_max_us"] < 20_000 and "overheard_uplinks" not in played.summary


def test_a_hold_changes_nothing_for_an_access_point():
    def frames(hold):
        tree = bundled("alice-and-bob") | {"duration": "300 ms", "scheduler": "unicast"}
        for flow in tree["flows"].values():
            flow |= {"hold": hold, "deadline": "10 ms", "rate": "4 Mbps"}
        return Played(tree).events(UplinkTx)

    assert frames("5 ms") == frames("0 s")


def test_a_code_plays_on_with_no_reports():
    played = Played(stream(loss=0.1, every="4 ms"), scheduler="fec(rate=0.6)", reports=False)
    assert not played.events(UplinkTx)
    assert played["combinations"] >= 60 and played["miss_ratio"] < 0.01


@pytest.mark.parametrize(("change", "fault"), [({"to": "aa"}, "did you mean 'a'"), ({"acknowledged": 0}, "True or")])
def test_a_decision_to_no_receiver_is_impossible(change, fault):
    class Changing:
        def __init__(self, scheduler):
            self.scheduler = scheduler

        def choose(self, view):
            return replace(self.scheduler.choose(view), **change)

    with pytest.raises(RsncError, match=fault):
        Played(stream(), around=Changing)


def test_multicast_meets_the_snr_itself_and_not_the_rate_that_reliability_would_choose():
    tree = stream(size="1444 B", every="2 ms", count=600)
    tree["receivers"] = {"a": {"snr": 13}}
    played = Played(tree, scheduler="multicast(rate=24 Mbps)")
    assert played["miss_ratio"] == pytest.approx(1 - 0.5897, abs=0.06)  # ns-3's table
    assert played.scenario.links["a"].up.rate_at(0).rate == resolved(tree).links["a"].rate_at(0).rate == 18e6
    tree["receivers"] = {"a": {"snr": {"0 s": 20, "10 ms": 3.6}}}
    tree["flows"]["f"] |= {"every": "5 ms", "count": 200}
    faded = Played(tree, scheduler="multicast")
    assert bound_for(resolved(tree), [faded.summary]).miss_ratio < faded["miss_ratio"] < 0.5
    assert bound_for(resolved(tree), []).miss_ratio > 0.9


@pytest.mark.parametrize("scheduler", ["unicast", "multicast(rate=24 Mbps)"])
def test_the_oldest_goes_first_however_long_the_queue(scheduler):
    flows = {"bulk": {"rate": "8 Mbps", "deadline": "1 s"}, "video": {"rate": "20 Mbps", "deadline": "40 ms"}}
    tree = stream() | {"duration": "200 ms", "receivers": {"a": {"rate": "24 Mbps"}}}
    tree["flows"] = {name: flow | {"to": "all"} for name, flow in flows.items()}
    narrow, wide = (Played(tree, scheduler=scheduler, window=window) for window in (8, 4096))
    assert [tx.packets for tx in narrow.events(Tx)] == [tx.packets for tx in wide.events(Tx)]
    assert narrow["misses"] and not narrow["decisions_windowed"]
