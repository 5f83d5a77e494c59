"""Runs a sweep's jobs: on this host's cores, or on a Dask cluster."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import cache
from typing import Any, NamedTuple

from common.errors import InputWarning, RsncError
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.units import parse_rate
from rsnc.analysis.bound.capacity import bound_for
from rsnc.running.runner import measure
from rsnc.studies.cluster import Call, WorkersLost, on_cluster
from rsnc.studies.codinggraph import one_frame
from rsnc.studies.folder.fingerprint import SOFTWARE, file_hash, other_software, software_on_disk
from rsnc.studies.sweepfile import BOUND, FRAME_RATE, LONG_RUN, METRICS, Job, label


class Result(NamedTuple):
    point: int
    seed: int
    rows: list[dict[str, Any]]  # each scheduler's figures
    software: dict[str, str] | None = None  # that played them


def run_job(job: Job, parent: int = 0) -> Result:
    if parent not in (0, os.getpid()):
        _leave_with(parent)
    rows = _play(job)
    for file in job.files.values():
        if file_hash(file.path) != file.sha256:
            raise RsncError(f"{file.path} is not as it was when the sweep began: it was edited, or a worker's differs")
    # On the other clocks each node is a new process, which reads the source again.
    if job.mode.clock != "sim" and software_on_disk() != SOFTWARE:
        raise RsncError("rsnc's source has changed since this process imported it; start it again")
    return Result(job.point, job.seed, rows, SOFTWARE)


def _play(job: Job) -> list[dict[str, Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # given once, when the sweep was checked
        scenario = job.scenario()
    if FRAME_RATE in job.values:
        return [one_frame(scenario.changed(scheduler="edf"), parse_rate(job.values[FRAME_RATE]))]
    rows, summaries = [], []
    for name, played in zip(job.schedulers, job.played(), strict=True):
        try:
            summary = measure(scenario.changed(scheduler=played), job.mode)
        except RsncError as error:
            raise type(error)(f"{_name(job)}: {error}") from None
        summaries.append(summary)
        rows.append({"scheduler": SchedulerSpec.parse(name).label, **{key: summary[key] for key in METRICS}})
        if "timing" in summary:
            rows[-1]["verdicts_changed"] = summary["timing"]["verdicts_changed"]
        rows[-1]["decisions_windowed"] = summary["decisions_windowed"]
        if not summary["requests"]:  # its summary says 0, which would pull a mean down
            rows[-1] |= {"miss_ratio": None, "goodput_bps": None}
    bound = bound_for(scenario, summaries)
    return [row | {BOUND: bound.miss_ratio, LONG_RUN: bound.long_run_miss_ratio} for row in rows]


@cache
def _leave_with(parent: int) -> None:
    """A worker must not outlive a sweep that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_jobs(
    jobs: Sequence[Job], workers: int | None, cluster: str | None, notify: Callable[[str], None]
) -> Iterator[Result]:
    """In any order. A result from other software than ours stops the sweep."""
    if not jobs:
        return
    with closing(_on_cluster(jobs, cluster, notify) if cluster else _on_this_host(jobs, workers)) as results:
        for result in results:
            # A worker with release 1.0.0 gives a plain tuple.
            if other := other_software(getattr(result, "software", None) or {}):
                cure = "install the same on every worker" if cluster else "start this process again"
                raise RsncError(f"a worker runs {other}; {cure}")
            yield result


def _on_this_host(jobs: Sequence[Job], workers: int | None) -> Generator[Result, None, None]:
    import joblib

    # Real-time runs side by side would slow each other.
    count = min(len(jobs), workers or (1 if jobs[0].mode.clock == "realtime" else joblib.cpu_count()))
    with joblib.parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*tasks .*(cancelled|not used)")
        parallel = joblib.Parallel(count, return_as="generator_unordered", max_nbytes=None)
        try:
            yield from parallel(joblib.delayed(run_job)(job, os.getpid()) for job in jobs)
        except joblib.externals.loky.process_executor.TerminatedWorkerError:
            raise WorkersLost("a worker died") from None


def _on_cluster(jobs: Sequence[Job], address: str, notify: Callable[[str], None]) -> Generator[Result, None, None]:
    return on_cluster([Call(_name(job), run_job, job) for job in jobs], address, notify)


def _name(job: Job) -> str:
    return f"seed {job.seed} at {label(job.values)}"
