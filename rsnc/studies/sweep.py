"""Runs a sweep into a folder, resuming what is there, and tabulates it."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.files import make_folder
from common.log.events import FORMAT
from common.log.writer import append, close_torn_line
from rsnc.studies.sweepfile import SweepPlan, cell
from rsnc.studies.workers import run_jobs
from rsnc.views.tables import Row, write_csv

_JOURNAL = "progress.jsonl"
_Done = dict[tuple[int, int], list[Row]]


def run_sweep(
    plan: SweepPlan,
    folder: Path | None,
    workers: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> tuple[list[Row], list[Row]]:
    """A row for each run, and one for each point, scheduler and metric."""
    done = _resume(folder, plan.digest, force) if folder else {}
    keys = [(point, seed) for point in range(len(plan.points)) for seed in plan.spec.seeds]
    jobs = [plan.job(*key) for key in keys if key not in done]
    progress(len(keys) - len(jobs), len(keys))
    for count, (point, seed, rows) in enumerate(run_jobs(jobs, workers, cluster), len(keys) - len(jobs) + 1):
        done[point, seed] = rows
        if folder:
            append(folder / _JOURNAL, json.dumps([point, seed, rows]).encode() + b"\n")
        progress(count, len(keys))
    places = [{key: cell(value) for key, value in point.items()} for point in plan.points]
    runs = [places[point] | {"seed": seed} | row for point, seed in keys for row in done[point, seed]]
    points = [place | row for point, place in enumerate(places) for row in _estimates(plan, point, done)]
    if folder:
        from rsnc.studies.plots import plot_sweep

        write_csv(folder / "runs.csv", list(runs[0]), runs)
        write_csv(folder / "points.csv", list(points[0]), points)
        plot_sweep(plan, points, folder)
    return runs, points


def _resume(folder: Path, digest: str, force: bool) -> _Done:
    make_folder(folder)
    journal, header = folder / _JOURNAL, json.dumps({"format": FORMAT, "sweep": digest}).encode()
    lines = journal.read_bytes().splitlines() if journal.is_file() else []
    if lines[:1] != [header] or force:
        if (lines or (folder / "runs.csv").exists() or (folder / "points.csv").exists()) and not force:
            raise InputError(
                f"{folder} holds another sweep, or this one before a change; choose another --out, or add --force"
            )
        journal.unlink(missing_ok=True)
        append(journal, header + b"\n")
        return {}
    close_torn_line(journal)
    done = {}
    for line in lines[1:]:
        with suppress(ValueError):  # torn by a kill, and so run again
            point, seed, rows = json.loads(line)
            done[point, seed] = rows
    return done


def _estimates(plan: SweepPlan, point: int, done: _Done) -> Iterator[Row]:
    from rsnc.studies.statistics import estimate

    samples: dict[tuple[str | None, str], dict[int, Any]] = defaultdict(dict)
    for seed in plan.spec.seeds:
        for row in done[point, seed]:
            for metric in plan.metrics:
                if row[metric] is not None:
                    samples[row.get("scheduler"), metric][seed] = row[metric]
    for (scheduler, metric), own in samples.items():
        mean, margin = estimate(list(own.values()))[:2]
        row = {"metric": metric, "samples": len(own), "mean": mean, "ci95": margin}
        if scheduler:
            base = samples.get((plan.baseline, metric), {})
            paired = [value - base[seed] for seed, value in own.items() if seed in base]
            difference, margin = estimate(paired)[:2] if paired else (None, None)
            row = {"scheduler": scheduler, **row}
            row |= {"baseline": plan.baseline, "difference": difference, "difference_ci95": margin}
        yield row
