"""Runs calls on a Dask cluster, and says so when the cluster is the trouble.

Dask waits for ever, whether for a worker or for a scheduler that has frozen. So results come through a queue of our
own, and whenever none has come for a moment the scheduler is asked for its workers.
"""

import asyncio
import logging
import pickle
import queue
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from time import monotonic
from typing import Any, Generic, NamedTuple, TypeVar

from common.errors import InputError, RsncError

_CONNECT_S = 10
_CLOSE_S = 2
_POLL_S = 0.5
_SILENCE_S = 60  # a scheduler is mute while it takes in a large sweep
_NO_WORKERS_S = 600  # a batch system may take minutes to start one

T = TypeVar("T")


class WorkersLost(RsncError):
    """No fault of the sweep's, so it can be resumed as it is."""


class Call(Generic[T]):
    """It is made by being unpickled. So the scheduler sees only bytes, and a worker without rsnc an ordinary error."""

    def __init__(self, name: str, function: Callable[[Any], T], argument: object) -> None:
        self.name = name
        self._call = function, (argument,)

    def __reduce__(self) -> tuple[Callable[[Any], T], tuple[object]]:
        return self._call


class _Outcome(NamedTuple):
    name: str
    value: Any = None
    error: BaseException | None = None


def on_cluster(calls: Sequence[Call[T]], address: str, notify: Callable[[str], None]) -> Generator[T, None, None]:
    """Their results, in any order."""
    try:
        import distributed
    except ImportError:
        raise InputError('--cluster needs Dask; install it with: pip install "dask[distributed]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RsncError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    # It logs a lost connection as tracebacks, beside our own account of it.
    log, mute = logging.getLogger("distributed.client"), logging.Filter("no logger's name")
    log.addFilter(mute)
    try:
        cluster = _Cluster(client, address, notify)
        cluster.submit(calls)
        for _ in calls:
            outcome = cluster.next_outcome()
            if outcome.error:
                raise cluster.explain(outcome.name, outcome.error)
            yield outcome.value
    finally:
        with suppress(OSError):  # a frozen scheduler does not answer this either
            client.close(timeout=_CLOSE_S)
        log.removeFilter(mute)


class _Cluster:
    def __init__(self, client: Any, address: str, notify: Callable[[str], None]) -> None:
        self._client = client
        self._scheduler = f"the Dask scheduler at {address}"
        self._notify = notify
        self._outcomes: queue.SimpleQueue[_Outcome] = queue.SimpleQueue()

    def submit(self, calls: Sequence[Call[T]]) -> None:
        payloads = [pickle.dumps(call) for call in calls]
        try:
            futures = self._client.map(pickle.loads, payloads, key="rsnc", pure=False)
        except Exception:  # Dask's is of no narrower kind
            self._count_workers()
            raise
        for call, future in zip(calls, futures, strict=True):
            asyncio.run_coroutine_threadsafe(self._collect(call.name, future), self._client.loop.asyncio_loop)

    async def _collect(self, name: str, future: Any) -> None:
        try:
            self._outcomes.put(_Outcome(name, await future))
        except (Exception, asyncio.CancelledError) as error:
            self._outcomes.put(_Outcome(name, error=error))
        future.release()  # or Dask would play it again when its worker died

    def next_outcome(self) -> _Outcome:
        give_up_at = None
        while True:
            with suppress(queue.Empty):
                return self._outcomes.get(timeout=_POLL_S)
            if self._count_workers():
                give_up_at = None
            elif give_up_at is None:
                give_up_at = monotonic() + _NO_WORKERS_S
                self._notify(f"{self._scheduler} has no workers; waiting up to {_NO_WORKERS_S / 60:g} min for one")
            elif monotonic() > give_up_at:
                raise WorkersLost(f"{self._scheduler} has had no workers for {_NO_WORKERS_S / 60:g} min")

    def _count_workers(self) -> int:
        if self._client.status == "running":
            try:
                return len(self._client.nthreads(callback_timeout=_SILENCE_S))
            except TimeoutError:
                raise WorkersLost(f"{self._scheduler} has not answered for {_SILENCE_S:g} s") from None
            except (OSError, RuntimeError, AttributeError, CancelledError):  # the client has closed meanwhile
                pass
        raise WorkersLost(f"the connection to {self._scheduler} was lost")

    def explain(self, name: str, error: BaseException) -> RsncError:
        from distributed import KilledWorker

        if isinstance(error, RsncError):
            return error
        if isinstance(error, KilledWorker):
            return WorkersLost(f"each worker that took {name} died, perhaps for want of memory")
        self._count_workers()  # if the scheduler is gone, that is the cause
        if isinstance(error, CancelledError | asyncio.CancelledError):
            return WorkersLost(f"{self._scheduler} dropped the sweep's work; it may have been stopped or restarted")
        return RsncError(
            f"a worker failed on {name}, with {type(error).__name__}: {error}; "
            "see its log, and install the same rsnc on every worker"
        )
