import pytest

from common.errors import InputError
from common.log.events import Hit, Overheard, Tx, UplinkTx
from rsnc.analysis.bound.capacity import capacity_bound
from tests.scenarios import Played, bundled, resolved


def listening(hears, **sender):
    receivers = {"a": {"rate": "10 Mbps"} | sender, "b": {"rate": "10 Mbps", "delay": "5 ms"}, "c": {"rate": "10 Mbps"}}
    receivers["b"]["hears"] = hears
    flow = {"from": "a", "to": ["b"], "every": "10 ms", "count": 300, "deadline": "30 ms", "retries": 0}
    return {"receivers": receivers, "flows": {"f": flow}}


def test_a_receiver_overhears_by_its_own_chance_as_the_transmission_ends():
    tree = listening({"a": "70%"}, loss=1)
    played = Played(tree)
    ends = {turn.packet: turn.t_ns + turn.airtime_ns for turn in played.events(UplinkTx) if turn.overheard_by}
    assert {hit.packet: hit.t_ns for hit in played.events(Hit, "b") if hit.frame == 0} == ends
    assert played["hits"] == played["overheard_uplinks"] == pytest.approx(210, abs=24)
    assert played["misses_by_reason"].keys() == {"uplink"}
    assert not played.events(Overheard, "c")
    assert "overhear" in capacity_bound(resolved(tree)).why_not


def test_what_is_overheard_does_not_pass_for_the_relays_frames_in_its_estimate_of_loss():
    tree = listening({"a": 1})
    tree["receivers"]["b"]["loss"] = 0.3
    tree["flows"]["f"]["to"] = ["c"]
    tree["flows"]["g"] = {"to": ["b"], "every": "10 ms", "count": 300, "deadline": "30 ms"}
    estimates = []

    class Watching:
        def __init__(self, scheduler):
            self.scheduler = scheduler

        def choose(self, view):
            estimates.append(view.link("b").loss)
            return self.scheduler.choose(view)

    Played(tree, around=Watching)
    assert estimates[-1] == pytest.approx(0.3, abs=0.07)


@pytest.mark.parametrize("mac", ["turns", "dcf"])
def test_the_relay_codes_with_what_was_overheard_and_only_with_that(mac):
    tree = bundled("x") | {"duration": "1 s", "mac": mac}
    for flow in tree["flows"].values():
        flow["hold"] = "50 ms"
    played = Played(tree)
    coded = [tx for tx in played.events(Tx) if len(tx.packets) == 2]
    assert len(coded) > 50
    heard = {line.packet: line.t_ns for node in ("sw", "se") for line in played.events(Overheard, node)}
    assert all(heard[name] < tx.t_ns for tx in coded for name in tx.packets)
    del tree["receivers"]["sw"]["hears"]
    assert not [tx for tx in Played(tree).events(Tx) if len(tx.packets) == 2 and not (tx.repairs or tx.attempt > 1)]


@pytest.mark.parametrize("scheduler", ["cope", "fec"])
def test_a_wanted_packet_comes_by_whichever_way_is_first(scheduler):
    tree = listening({"a": 0.5}, loss=0.3) | {"scheduler": scheduler}
    tree["receivers"]["b"]["loss"] = 0.3
    tree["flows"]["f"] |= {"retries": 7, "to": ["b", "c"], "every": "3 ms", "count": 100}
    frames = {hit.frame == 0 for hit in Played(tree).events(Hit, "b")}
    assert frames == {True, False}


@pytest.mark.parametrize(
    ("hears", "advice"),
    [
        ({"aa": 0.5}, "no receiver 'aa'; did you mean 'a'"),
        ({"zed": 0.5}, "choose from a, c"),
        ({"b": 0.5}, "keeps its own packets"),
        ({"relay": 0.5}, "every receiver hears the relay"),
        (["a"], "such as {d3: 90%}"),
        ({"a": 90}, "hears.a"),
    ],
)
def test_a_wrong_name_or_chance_is_refused_with_what_to_write(hears, advice):
    with pytest.raises(InputError) as error:
        resolved(listening(hears))
    assert "receivers.b.hears" in str(error.value) and advice in str(error.value)


def test_overhearing_that_can_do_nothing_is_warned_of():
    assert "nothing to overhear" in resolved(listening({"c": 1})).warnings[0]
    assert "keeps nothing" in resolved(listening({"a": 1}), side_information="fixed").warnings[0]
    assert not resolved(listening({"a": 1})).warnings


def test_a_sender_does_not_skip_a_packet_that_only_overhearing_can_bring_in_time():
    tree = listening({"a": 1})
    tree["receivers"]["b"]["delay"] = "60 ms"
    assert Played(tree)["hits"] == 300
