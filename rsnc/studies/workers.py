"""Runs a sweep's jobs: on this host's cores, or on a Dask cluster."""

import os
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from common.errors import InputError, InputWarning, RsncError
from common.scenario.units import parse_rate
from rsnc.running.runner import measure
from rsnc.studies.codinggraph import one_frame
from rsnc.studies.sweepfile import FRAME_RATE, METRICS, Job, label


class Result(NamedTuple):
    point: int
    seed: int
    rows: list[dict[str, Any]]  # each scheduler's figures


def run_job(job: Job, parent: int = 0) -> Result:
    if parent not in (0, os.getpid()):
        _leave_with(parent)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # given once, when the sweep was checked
        scenario = job.scenario()
    if FRAME_RATE in job.values:
        return Result(
            job.point,
            job.seed,
            [one_frame(scenario.changed(scheduler="edf"), parse_rate(job.values[FRAME_RATE]))],
        )
    rows = []
    for name in job.schedulers:
        try:
            summary = measure(scenario.changed(scheduler=name), job.mode)
        except RsncError as error:
            raise type(error)(f"seed {job.seed} at {label(job.values)}: {error}") from None
        rows.append({"scheduler": Path(name).name, **{key: summary[key] for key in METRICS}})
        if "timing" in summary:
            rows[-1]["verdicts_changed"] = summary["timing"]["verdicts_changed"]
    return Result(job.point, job.seed, rows)


@cache
def _leave_with(parent: int) -> None:
    """A worker must not outlive a sweep that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_jobs(jobs: Sequence[Job], workers: int | None, cluster: str | None) -> Iterator[Result]:
    """In any order."""
    if not jobs:
        return
    if cluster:
        yield from _on_cluster(jobs, cluster)
        return
    import joblib

    # Real-time runs side by side would slow each other.
    count = min(len(jobs), workers or (1 if jobs[0].mode.clock == "realtime" else joblib.cpu_count()))
    with joblib.parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*tasks .*(cancelled|not used)")
        parallel = joblib.Parallel(count, return_as="generator_unordered", max_nbytes=None)
        try:
            yield from parallel(joblib.delayed(run_job)(job, os.getpid()) for job in jobs)
        except joblib.externals.loky.process_executor.TerminatedWorkerError:
            raise RsncError("a worker died; run the sweep again to resume it") from None


def _on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Result]:
    try:
        import distributed
    except ImportError:
        raise InputError('--cluster needs Dask; install it with: pip install "dask[distributed]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RsncError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = client.map(run_job, jobs, pure=False)
        for _, result in dask.as_completed(futures, with_results=True, loop=client.loop):
            yield result
