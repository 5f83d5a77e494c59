"""Runs a sweep into a folder, resuming what is there, and tabulates it."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from common.errors import InputWarning
from common.scenario.schema import fold_key
from common.words import first_few, plural
from rsnc.studies.cluster import WorkersLost
from rsnc.studies.folder.journal import PLOT_KINDS, Done, Journal, by_scheduler
from rsnc.studies.plan import SweepPlan
from rsnc.studies.runs import WARNINGS, columns_of, with_one_bound
from rsnc.studies.sweepfile import cell, label
from rsnc.studies.workers import run_jobs
from rsnc.views.plotting import load_matplotlib, save_figure
from rsnc.views.sweeps.results import PLOTS, POINTS, RUNS, SweepResults, write_plots_file
from rsnc.views.sweeps.varied import numeric_columns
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
    played = {(point, seed): done.setdefault((plan.point_names[point], seed), {}) for point, seed in keys}
    count, total = sum(name in rows for rows in played.values() for name in plan.names), len(keys) * len(plan.names)
    if (left_out := sum(map(len, done.values())) - count) > 0:
        notify(
            f"{folder} also has {plural(left_out, 'run')} with {_unlisted(plan, done)}, which this sweep does not "
            "list. That stays in progress.jsonl, and out of the tables."
        )
    jobs = [plan.job(*key, without=rows) for key, rows in played.items() if not rows.keys() >= set(plan.names)]
    progress(count, total)
    try:
        with closing(run_jobs(jobs, workers, cluster, notify)) as results:
            for result in results:
                played[result.point, result.seed] |= by_scheduler(result.rows)
                if journal:
                    journal.add(plan.point_names[result.point], result.seed, result.rows)
                count += len(result.rows)
                progress(count, total)
                if journal and plan.mode.clock == "sim":  # while the workers play, and not after them
                    load_matplotlib()
    except WorkersLost as error:
        if not journal:
            raise
        kept = f"{count:,} of {plural(total, 'run')} {'is' if count == 1 else 'are'} kept in {folder}"
        raise WorkersLost(f"{error}\n{kept}. The same command, without --force, resumes it.") from None
    runs, points = tabulate(plan, played, notify)
    if journal:
        _write(journal, plan, runs, points)
    return runs, points


def _unlisted(plan: SweepPlan, done: Done) -> str:
    points, seeds = set(plan.point_names), set(plan.spec.seeds)
    found = [" and ".join(json.loads(point)) for point, _ in done if point not in points]
    found += [name for rows in done.values() for name in rows if name not in plan.names]
    found += [f"seed {seed}" for _, seed in done if seed not in seeds]
    return first_few(list(dict.fromkeys(found)), 4)


def tabulate(
    plan: SweepPlan, played: Mapping[tuple[int, int], Mapping[str, Row]], notify: Callable[[str], None]
) -> tuple[list[Row], list[Row]]:
    """`played` has the rows of each point and seed, by scheduler."""
    from rsnc.studies.points import estimates

    done = {key: with_one_bound([rows[name] for name in plan.names]) for key, rows in played.items()}
    for name in plan.names:
        if warned := [rows[name][WARNINGS] for rows in played.values() if rows[name].get(WARNINGS)]:
            among = f", in {len(warned):,} of {len(played):,} runs; in the first" if len(played) > 1 else ""
            notify(f"{name}{among}: {' '.join(warned[0])}")
    places = [{key: cell(value) for key, value in point.items()} for point in plan.points]
    # The plain numbers come last, so that every other column keeps its place.
    numbers = numeric_columns(places)
    runs = [
        places[point] | {"seed": seed} | columns_of(row) | numbers[point]
        for (point, seed), rows in done.items()
        for row in rows
    ]
    points = [
        place | row | numbers[point]
        for point, place in enumerate(places)
        for row in estimates(plan, [done[point, seed] for seed in plan.spec.seeds])
    ]
    return runs, points


def tabled(points: list[Row]) -> list[Row]:
    """Those of `points.csv`, which has no row for a delay that no run had."""
    return [row for row in points if row["samples"] or not row["metric"].startswith("delay_")]


def results_of(plan: SweepPlan, runs: list[Row], points: list[Row], plots: Sequence[str] = ()) -> SweepResults:
    """The rows, with what a page says of the scenario."""
    from rsnc.views.report import settings

    plots = plots or plan.plots or ["miss_ratio"]
    job, keys = plan.job(0, plan.spec.seeds[0]), list(plan.spec.vary)
    if recipe := job.recipe():
        given = recipe.model_dump() | {fold_key(key): value for key, value in plan.spec.changes.items()}
        fixed = [f"{key} {label(value)}" for key, value in given.items() if key not in map(fold_key, keys)]
        return SweepResults(keys, runs, points, plan.spec.title, plots, f"Random batches, with {', '.join(fixed)}.")
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # given when the sweep was checked
        scenario = job.scenario()
    at = ", ".join(f"{key} = {label(value)}" for key, value in plan.points[0].items())
    which = [f"These settings are the first point's: {at}."] if at else []
    played = " ".join([*settings.traffic(scenario), *which])
    return SweepResults(keys, runs, points, plan.spec.title, plots, played, settings.link_table(scenario))


def _write(journal: Journal, plan: SweepPlan, runs: list[Row], points: list[Row]) -> None:
    from rsnc.views.sweeps.plots import plot_sweep

    for name, rows in ((RUNS, runs), (POINTS, tabled(points))):
        with journal.ledger.writing(name) as path:
            write_csv(path, list(rows[0]), rows)
    results = results_of(plan, runs, points, journal.plots)
    with journal.ledger.writing(PLOTS) as path:
        write_plots_file(results, path)
    for metric in journal.plots:
        figure = plot_sweep(results, metric)
        for kind in PLOT_KINDS:
            with journal.ledger.writing(f"{metric}.{kind}") as path:
                save_figure(figure, path)
