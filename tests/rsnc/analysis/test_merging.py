"""The order of the merged logs, whether they are finished, growing or never written."""

import heapq
import random
import tempfile
from pathlib import Path

import pytest

from common.errors import RsncError
from common.log import events
from common.log.writer import EventLog, log_path
from common.times import MS
from rsnc.analysis import merging
from rsnc.analysis.checks.endings import EndingCheck
from rsnc.analysis.logs import LogFile, model_times
from rsnc.analysis.merging import merged, merged_events
from rsnc.running import sim
from rsnc.running.runner import Mode, measure
from tests.scenarios import CELL, bundled, resolved

LOSSY = {
    "receivers": {
        "a": {"rate": "5 Mbps", "loss": 0.3, "delay": "3 ms"},
        "b": {"rate": "5 Mbps", "loss": 0.3, "jitter": "2 ms"},
    },
    "flows": {"f": {"to": "all", "every": "3 ms", "count": 40, "deadline": "40 ms"}},
}


def write(node, lines):
    log = EventLog(Path(), node)
    log.events += lines
    log.flush()
    return LogFile(log_path(Path(), node), piece=200)


@pytest.mark.parametrize("seed", range(12))
def test_the_order_is_a_heap_merges_even_where_a_log_goes_backwards(seed, monkeypatch):
    monkeypatch.setattr(merging, "_SORTED_AT_ONCE", 1)
    monkeypatch.setattr(merging, "_SORTED_A_LOG", seed % 3)
    rng, logs = random.Random(seed), []
    for _ in range(4):
        times = sorted(rng.choices(range(30), k=rng.choice([0, 1, 60, 200])))
        times = [rng.randrange(30) if rng.random() < seed % 2 / 30 else time for time in times]
        logs.append([rng.choice([events.Evict] * 9 + [events.Forward])(time, "p") for time in times])
    lines = [
        [(time, place, number, log[number - 1]) for number, time in enumerate(model_times(log), 1)]
        for place, log in enumerate(logs)
    ]
    files = [write(f"n{place}", log) for place, log in enumerate(logs)]
    assert list(merged(files)) == list(merged_events(logs)) == list(heapq.merge(*lines))


def test_a_silent_log_holds_nothing_back_and_half_a_line_waits():
    logs, seen = [write("busy", [events.Evict(time, "p") for time in (1, 2, 3)]), write("silent", [])], []

    def horizons():
        logs[1].path.write_text('{"event":"evict","t_')
        yield 3
        assert seen == [(1, 0), (2, 0)]
        logs[1].path.write_text('{"event":"evict","t_ns":3,"packet":"p"}\n')
        write("busy", [events.Evict(3, "q")])

    for time, place, _, _ in merged(logs, horizons()):
        seen.append((time, place))
    assert seen == [(1, 0), (2, 0), (3, 0), (3, 0), (3, 1)]
    assert not logs[1].torn


def test_a_line_from_before_a_horizon_is_not_passed_off_as_in_order():
    def horizons():
        yield 5
        write("late", [events.Evict(4, "p")])

    with pytest.raises(RsncError, match="4 ns was logged after 5 ns"):
        list(merged([write("late", [])], horizons()))


@pytest.mark.parametrize(
    ("tree", "scheduler"),
    [(CELL, "cope"), (bundled("paper-example"), "rsnc"), (LOSSY, "rsnc"), (LOSSY, "fec")],
)
def test_a_run_that_keeps_no_logs_has_the_summary_of_one_that_does(tree, scheduler, monkeypatch):
    scenario, times = resolved(tree, scheduler=scheduler), {"wall_ms": 0, "scheduler_ms": 0}
    kept = measure(scenario, Mode("sim"), Path("run"))
    monkeypatch.setattr(tempfile, "TemporaryDirectory", None)
    monkeypatch.setattr(sim, "_INSTANTS_A_CHECK", 1)
    monkeypatch.setattr(sim, "_WRITE_EVERY", -1)  # a horizon at every instant
    assert measure(scenario, Mode("sim")) | times == kept | times


@pytest.mark.parametrize(
    ("field", "value", "problem"),
    [
        ("sha256", "0", r"a\.jsonl:2: the hash"),
        ("frame", 1.0, r"a\.jsonl:2: this line is not an event"),
        ("t_ns", -1, r"a\.jsonl:2: this line is not an event"),
    ],
)
def test_a_run_that_keeps_no_logs_has_every_check(field, value, problem, monkeypatch):
    take = EventLog.take

    def forged(log):
        for event in log.events:
            if type(event) is events.Hit:
                setattr(event, field, value)
        return take(log)

    monkeypatch.setattr(EventLog, "take", forged)
    with pytest.raises(RsncError, match=problem):
        measure(resolved(LOSSY, receivers={"a": {"rate": "5 Mbps"}}), Mode("sim"))


def test_a_run_that_keeps_no_logs_is_audited_as_it_goes(monkeypatch):
    receivers = {"busy": {"rate": "50 Mbps"}, "silent": {"rate": "1 Mbps"}}
    flows = {"f": {"to": ["busy"], "size": "10 B", "every": "1 ms", "deadline": "5 ms", "count": 600}}
    simulation, hit, behind = sim.Simulation(resolved({"receivers": receivers, "flows": flows})), EndingCheck.hit, []

    def noted(check, link, event):
        behind.append(simulation._status().t_ns - event.t_ns)
        hit(check, link, event)

    monkeypatch.setattr(EndingCheck, "hit", noted)
    monkeypatch.setattr(sim, "Simulation", lambda _, scheduler: simulation)
    monkeypatch.setattr(sim, "_EVENTS_HELD", 0)
    assert measure(resolved({"receivers": receivers, "flows": flows}), Mode("sim"))["hits"] == len(behind) == 600
    assert max(behind) < 150 * MS
    assert not any(log.events for log in simulation.logs.values())
