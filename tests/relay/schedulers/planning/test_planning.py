import csv
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.log.events import Tx
from common.scenario.textfile import read_text
from common.scenario.yamltree import parse_yaml
from relay.schedulers import lookahead
from relay.schedulers.planning.forecast import forecast
from relay.schedulers.rsnc import Rsnc
from rsnc.studies.codinggraph import at_decision
from tests.generators import STREAM_SCHEDULERS, random_batch, random_predictable
from tests.processes import DATA
from tests.scenarios import Played, base_instance, bundled, resolved

SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize("row", list(csv.DictReader(read_text(DATA / "instances" / "optimum.csv").splitlines())))
def test_optimal_finds_the_known_optimum(row):
    played = Played(parse_yaml(read_text(DATA / "instances" / row["file"]), ""), scheduler="optimal")
    assert (played["requests"], played["misses"]) == (int(row["requests"]), int(row["fewest_misses"]))


@pytest.mark.long
@given(SEEDS)
def test_no_scheduler_beats_optimal_under_fixed(seed):
    tree = random_batch(random.Random(seed)) | {"side_information": "fixed"}
    best = Played(tree, scheduler="optimal")["benefit_lost"]
    assert best <= min(Played(tree, scheduler=name)["benefit_lost"] for name in STREAM_SCHEDULERS)
    assert Played(tree, scheduler="optimal", side_information="learned")["benefit_lost"] <= best


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        (base_instance(1) | {"effort": 2000}, "budget of 2,000 steps; raise `effort`"),
        (bundled("lossy-stream"), "batch"),
    ],
)
def test_optimal_refuses_what_it_cannot_prove(tree, cause):
    with pytest.raises(InputError, match=cause):
        Played(tree, scheduler="optimal")


@pytest.mark.long
@given(SEEDS, st.sampled_from(["fixed", "learned"]), st.sampled_from([1, 60, 400]))
@settings(max_examples=60)
def test_lookahead_is_never_worse_than_rsnc_at_any_effort(seed, side, effort):
    for tree in (base_instance(seed), random_batch(random.Random(seed))):
        tree |= {"side_information": side, "effort": effort}
        assert Played(tree, scheduler="lookahead")["benefit_lost"] <= Played(tree)["benefit_lost"]


@given(SEEDS, st.sampled_from(["fixed", "learned"]))
def test_the_forecast_is_what_then_happens(seed, side):
    tree = base_instance(seed, side_information=side)
    scenario = resolved(tree)
    assert at_decision(scenario, lambda graph, _: forecast(graph, Rsnc())) == Played(tree)["hits"]


def any_batch(seed):
    """Steady and loss-free, with keys that `optimal` would refuse too."""
    rng = random.Random(seed)
    tree = random_predictable(rng, most=rng.choice([5, 8, 10]))
    if rng.random() < 0.3:
        tree["window"] = rng.choice([1, 2, 3])
    return tree | ({"effort": rng.choice([1, 60, 400])} if rng.random() < 0.5 else {})


# The last ones turn on a small `window`, on when the graph is rebuilt, and on evictions.
@pytest.mark.parametrize("seed", [*range(20), 191, 1658, 268, 1959])
def test_lookahead_is_never_worse_than_rsnc_whatever_the_keys(seed):
    tree = any_batch(seed)
    assert Played(tree, scheduler="lookahead")["benefit_lost"] <= Played(tree)["benefit_lost"]


class Noting:
    def __init__(self):
        self.asked = []

    def choose(self, view):
        self.asked.append((view.now_ns, view.requests, set(map(frozenset, view.graph.edges))))
        return Rsnc().choose(view)


@pytest.mark.parametrize("seed", [*range(30), 279, 417, 2101, 2440])
def test_the_forecast_asks_what_the_run_then_asks_whatever_the_keys(seed):
    tree, foreseen, real = any_batch(seed), Noting(), Noting()
    gain = at_decision(resolved(tree), lambda graph, _: forecast(graph, foreseen) / graph.config.scale)
    run = Played(tree, around=lambda _: real)
    assert foreseen.asked == real.asked
    total = sum(run.scenario.packets[name].benefit for link in tree["receivers"].values() for name in link["wants"])
    assert (gain or 0) == pytest.approx(total - run["benefit_lost"])


def test_lookahead_misses_far_less_than_rsnc():
    ours, theirs = (
        sum(Played(base_instance(seed), scheduler=name)["misses"] for seed in range(1, 61))
        for name in ("lookahead", "rsnc")
    )
    assert ours < 0.7 * theirs


def test_a_plan_is_kept_until_the_world_departs_from_it(monkeypatch):
    searches, search = [], lookahead.beam_search
    monkeypatch.setattr(lookahead, "beam_search", lambda *given: searches.append(1) or search(*given))
    tree = base_instance(3)
    assert len(Played(tree, scheduler="lookahead").events(Tx)) > 4
    assert len(searches) == 1
    flows = {"late": {"to": ["d1"], "every": "1 ms", "count": 1, "start": "5 ms", "deadline": "30 ms"}}
    Played(tree, scheduler="lookahead", flows=flows)
    assert len(searches) > 2
