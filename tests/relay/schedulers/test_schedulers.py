from statistics import mean

import pytest

from benchmarks.plain_rsnc import PlainRsnc
from common.log.events import Drop, Hit, Tx
from common.times import MS, SECOND
from tests.scenarios import Played, base_instance, bundled, resolved


def frames(played):
    return [(tx.packets, tx.rate_bps) for tx in played.events(Tx)]


def test_rsnc_on_the_papers_example():
    played = Played(bundled("paper-example"))
    assert frames(played) == [(["p1"], 5000), (["p2", "p3"], 2000)]
    assert [played.events(Hit, name)[0].t_ns for name in ("d1", "d2", "d3")] == [2 * SECOND, 7 * SECOND, 7 * SECOND]
    assert [(d.frame, d.receiver, d.reason) for d in played.events(Drop)] == [(1, "d2", "rate"), (1, "d3", "rate")]


@pytest.mark.parametrize("scheduler", ["dsf", "cope"])
def test_coding_that_ignores_rates_misses_one(scheduler):
    played = Played(bundled("paper-example"), scheduler=scheduler)
    assert frames(played) == [(["p1", "p2", "p3"], 2000)]
    assert played["misses_by_reason"] == {"late": 1}


def test_edf_takes_the_earliest_deadline_and_sin1_the_least_time_per_request():
    receivers = {"a": {"rate": "1 Mbps", "wants": {"lone": "30 ms"}}}
    receivers |= {
        name: {"rate": rate, "wants": {"shared": "40 ms"}} for name, rate in (("b", "1 Mbps"), ("c", "2 Mbps"))
    }
    assert frames(Played({"receivers": receivers}, scheduler="edf")) == [(["lone"], 10**6), (["shared"], 10**6)]
    assert frames(Played({"receivers": receivers}, scheduler="sin1")) == [(["shared"], 10**6), (["lone"], 10**6)]


@pytest.mark.parametrize("favourite", ["p1", "p2"])
def test_benefits_decide_who_is_served(favourite):
    receivers = {name: {"rate": "1 Mbps", "wants": {f"p{k}": "10 ms"}} for k, name in enumerate("ab", 1)}
    played = Played({"receivers": receivers, "packets": {favourite: {"benefit": 1.1}}})
    assert frames(played) == [([favourite], 10**6)]


def test_condition_c_is_a_test_of_the_whole_clique():
    """One brings the long packet, one the slow link and one the tight deadline: every pair is in time."""
    receivers = {
        "long": {"rate": "10 Mbps", "has": ["b", "c"], "wants": {"a": "100 ms"}},
        "slow": {"rate": "1 Mbps", "has": ["a", "c"], "wants": {"b": "100 ms"}},
        "tight": {"rate": "10 Mbps", "has": ["a", "b"], "wants": {"c": "2 ms"}},
    }
    played = Played({"receivers": receivers, "packet_size": "125 B", "packets": {"a": {"size": "1250 B"}}})
    assert played["hits"] == 3
    assert played.events(Tx)[0].airtime_ns <= 2 * MS


@pytest.mark.parametrize("seed", range(25))
def test_each_step_finds_a_clique_as_heavy_as_networkx_does(seed):
    tree = base_instance(seed)
    plain = PlainRsnc(resolved(tree))
    steps = Played(tree).events(Tx)[0].steps
    for (clique, _, _), longest in zip(plain.steps(), sorted(set(plain.airtime.values()), reverse=True), strict=False):
        assert len(clique) == max(step.gain for step in steps if 10**14 // step.rate_bps <= longest)
    for step in steps:
        end = 10**14 // step.rate_bps
        left = {vertex: time for vertex, time in plain.left.items() if vertex not in step.clique.items()}
        assert step.loss == sum(end + plain.airtime[name] > time for (name, _), time in left.items())
    chosen = next(step for step in steps if step.chosen)
    assert (chosen.gain - chosen.loss, -chosen.loss) == max((step.gain - step.loss, -step.loss) for step in steps)


@pytest.mark.parametrize(("scheduler", "expected"), [("sin1", 0.306), ("dsf", 0.270), ("rsnc", 0.230)])
def test_the_base_setting_agrees_with_a_separate_implementation(scheduler, expected):
    """Its figures are good to 0.02 for sampling and 0.01 for ties."""
    runs = [Played(base_instance(seed), scheduler=scheduler) for seed in range(1, 101)]
    assert mean(run["miss_ratio"] for run in runs) == pytest.approx(expected, abs=0.03)
    assert not any(run["decisions_cut_short"] for run in runs)


def test_decisions_that_are_cut_short_are_counted():
    assert Played(base_instance(1, packets=30, receivers=20), search_steps=1)["decisions_cut_short"] > 0
