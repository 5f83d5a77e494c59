"""Runs a sweep's jobs: on this host's cores, or on a Dask cluster."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from common.errors import InputWarning, RsncError
from common.files import keep_for_now
from common.scenario.schedulers.name import SNAPSHOT, SchedulerSpec
from common.scenario.units import parse_rate
from rsnc.running.runner import measure
from rsnc.studies.cluster import Call, WorkersLost, on_cluster
from rsnc.studies.codinggraph import one_frame
from rsnc.studies.folder.fingerprint import SOFTWARE, other_software, software_on_disk
from rsnc.studies.forks import in_forks, may_fork
from rsnc.studies.plan import Job, content_hash
from rsnc.studies.runs import run_rows
from rsnc.studies.sweepfile import FRAME_RATE, label


class Result(NamedTuple):
    point: int
    seed: int
    rows: list[dict[str, Any]]  # each scheduler's figures
    software: dict[str, str] | None = None  # that played them


def run_job(job: Job, parent: int = 0) -> Result:
    if parent not in (0, os.getpid()):
        _leave_with(parent)
    rows = _play(job)
    for file in job.files:
        if content_hash(file.path) != file.sha256:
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
        return [one_frame(scenario.with_scheduler("edf"), parse_rate(job.values[FRAME_RATE]))]
    summaries = {}
    for name, played in job.schedulers.items():
        try:
            summaries[name] = measure(scenario.with_scheduler(played), job.mode)
        except RsncError as error:
            raise type(error)(f"{_name(job)}: {error}") from None
    return run_rows(scenario, summaries)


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
) -> Generator[Result, None, None]:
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
    clock = jobs[0].mode.clock
    # Real-time runs side by side would slow each other.
    count = min(len(jobs), workers or (1 if clock == "realtime" else _cores()))
    if count == 1:
        return (run_job(job) for job in jobs)
    # A user's scheduler gets new processes: in forks, each would draw the same numbers from numpy's global generator.
    if clock == "sim" and not _runs_users_code(jobs) and may_fork():
        return in_forks([partial(run_job, job) for job in jobs], count, partial(_leave_with, os.getpid()))
    return _in_new_processes(jobs, count)


def _runs_users_code(jobs: Sequence[Job]) -> bool:
    return any(SchedulerSpec.parse(name).file for name in {name for job in jobs for name in job.schedulers.values()})


def _cores() -> int:
    import joblib  # its count knows of a container's quota

    return int(joblib.cpu_count())


def _in_new_processes(jobs: Sequence[Job], count: int) -> Generator[Result, None, None]:
    import joblib

    with joblib.parallel_config("loky", inner_max_num_threads=1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*tasks .*(cancelled|not used)")
        parallel = joblib.Parallel(count, return_as="generator_unordered", max_nbytes=None)
        try:
            yield from parallel(joblib.delayed(run_job)(job, os.getpid()) for job in jobs)
        except joblib.externals.loky.process_executor.TerminatedWorkerError:
            raise WorkersLost("a worker died") from None


def _on_cluster(jobs: Sequence[Job], address: str, notify: Callable[[str], None]) -> Generator[Result, None, None]:
    read = cache(Path.read_bytes)
    parcels = [(job, {f.path: read(f.path) for f in job.files if f.path.suffix == SNAPSHOT}) for job in jobs]
    return on_cluster([Call(_name(parcel[0]), _run_sent, parcel) for parcel in parcels], address, notify)


def _run_sent(parcel: tuple[Job, dict[Path, bytes]]) -> Result:
    """Snapshots come with the job, as they are in no folder that the user could share."""
    job, snapshots = parcel
    here = {path: keep_for_now(path.name, data) for path, data in snapshots.items()}
    specs = {name: SchedulerSpec.parse(played) for name, played in job.schedulers.items()}
    schedulers = {name: str(replace(s, file=s.file and here.get(s.file, s.file))) for name, s in specs.items()}
    return run_job(replace(job, schedulers=schedulers, files=[file for file in job.files if file.path not in here]))


def _name(job: Job) -> str:
    return f"seed {job.seed} at {label(job.values)}" if job.values else f"seed {job.seed}"
