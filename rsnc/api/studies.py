"""Comparisons and sweeps in the Python API."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from common.errors import InputError
from common.scenario.schema import fold_key
from rsnc.api.runs import AnyScheduler, Clock, in_pythons_words
from rsnc.api.scenarios import AnyScenario, PathLike, Scenario, build_scenario, chosen
from rsnc.notebook.display import Displayed, RowList, as_text, warn_caller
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
from rsnc.views.sweeps.results import SweepResults, read_sweep
from rsnc.views.text.blocks import Block

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Schedulers = Iterable[AnyScheduler] | Mapping[str, AnyScheduler]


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
        """Only for one that a user has built from two tables: `_result` gives any other its own."""
        keys = list(takewhile(lambda column: column != "seed", self.runs[0]))
        return SweepResults(keys, self.runs, self.points, plots=[ONE_FRAME if FRAME_RATE in keys else "miss_ratio"])

    def _blocks(self) -> Sequence[Block]:
        from rsnc.views.sweeps.overview import overview

        return list(overview(self._results))

    def __str__(self) -> str:
        return as_text(self._blocks())


def _result(results: SweepResults, out: Path | None) -> Sweep:
    result = Sweep(RowList(results.runs), RowList(tabled(list(results.points))))
    # Not as fields, so that it still equals, and unpacks into, its two tables.
    vars(result).update(_path=out and out.absolute(), _results=results)
    return result


def _played(
    plan: SweepPlan, name: str, out: PathLike | None, workers: int | None, cluster: str | None, force: bool, show: bool
) -> Sweep:
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    folder = None if out is None else Path(out)
    with in_pythons_words(), shown_progress(name, wanted=show) as progress:
        runs, points = run_sweep(plan, folder, plain(workers), cluster, force, progress, warn_caller)
    return _result(results_of(plan, runs, points), folder)


def sweep(
    spec: AnyScenario,
    *,
    vary: Mapping[str, Any] | None = None,
    schedulers: Schedulers | None = None,
    seeds: int | Iterable[int] | None = None,
    set: Mapping[str, Any] | None = None,
    baseline: AnyScheduler | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    allow_code: bool = False,
    force: bool = False,
    progress: bool = True,
) -> Sweep:
    """As `rsnc sweep`. With `vary`, `spec` is the scenario; without, it is a sweep's file or its keys.

    Nothing is written unless `out` is given.
    """
    keys = {"vary": vary, "schedulers": schedulers, "seeds": seeds, "set": set, "baseline": baseline}
    keys = {key: value for key, value in keys.items() if value is not None}
    if vary is not None:
        plan = _plan({"scenario": spec, **keys})
    elif keys or not isinstance(spec, Mapping | str | os.PathLike):
        raise InputError(
            'give a scenario with vary={"receivers.*.loss": [0, 0.1]}, or else the file or the keys of a sweep alone'
        )
    else:
        plan = _plan(spec) if isinstance(spec, Mapping) else load_plan(Path(spec), allow_code)
    return _played(plan, "sweep", out, workers, cluster, force, progress)


def open_sweep(path: PathLike) -> Sweep:
    """From the tables in its folder. It plays nothing."""
    results = read_sweep(Path(path))
    return _result(results, Path(path))


def _plan(spec: Mapping[str, Any]) -> SweepPlan:
    spelled = {fold_key(key): key for key in spec}
    schedulers, baseline, scenario = (spelled.get(key, key) for key in ("schedulers", "baseline", "scenario"))
    keys = {key: value if key in (schedulers, baseline) else plain(value) for key, value in spec.items()}
    if keys.get(schedulers) is not None:
        keys[schedulers], keys[baseline] = named(keys[schedulers], keys.get(baseline))
    if isinstance(keys.get(scenario), Mapping):
        keys[scenario] = build_scenario(keys[scenario])
    resolved = keys.pop(scenario)._resolved if isinstance(keys.get(scenario), Scenario) else None
    if isinstance(keys.get(scenario), os.PathLike):
        keys[scenario] = os.fspath(keys[scenario])
    return SweepPlan(keys, "sweep", Path(), True, scenario=resolved)


def compare(
    scenario: AnyScenario,
    schedulers: Schedulers | None = None,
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
    with in_pythons_words(), shown_progress("compare", wanted=progress) as count:
        summaries = comparison.play_each(variants, mode, folder, force, count)
    rows = by_scheduler(run_rows(resolved, summaries))
    result = _result(results_of(plan, *tabulate(plan, {(0, resolved.spec.seed): rows}, warn_caller)), folder)
    vars(result)["_run_folders"] = folder and [folder / folder_for(label) for label in variants]
    return result
