"""One scenario under each scheduler: once, into run folders, or over seeds, as a sweep that varies nothing."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.parts import SCHEDULERS
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.summary import Summary
from rsnc.running import runner
from rsnc.running.outfolder import folder_for
from rsnc.studies.plan import SweepPlan


def variants(scenario: ResolvedScenario, names: Sequence[str]) -> dict[str, ResolvedScenario]:
    """By label. With no names, the built-in schedulers that can play anything, and the scenario's own."""
    left_out = ("optimal",) if scenario.spec.phy == "802.11a" else ("optimal", "multicast")
    names = names or [*(name for name in SCHEDULERS if name not in left_out), scenario.spec.scheduler]
    changed = [scenario.changed(**runner.overrides(name, None)) for name in names]
    by_label = {variant.scheduler.label: variant for variant in changed}
    if len(by_label) < len({variant.spec.scheduler for variant in changed}):
        raise InputError("two schedulers have the same file name and class; rename one")
    return by_label


def play_each(
    by_label: dict[str, ResolvedScenario],
    mode: runner.Mode,
    out: Path | None,
    force: bool,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, Summary]:
    """Each must have been checked, by `runner.check` or in making its plan."""
    summaries: dict[str, Summary] = {}
    for label, variant in by_label.items():
        progress(len(summaries), len(by_label))
        summaries[label] = runner.measure(variant, mode, out and out / folder_for(label), force)
    progress(len(summaries), len(by_label))
    return summaries


def plan_over(
    seeds: Any, by_label: dict[str, ResolvedScenario], mode: runner.Mode, baseline: str | None = None
) -> SweepPlan:
    """`seeds` is a count or a list, and `baseline` a label or a name."""
    keys = {
        "schedulers": [variant.spec.scheduler for variant in by_label.values()],
        "baseline": by_label[baseline].spec.scheduler if baseline in by_label else baseline,
        "seeds": seeds,
        "clock": mode.clock,
        "dilation": mode.dilation,
    }
    scenario = next(iter(by_label.values()))
    return SweepPlan(keys, "compare", Path(), True, scenario=scenario, allow_programs=mode.allow_programs)
