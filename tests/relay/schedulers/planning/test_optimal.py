"""Either no scheduler beats `optimal`, or it says that one may."""

import random

import pytest

from common.log.events import Hit, Retry, Tx
from common.scenario.schedulers.guarantees import optimal_caveats
from common.times import MS
from tests.generators import STREAM_SCHEDULERS, random_predictable
from tests.rivals import Erratic, Scripted, exhaustive
from tests.scenarios import DECOY, WITHIN_THE_MARGIN, Played, resolved


def searched(tree):
    frames = exhaustive(resolved(tree))
    return Played(tree, around=lambda _: Scripted(frames))


def test_no_scheduler_beats_optimal_without_its_saying_so():
    proved = 0
    for seed in range(400):
        tree = random_predictable(random.Random(seed), most=4)
        scenario = resolved(tree)
        if optimal_caveats(scenario):
            assert scenario.learned or any(link.limited for link in scenario.links.values())
            continue
        proved += 1
        run = Played(tree, scheduler="optimal")
        assert not run["decisions_cut_short"]
        if best := run["benefit_lost"]:
            if scenario.expected_requests < 10:
                assert best == searched(tree)["benefit_lost"], seed
            assert best <= Played(tree, scheduler=STREAM_SCHEDULERS[seed % 6])["benefit_lost"], seed
            assert best <= Played(tree, around=lambda _: Erratic(seed, scenario))["benefit_lost"], seed  # noqa: B023
    assert proved > 140


@pytest.mark.parametrize("side", ["fixed", "learned"])
def test_a_hit_within_the_margin_counts_for_optimal_as_it_does_for_edf(side):
    for name in ("edf", "optimal"):
        assert Played(WITHIN_THE_MARGIN, scheduler=name, side_information=side)["misses"] == 0


def test_a_packet_is_kept_waiting_for_a_request_that_was_given_up():
    assert searched(DECOY)["misses"] == Played(DECOY, scheduler="optimal")["misses"] == 0


def test_the_margin_is_kept_where_that_costs_nothing():
    receivers = {
        "a": {"rate": "10 Mbps", "wants": {"p": "30 ms", "q": "30 ms", "r": "30 ms"}},
        "b": {"rate": "10 Mbps", "wants": {"p": "30 ms", "q": "7 ms", "r": "6 ms"}},
    }
    run = Played({"receivers": receivers, "margin": "5 ms", "side_information": "fixed"}, scheduler="optimal")
    assert [tx.packets for tx in run.events(Tx)] == [["r"], ["q"], ["p"]]
    assert [hit.t_ns + 5 * MS <= hit.deadline_ns for hit in run.events(Hit, "b")] == [True] * 3


def test_a_search_of_the_margin_that_runs_out_is_played_and_says_so():
    tree = DECOY | {"effort": 5}
    run = Played(tree, scheduler="optimal")
    assert run["decisions_cut_short"] == run["transmissions"] > 0
    assert not any("optimal" in tx.why for tx in run.events(Tx))
    (note,) = optimal_caveats(run.scenario, run["decisions_cut_short"])
    assert "raise `effort`" in note
    assert not Played(DECOY, scheduler="optimal")["decisions_cut_short"]


def test_a_well_timed_frame_beats_optimal_on_a_shared_bucket_and_it_says_so():
    """Once its deadline for x has passed, `a` no longer pays for that frame."""
    a = {"rate": "10 Mbps", "limit": "1 Mbps", "delay": "4 ms", "wants": {"x": "3 ms", "y": "5 ms", "z": "15 ms"}}
    receivers = {"a": a, "b": {"rate": "10 Mbps", "wants": {"x": "4 ms"}}}
    tree = {"side_information": "fixed", "packets": {"x": {"size": "100 B"}}, "receivers": receivers}
    assert searched(tree)["misses"] == 1
    assert Played(tree, scheduler="optimal")["misses"] == 2
    (note,) = optimal_caveats(resolved(tree))
    assert "token bucket" in note
    del a["wants"]["x"]
    assert not optimal_caveats(resolved(tree))


def evicting(seed):
    return random_predictable(random.Random(seed), "learned", most=6) | {"store": 1, "report_interval": "7 ms"}


def test_evictions_can_make_it_worse_than_under_fixed_and_it_says_so():
    tree = evicting(496)
    learned, fixed = (Played(tree, scheduler="optimal", side_information=side) for side in ("learned", "fixed"))
    assert learned["benefit_lost"] > fixed["benefit_lost"]
    assert "`store`" in optimal_caveats(learned.scenario)[1]
    assert len(optimal_caveats(resolved(tree, store=6))) == 1


def test_a_request_that_an_eviction_spoiled_is_planned_again_under_a_margin():
    run = Played(evicting(1938), scheduler="optimal", effort=20_000)
    (retry,) = run.events(Retry)
    assert retry.packet in [hit.packet for hit in run.events(Hit, retry.receiver)]
