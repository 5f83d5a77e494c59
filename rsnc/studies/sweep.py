"""Runs a sweep into a folder, resuming what is there, and tabulates it."""

import warnings
from collections.abc import Callable
from pathlib import Path

from common.errors import InputWarning
from rsnc.studies.cluster import WorkersLost
from rsnc.studies.folder.journal import PLOT_KINDS, POINTS, RUNS, Journal
from rsnc.studies.sweepfile import SweepPlan, cell
from rsnc.studies.workers import run_jobs
from rsnc.views.tables import Row, write_csv


def run_sweep(
    plan: SweepPlan,
    folder: Path | None,
    workers: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    notify: Callable[[str], None] = lambda text: warnings.warn(text, InputWarning, stacklevel=5),
) -> tuple[list[Row], list[Row]]:
    """A row for each run, and one for each point, scheduler and metric."""
    journal = Journal(folder, plan, force) if folder else None
    done = journal.begin(notify) if journal else {}
    keys = [(point, seed) for point in range(len(plan.points)) for seed in plan.spec.seeds]
    jobs = [plan.job(*key) for key in keys if key not in done]
    progress(len(keys) - len(jobs), len(keys))
    count = len(keys) - len(jobs)
    try:
        for result in run_jobs(jobs, workers, cluster, notify):
            done[result.point, result.seed] = result.rows
            if journal:
                journal.add(result.point, result.seed, result.rows)
            count += 1
            progress(count, len(keys))
    except WorkersLost as error:
        if not journal:
            raise
        kept = f"{count:,} of {len(keys):,} instances are kept in {folder}"
        raise WorkersLost(f"{error}\n{kept}. The same command, without --force, resumes it.") from None

    from rsnc.studies.points import estimates

    places = [{key: cell(value) for key, value in point.items()} for point in plan.points]
    runs = [places[point] | {"seed": seed} | row for point, seed in keys for row in done[point, seed]]
    points = [
        place | row
        for point, place in enumerate(places)
        for row in estimates(plan, [done[point, seed] for seed in plan.spec.seeds])
    ]
    if journal:
        _write(journal, plan, runs, points)
    return runs, points


def tabled(points: list[Row]) -> list[Row]:
    """Those of `points.csv`, which has no row for a delay that no run had."""
    return [row for row in points if row["samples"] or not row["metric"].startswith("delay_")]


def _write(journal: Journal, plan: SweepPlan, runs: list[Row], points: list[Row]) -> None:
    from rsnc.studies.plots import plot_sweep
    from rsnc.views.plotting import save_figure

    for name, rows in ((RUNS, runs), (POINTS, tabled(points))):
        with journal.ledger.writing(name) as path:
            write_csv(path, list(rows[0]), rows)
    for metric in journal.plots:
        figure = plot_sweep(plan, points, metric)
        for kind in PLOT_KINDS:
            with journal.ledger.writing(f"{metric}.{kind}") as path:
                save_figure(figure, path)
