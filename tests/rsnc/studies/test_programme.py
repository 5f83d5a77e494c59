import json
import os
import random
import signal
import threading

import pytest

from rsnc.studies import programme
from tests.generators import random_batch, random_predictable
from tests.processes import DATA, call, written
from tests.rivals import Scripted
from tests.scenarios import DECOY, WITHIN_THE_MARGIN, Played, base_instance, resolved

cp_model = pytest.importorskip("ortools.sat.python.cp_model")


def played(tree, frames):
    script = [(frame.start_ns, frame.packets, frame.rate_bps) for frame in frames]
    return Played(tree, around=lambda _: Scripted(script), side_information="fixed")


def stop_at_a_solution(monkeypatch, stop):
    """Calls `stop` at each solution that sends something, in a search that repeats."""
    solve = cp_model.CpSolver.solve

    class Watcher(cp_model.CpSolverSolutionCallback):
        first = None

        def on_solution_callback(self):
            self.first = self.first or self.objective_value
            if self.objective_value < self.first:
                stop(self)

    def watched(solver, model):
        solver.parameters.num_workers, solver.parameters.cp_model_presolve = 1, False
        solver.parameters.linearization_level = solver.parameters.cp_model_probing_level = 0
        return solve(solver, model, Watcher())

    monkeypatch.setattr(cp_model.CpSolver, "solve", watched)


@pytest.mark.parametrize("seed", range(20))
def test_the_programme_agrees_with_optimal(seed):
    tree = random_batch(random.Random(seed), buckets=False) if seed % 2 else base_instance(seed, packets=6, receivers=6)
    found = programme.solve(resolved(tree), 60)
    assert found.proved
    assert (
        found.benefit_lost == found.bound == Played(tree, scheduler="optimal", side_information="fixed")["benefit_lost"]
    )


def test_solve_prints_the_schedule_and_whether_it_is_proved():
    assert "1 miss of 13 requests, losing 1. This is proved" in call("solve", DATA / "instances" / "small-01.yaml")
    assert "covers a batch" in call("solve", "lossy-stream", status=2)


def test_the_programme_agrees_with_optimal_and_with_a_run_whatever_the_keys():
    trees = [random_predictable(random.Random(seed), "fixed", buckets=False, most=4) for seed in range(30)]
    for tree in (WITHIN_THE_MARGIN, DECOY, *trees):
        found = programme.solve(resolved(tree), 60)
        run = played(tree, found.frames)
        assert (found.proved, found.status, found.misses) == (True, "optimal", run["misses"])
        assert found.benefit_lost == found.bound == run["benefit_lost"]
        assert found.bound == Played(tree, scheduler="optimal")["benefit_lost"]


def test_a_margin_does_not_raise_the_bound_over_what_edf_loses():
    assert (
        programme.solve(resolved(WITHIN_THE_MARGIN), 60).bound == Played(WITHIN_THE_MARGIN, scheduler="edf")["misses"]
    )


def test_no_schedule_in_the_time_is_no_number():
    tree = base_instance(1, packets=12)
    tree["receivers"]["far"] = {"rate": "1 Mbps", "wants": {"p1": "1 ms"}}
    flags = "solve", written(tree), "--time-limit", "0 s"
    text = call(*flags, status=1)
    assert "No schedule was found" in text
    assert "no schedule loses less than 1." in text
    assert "raise --time-limit" in text
    assert "miss" not in text
    found = json.JSONDecoder().raw_decode(call(*flags, "--json", status=1))[0]
    assert (found["misses"], found["benefit_lost"], found["frames"], found["bound"]) == (None, None, [], 1)
    assert (found["proved"], found["status"]) == (False, "no_solution")


def test_every_request_missed_is_a_result_where_none_can_be_met():
    found = json.loads(
        call("solve", written({"receivers": {"d": {"rate": "1 Mbps", "wants": {"p": "0 s"}}}}), "--json")
    )
    assert (found["misses"], found["bound"], found["proved"]) == (1, 1, True)


def test_an_unproved_schedule_is_shown_as_such_with_the_misses_of_its_run(monkeypatch):
    stop_at_a_solution(monkeypatch, lambda watcher: watcher.stop_search())
    tree = base_instance(2, packets=8, receivers=8)
    found = programme.solve(resolved(tree), 60)
    assert found.misses == played(tree, found.frames)["misses"]
    assert (found.proved, found.status) == (False, "unproved")
    assert found.bound <= Played(tree, scheduler="optimal")["misses"] < found.misses
    text = call("solve", written(tree))
    assert "Not proved: this is the best found so far" in text
    assert "a better schedule may exist" in text


def test_ctrl_c_is_not_taken_for_the_time_limit(monkeypatch):
    stopped, stop_search = threading.Event(), cp_model.CpSolver.stop_search

    def press(_):
        if not stopped.is_set():
            os.kill(os.getpid(), signal.SIGINT)
            stopped.wait(30)

    monkeypatch.setattr(cp_model.CpSolver, "stop_search", lambda solver: (stop_search(solver), stopped.set()))
    stop_at_a_solution(monkeypatch, press)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        text = call("solve", written(base_instance(2, packets=8, receivers=8)), "--time-limit", "100 s", status=130)
    finally:
        signal.signal(signal.SIGINT, before)
    assert "Not proved" in text
    assert "Interrupted" in text
    assert "time limit" not in text


def test_a_frame_has_no_more_packets_than_a_datagram_can_name(monkeypatch):
    monkeypatch.setattr("relay.graph.coding_graph._FRAME_ROOM", 1250 + 2 * 120)
    receivers = {f"d{p}": {"rate": "10 Mbps", "has": sorted({*"abc"} - {p}), "wants": {p: "1 ms"}} for p in "abc"}
    tree = {"side_information": "fixed", "receivers": receivers}
    assert programme.solve(resolved(tree), 60).misses == Played(tree, scheduler="optimal")["misses"] == 1


@pytest.mark.parametrize(
    ("benefits", "shown"),
    [((1234567.5, 2e6), "losing 1234567.5."), ((1e-12, 2e-12), "losing 1e-12."), ((0.1, 1e13), "losing 0.1.")],
)
def test_the_benefit_lost_is_shown_in_full(benefits, shown):
    packets = {name: {"benefit": benefit} for name, benefit in zip("pq", benefits, strict=True)}
    tree = {"packets": packets, "receivers": {"d": {"rate": "10 Mbps", "wants": {"p": "1 ms", "q": "1 ms"}}}}
    assert shown in call("solve", written(tree))


@pytest.mark.parametrize(
    ("keys", "word"),
    [({"side_information": "learned"}, "`learned`"), ({"window": 1}, "`window`"), ({"margin": "1 ms"}, "`margin`")],
)
def test_solve_says_where_it_is_not_the_scenario_as_it_would_be_run(keys, word):
    tree = DECOY | {"margin": "0 s"}
    assert json.loads(call("solve", written(tree), "--json"))["notes"] == []
    (note,) = json.loads(call("solve", written(tree | keys), "--json"))["notes"]
    assert word in note
    assert note in call("solve", written(tree | keys))
