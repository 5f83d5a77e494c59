"""Measures what this host can emulate in real time, and what dilation a scenario needs on it."""

import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np

from common.log import events
from common.scenario.loading import resolve_tree
from common.scenario.resolved import ResolvedScenario
from common.scenario.units import show_time
from common.times import MS, SECOND
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.records import FrameRecord, Outcome
from rsnc.analysis.summary import Reading
from rsnc.running.runner import Mode, play

RECEIVERS = 10
LAG_LIMIT = 5 * MS
_RATES = (125, 250, 500, 1000, 1500, 2000, 3000, 4000)
_STAGE, _REST = 300 * MS, 50 * MS
_SAMPLED = 3 * SECOND
_WINDOW = 50 * MS
_RELAY_WORK = 3  # on a frame, in deliveries
_LAGS_A_DEADLINE = 5  # a deadline should dwarf the lag that it has to absorb


@dataclass(frozen=True)
class Stage:
    frames_per_s: int
    lag_p50_ns: int | None
    lag_p99_ns: int | None  # None if it did not deliver them all


@dataclass(frozen=True)
class Health:
    stages: list[Stage]
    frames_per_s: int  # the highest with p99 lag under the limit
    shortest_deadline_ns: int


@dataclass(frozen=True)
class Need:
    deliveries_per_s: int  # at the scenario's busiest
    slack_ns: int | None  # that all but 1% of its hits have
    deciding_share: float  # of emulated time, that the scheduler takes
    dilation: int | None  # None if no dilation is enough, for hits with no slack at all


def examine_host() -> Health:
    """One real run, whose load rises in stages."""
    flows = {
        str(rate): {"to": "all", "every": show_time(SECOND // rate), "count": rate * _STAGE // SECOND}
        | {"start": show_time(k * (_STAGE + _REST)), "deadline": "200 ms"}
        for k, rate in enumerate(_RATES)
    }
    receivers = {f"d{k}": {"rate": "1 Gbps"} for k in range(RECEIVERS)}
    scenario = resolve_tree({"packet_size": "1200 B", "receivers": receivers, "flows": flows}, "doctor", Path())
    lags: dict[int, list[int]] = defaultdict(list)
    for item in _items(scenario, Mode("realtime"))[0]:
        if type(item) is Outcome and item.ending and item.ending.model_ns is not None:
            lags[int(item.packet.event.flow or 0)].append(item.ending.t_ns - item.ending.model_ns)
    stages = []
    for rate in _RATES:
        whole = len(lags[rate]) == RECEIVERS * (rate * _STAGE // SECOND)
        p50, p99 = (int(np.percentile(lags[rate], p)) if whole else None for p in (50, 99))
        stages.append(Stage(rate, p50, p99))
    return judge_host(stages)


def judge_host(stages: list[Stage]) -> Health:
    held = {s.frames_per_s: s.lag_p99_ns for s in stages if s.lag_p99_ns is not None and s.lag_p99_ns < LAG_LIMIT}
    lags = list(held.values()) or [min((s.lag_p99_ns for s in stages if s.lag_p99_ns is not None), default=SECOND)]
    return Health(stages, max(held, default=0), ceil(_LAGS_A_DEADLINE * max(lags) / MS) * MS)


def examine_scenario(scenario: ResolvedScenario, health: Health) -> Need:
    """From the first seconds of a `sim` run."""
    sample = scenario.changed(duration=min(scenario.spec.duration or _SAMPLED, _SAMPLED))
    items, scheduler_ms = _items(sample, Mode("sim"))
    deliveries: Counter[int] = Counter()
    slacks, end = [], 1
    for item in items:
        if type(item) is FrameRecord:
            deliveries[item.end // _WINDOW] += len(scenario.links) - len(item.dropped) + _RELAY_WORK
            end = item.end
        elif type(item) is events.UplinkTx and item.overheard_by:
            deliveries[(item.t_ns + item.airtime_ns) // _WINDOW] += len(item.overheard_by) + _RELAY_WORK
        elif type(item) is Outcome and isinstance(item.ending, events.Hit):
            slacks.append(item.ending.deadline_ns - item.ending.t_ns)
    peak = max(deliveries.values(), default=0) * SECOND // _WINDOW
    slack = int(np.percentile(slacks, 1, method="lower")) if slacks else None
    deciding = scheduler_ms * MS / end
    load = peak / (max(health.frames_per_s, _RATES[0] / 2) * (RECEIVERS + _RELAY_WORK)) + deciding
    lag = health.shortest_deadline_ns / _LAGS_A_DEADLINE * max(1, len(scenario.links) / RECEIVERS)
    dilation = None if slack == 0 else max(1, ceil(1.5 * load), ceil(2 * lag / slack) if slack else 1)
    return Need(peak, slack, deciding, dilation)


def _items(scenario: ResolvedScenario, mode: Mode) -> tuple[list[object], float]:
    """Of a run that is not kept; and the milliseconds that its scheduler took."""
    with tempfile.TemporaryDirectory(prefix="rsnc-") as folder:
        summary = play(scenario, mode, Path(folder))
        if summary["status"] == "interrupted":
            raise KeyboardInterrupt
        return list(Reading(RunFolder(Path(folder), scenario)).items()), summary["scheduler_ms"] or 0.0
