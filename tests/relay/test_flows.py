import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.log.events import Hit, NewPacket, Tx, UplinkTx
from common.times import MS
from common.traffic.sources.pcap import read_capture
from rsnc.running.bundled import CONFIGS
from tests.generators import random_batch, random_stream
from tests.scenarios import Played, bundled

LINK = {"d": {"rate": "10 Mbps"}}


def flow(top=None, **keys):
    return Played({"receivers": LINK, "flows": {"f": {"to": "all", "deadline": "1 s"} | keys}} | (top or {}))


@given(st.integers(0, 10**6))
@settings(max_examples=200)
def test_every_request_ends_once_and_no_decoded_packet_is_wrong(seed):
    played = Played(random_stream(random.Random(seed)))
    sources = {packet.packet: packet for packet in played.events(NewPacket)}
    for name in played.scenario.links:
        endings = [event for event in played.logs[name] if type(event).__name__ in ("Hit", "Miss")]
        assert sorted(event.packet for event in endings) == sorted(p for p in sources if name in sources[p].wants)
        assert all(hit.sha256 == sources[hit.packet].sha256 for hit in played.events(Hit, name))
    assert not {"network", "host", "corrupt"} & played["misses_by_reason"].keys()


@given(st.integers(0, 10**6), st.sampled_from(["rsnc", "lookahead", "optimal"]))
@settings(max_examples=200)
def test_each_frame_is_in_time_for_all_that_it_was_chosen_for(seed, scheduler):
    played = Played(random_batch(random.Random(seed)), scheduler=scheduler, side_information="fixed")
    benefits = {packet.packet: packet.benefit for packet in played.events(NewPacket)}
    hits = [hit for name in played.scenario.links for hit in played.events(Hit, name)]
    for tx in played.events(Tx):
        assert sum(benefits[hit.packet] for hit in hits if hit.frame == tx.frame) >= tx.gain - 1e-9 > 0
        for step in (step for step in tx.steps or () if step.chosen):
            for name, packet in step.clique.items():
                assert (packet, tx.frame) in [(hit.packet, hit.frame) for hit in played.events(Hit, name)]


def test_poisson_arrivals_have_the_mean_and_the_spread():
    times = [p.t_ns for p in flow(every="5 ms", arrivals="poisson", count=2000).events(NewPacket)]
    gaps = [later - earlier for earlier, later in pairwise(times)]
    assert times[-1] / 2000 == pytest.approx(5 * MS, rel=0.07)
    assert sum(gap > 5 * MS for gap in gaps) / 2000 == pytest.approx(0.368, abs=0.04)


def test_a_capture_is_replayed_at_its_own_times():
    recorded = [(time, len(payload)) for time, payload in read_capture(CONFIGS / "synthetic.pcap", None)]
    assert recorded[:2] == [(0, 19), (53 * MS, 38)]
    assert [(p.t_ns, p.size) for p in flow(pcap=str(CONFIGS / "synthetic.pcap")).events(NewPacket)] == recorded


def test_a_key_frame_fits_the_queue_and_an_overflow_is_a_logged_miss():
    assert flow(every="0 s", count=900)["misses"] == 0
    assert flow({"queue": 100}, every="0 s", count=900)["misses_by_reason"] == {"overflow": 800}


def test_an_overloaded_relay_sheds_what_is_late_and_recovers():
    flows = {"flood": {"to": "all", "every": "0 s", "count": 2000, "deadline": "100 ms"}}
    flows["after"] = {"to": "all", "every": "2 ms", "count": 50, "start": "100 ms", "deadline": "1 ms"}
    played = Played({"receivers": LINK, "flows": flows})
    assert [played["flows"][name]["hits"] for name in flows] == [100, 50]


def test_two_way_traffic_gets_four_thirds_of_the_uncoded_throughput():
    coded, plain = (Played(bundled("two-way"), scheduler=name)["hits"] for name in ("rsnc", "edf"))
    assert coded / plain == pytest.approx(4 / 3, rel=0.05)


def test_an_uplink_takes_airtime_is_retried_and_counts_against_the_deadline():
    receivers = {"a": {"rate": "1 Mbps", "loss": 0.5}, "b": {"rate": "1 Mbps"}}
    call = {"from": "a", "to": ["b"], "every": "200 ms", "count": 40, "deadline": "30 ms"}
    played = Played({"receivers": receivers, "flows": {"call": call}})
    assert {hit.t_ns % (200 * MS) for hit in played.events(Hit, "b")} == {20 * MS, 30 * MS}
    assert played["misses_by_reason"].keys() == {"uplink"}
    assert {turn.lost for turn in played.events(UplinkTx)} == {True, False}


def test_a_packet_is_held_for_a_partner_only_while_its_deadline_allows():
    tree = bundled("two-way") | {"duration": None}
    for name, start in (("to-bob", "0 ms"), ("to-alice", "40 ms")):
        tree["flows"][name] |= {"count": 1, "start": start, "hold": "1 s"}
    assert Played(tree)["transmissions"] == 1
    tree["flows"]["to-bob"]["deadline"] = "50 ms"
    assert [Played(tree)[key] for key in ("transmissions", "hits")] == [2, 2]


@pytest.mark.parametrize(("fault", "saved"), [({"loss": 1}, 0), ({"report_loss": 1}, 1)])
def test_lost_and_repeated_frames_save_nothing(fault, saved):
    links = {name: {"rate": "1 Mbps", "has": [has], "wants": {name: "1 s"}} | fault for name, has in ("ab", "ba")}
    assert Played({"receivers": links})["frames_saved"] == saved


def test_goodput_adds_up_over_receivers():
    played = Played(bundled("paper-example"))
    assert sum(own["goodput_bps"] for own in played["receivers"].values()) == pytest.approx(30_000 / 7, abs=2)


def test_an_outage_is_not_blamed_on_another_receivers_repairs():
    down = {"rate": {"0 s": "0 bps", "20 ms": "10 Mbps"}, "wants": {"p": "20 ms"}}
    played = Played({"receivers": {"down": down, "lossy": {"rate": "10 Mbps", "loss": 1, "wants": {"p": "20 ms"}}}})
    assert played["misses_by_reason"] == {"loss": 1, "outage": 1}
