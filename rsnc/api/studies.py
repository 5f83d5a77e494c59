"""Comparisons and sweeps in the Python API."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from common.errors import InputError, InputWarning
from common.scenario.schema import fold_key
from rsnc.api.runs import AnyScheduler, Clock, in_pythons_words
from rsnc.api.scenarios import PathLike, Scenario, chosen
from rsnc.notebook.display import Displayed, RowList, as_text
from rsnc.notebook.schedulers import named
from rsnc.notebook.values import plain
from rsnc.running import runner
from rsnc.running.outfolder import folder_for
from rsnc.studies import comparison
from rsnc.studies.folder.journal import by_scheduler
from rsnc.studies.plan import SweepPlan, load_plan
from rsnc.studies.runs import run_rows
from rsnc.studies.sweep import results_of, run_sweep, tabled, tabulate
from rsnc.studies.sweepfile import FRAME_RATE
from rsnc.views.plotting import COLUMN
from rsnc.views.progress import shown_progress
from rsnc.views.sweeps.metrics import ONE_FRAME
from rsnc.views.sweeps.results import SweepResults
from rsnc.views.tables import Row
from rsnc.views.text.blocks import Block

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Sweep(Displayed):
    """The rows of `runs.csv` and of `points.csv`. A comparison is a sweep that varies nothing."""

    runs: list[dict[str, Any]]
    points: list[dict[str, Any]]

    @property
    def path(self) -> Path | None:
        """Its folder, if it was given one."""
        return vars(self).get("_path")

    def plot(
        self,
        metric: str | None = None,
        *,
        width: float = COLUMN,
        log_x: bool | None = None,
        log_y: bool | None = None,
        title: str | None = None,
        notes: bool = True,
    ) -> "Figure":
        """A matplotlib figure, `width` inches wide. Save it with its `savefig`. See docs/figures.md."""
        from rsnc.views.sweeps.plots import plot_sweep

        return plot_sweep(self._results, metric, width=width, log_x=log_x, log_y=log_y, title=title, notes=notes)

    def report(self, out: PathLike | None = None) -> Path:
        """Writes the page of `rsnc report`, by default in its folder or else the working one, and gives its path."""
        from rsnc.views.pages import page_path, report_on
        from rsnc.views.sweeps.page import write_sweep_report

        given = None if out is None else Path(out)
        if folders := vars(self).get("_run_folders"):
            return report_on(folders, given or page_path(self.path or Path(), None)).path
        write_sweep_report(self._results, path := page_path(self.path or Path(), given))
        return path

    @cached_property
    def _results(self) -> SweepResults:
        """Of one that was put together from two tables."""
        keys = list(takewhile(lambda column: column != "seed", self.runs[0]))
        return SweepResults(keys, self.runs, self.points, plots=[ONE_FRAME if FRAME_RATE in keys else "miss_ratio"])

    def _blocks(self) -> Sequence[Block]:
        from rsnc.views.sweeps.overview import overview

        return list(overview(self._results))

    def __str__(self) -> str:
        return as_text(self._blocks())


def _result(plan: SweepPlan, runs: list[Row], points: list[Row], out: Path | None) -> Sweep:
    result = Sweep(RowList(runs), RowList(tabled(points)))
    # Not as fields, so that it still equals, and unpacks into, its two tables.
    vars(result)["_path"] = out and out.absolute()
    vars(result)["_results"] = results_of(plan, runs, points, plan.plots or ["miss_ratio"])
    return result


def _played(
    plan: SweepPlan, name: str, out: PathLike | None, workers: int | None, cluster: str | None, force: bool, show: bool
) -> Sweep:
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    folder = None if out is None else Path(out)
    with in_pythons_words(), shown_progress(name, wanted=show) as progress:
        runs, points = run_sweep(plan, folder, plain(workers), cluster, force, progress, _warn)
    return _result(plan, runs, points, folder)


def _warn(text: str) -> None:
    """At the caller's line, however deep this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("rsnc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InputWarning, stacklevel=level)


def sweep(
    spec: Mapping[str, Any] | PathLike,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    allow_code: bool = False,
    force: bool = False,
    progress: bool = True,
) -> Sweep:
    """As `rsnc sweep`, from a file or from its keys. Nothing is written unless `out` is given."""
    if isinstance(spec, Mapping):
        plan = _plan(spec)
    elif isinstance(spec, str | os.PathLike):
        plan = load_plan(Path(spec), allow_code)
    else:
        raise InputError('give the file or the keys of a sweep, as in {"scenario": scenario, "vary": {...}}')
    return _played(plan, "sweep", out, workers, cluster, force, progress)


def _plan(spec: Mapping[str, Any]) -> SweepPlan:
    spelled = {fold_key(key): key for key in spec}
    schedulers, baseline, scenario = (spelled.get(key, key) for key in ("schedulers", "baseline", "scenario"))
    keys = {key: value if key in (schedulers, baseline) else plain(value) for key, value in spec.items()}
    if keys.get(schedulers) is not None:
        keys[schedulers], keys[baseline] = named(keys[schedulers], keys.get(baseline))
    resolved = keys.pop(scenario)._resolved if isinstance(keys.get(scenario), Scenario) else None
    if isinstance(keys.get(scenario), os.PathLike):
        keys[scenario] = os.fspath(keys[scenario])
    elif isinstance(keys.get(scenario), Mapping):
        raise InputError("give a scenario's keys to build_scenario first")
    return SweepPlan(keys, "sweep", Path(), True, scenario=resolved)


def compare(
    scenario: Scenario | PathLike,
    schedulers: Iterable[AnyScheduler] | Mapping[str, AnyScheduler] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    baseline: AnyScheduler | None = None,
    clock: Clock = "sim",
    dilation: float = 1.0,
    out: PathLike | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: bool = True,
) -> Sweep:
    """As `rsnc compare`. With `seeds` there are intervals, and `out` gets tables and a plot, not run folders."""
    if seeds is not None and (seed is not None or "seed" in (set or ())):
        raise InputError("give `seed` for one run of each scheduler, or `seeds` for several, and not both")
    names, base = named(() if schedulers is None else schedulers, baseline)
    if schedulers is not None and not names:
        raise InputError("list at least one scheduler, or leave `schedulers` out for the built-in ones")
    resolved = chosen(scenario, names[0] if names else None, seed, set)
    mode = runner.Mode(runner.clock_named(clock), dilation, allow_programs=type(scenario) is Scenario)
    variants = comparison.variants(resolved, names)
    plan = comparison.plan_over([resolved.spec.seed] if seeds is None else plain(seeds), variants, mode, base)
    if seeds is not None:
        return _played(plan, "compare", out, workers, None, force, progress)
    folder = None if out is None else Path(out).absolute()
    with in_pythons_words(), shown_progress("compare", "scheduler", wanted=progress) as count:
        summaries = comparison.play_each(variants, mode, folder, force, count)
    rows = by_scheduler(run_rows(resolved, summaries))
    result = _result(plan, *tabulate(plan, {(0, resolved.spec.seed): rows}, _warn), folder)
    vars(result)["_run_folders"] = folder and [folder / folder_for(label) for label in variants]
    return result
