"""Workers that are forks of this process. They start with its imports and its jobs, which saves each half a second."""

import gc
import multiprocessing
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from queue import SimpleQueue
from typing import Any, TypeVar

from rsnc.forking import is_safe_to_fork
from rsnc.studies.cluster import WorkersLost

T = TypeVar("T")

_AHEAD = 256  # calls for each worker that may be asked for and not yet taken
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_calls: list[Callable[[], Any]] = []  # in a worker


def may_fork() -> bool:
    return is_safe_to_fork() and not multiprocessing.current_process().daemon


def in_forks(calls: Sequence[Callable[[], T]], workers: int, prepare: Callable[[], None]) -> Generator[T, None, None]:
    """Their results, in any order. Each worker first calls `prepare`. Closing this ends them all at once."""
    others = set(multiprocessing.active_children())
    ended: SimpleQueue[Future[T]] = SimpleQueue()
    ahead = min(len(calls), _AHEAD * workers)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin, (calls, prepare)) as pool:

        def ask(index: int) -> None:
            pool.submit(_call, index).add_done_callback(ended.put)

        try:
            # The first call forks them all. They inherit the mask, so Ctrl-C is this process's alone.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
            try:
                ask(0)
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            for index in range(1, ahead):
                ask(index)
            for index in range(ahead, ahead + len(calls)):
                yield ended.get().result()
                if index < len(calls):
                    ask(index)
        except BrokenExecutor:
            raise WorkersLost("a worker died") from None
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()


def _begin(calls: Sequence[Callable[[], Any]], prepare: Callable[[], None]) -> None:
    _calls[:] = calls
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    gc.freeze()  # or the collector would touch, and so copy, every page that it shares
    prepare()


def _call(index: int) -> Any:
    return _calls[index]()
