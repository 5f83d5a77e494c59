import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.log.events import Hit, NewPacket, Tx
from rsnc import Decision
from tests.generators import random_batch, random_stream
from tests.scenarios import Played, bundled

LINK = {"d": {"rate": "10 Mbps"}}


def flow(top=None, **keys):
    return Played({"receivers": LINK, "flows": {"f": {"to": "all", "deadline": "1 s"} | keys}} | (top or {}))


@given(st.integers(0, 10**6))
@settings(max_examples=100)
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


@pytest.mark.parametrize("kind", ["batch", "burst"])
def test_stopping_early_does_not_raise_goodput(kind):
    class Quitter:
        def __init__(self, inner):
            self.inner = inner

        def choose(self, view):
            return None if view.now_ns else self.inner.choose(view)

    links = {"fast": {"rate": "50 Mbps"}, "slow": {"rate": "1 Mbps"}}
    if kind == "batch":
        links["fast"]["wants"], links["slow"]["wants"] = {"p": "50 ms"}, {"q": "100 ms"}
    flows = {
        name: {"to": name, "every": "0 s", "count": 1, "deadline": f"{50 * k} ms"} for k, name in enumerate(links, 1)
    }
    tree = {"scheduler": "edf", "receivers": links, "flows": flows if kind == "burst" else {}}
    whole, early = Played(tree), Played(tree, around=Quitter)
    assert (whole["hits"], early["hits"], early["goodput_bps"]) == (2, 1, 100_000)
    assert whole["goodput_bps"] == (200_000 if kind == "batch" else 1_960_784)


def test_ignoring_a_slow_receiver_does_not_raise_a_streams_goodput():
    class FastOnly:
        def __init__(self, _):
            pass

        def choose(self, view):
            return next((Decision([r.packet], r.rate_bps) for r in view.requests if r.receiver == "fast"), None)

    links = {"fast": {"rate": "54 Mbps"}, "slow": {"rate": "1 Mbps"}}
    flows = {name: {"to": name, "every": "2 ms", "count": 80, "deadline": "1 s"} for name in links}
    tree = {"scheduler": "edf", "receivers": links, "flows": flows}
    whole, partial = Played(tree), Played(tree, around=FastOnly)
    assert (whole["hits"], partial["hits"], partial["goodput_bps"]) == (160, 80, round(80 * 10_000 / 1.158))
    assert whole["goodput_bps"] > 2 * partial["goodput_bps"]


def test_a_loss_that_no_scheduler_could_repair_does_not_lengthen_goodputs_span():
    flow = {"to": "d", "every": "10 ms", "count": 100, "deadline": "10 s"}
    played = Played({"repair": False, "receivers": {"d": {"rate": "10 Mbps", "loss": 0.2}}, "flows": {"f": flow}})
    assert played["goodput_bps"] == pytest.approx(played["hits"] * 10_000, rel=0.02)


def test_goodput_adds_up_over_receivers():
    played = Played(bundled("paper-example"))
    assert sum(own["goodput_bps"] for own in played["receivers"].values()) == pytest.approx(30_000 / 8, abs=2)
