"""Trials on every core. A crash fails its own trial, and the others go on.

A sweep's pool is not used: its workers hear Ctrl-C too, and print tracebacks if it comes as they start.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, NamedTuple

from common.errors import RsncError
from rsnc.validation.checks import Trial


class FailedTrial(NamedTuple):
    why: str


def attempt(trial: Trial) -> Any:
    """Its figures, or a `FailedTrial`."""
    try:
        return trial.play(*trial.arguments)
    except RsncError as error:
        return FailedTrial(str(error))
    except Exception as error:
        return FailedTrial(f"it crashed with {type(error).__name__}: {error}")


def attempts(trials: Sequence[Trial], workers: int | None) -> Generator[Any, None, None]:
    """In order. One worker means this process. If a worker dies, all the trials that are left fail."""
    import joblib  # its count knows of a container's quota

    count = min(len(trials), workers or joblib.cpu_count())
    if count <= 1:
        yield from map(attempt, trials)
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _leave_with_parent) as pool:
        try:
            # The workers inherit the mask, so Ctrl-C is this process's alone.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                futures = [pool.submit(attempt, trial) for trial in trials]
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            for future in futures:
                yield future.result()
        except BrokenExecutor:
            yield from [FailedTrial("a worker died")] * len(trials)
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()


def _leave_with_parent() -> None:
    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
