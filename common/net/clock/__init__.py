"""The host's clock: an event loop with fine timers, and the map from its time to emulated time."""

import asyncio
import gc
from collections.abc import Callable, Coroutine
from functools import partial
from time import monotonic_ns
from typing import Any, TypeVar

from common.net.clock.eager import EagerLoop, eager_selector
from common.times import NEVER, SECOND

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    with asyncio.Runner(loop_factory=EagerLoop) as runner:
        return runner.run(main)


async def first_of(*jobs: Coroutine[Any, Any, Any]) -> None:
    """Run until one job ends, then cancel the rest. That job's error is raised as it is."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


def freeze_collector() -> None:
    """Keep full collections, which walk every imported module, out of a timed run."""
    gc.freeze()
    gc.set_threshold(50_000, 50, 100)


class WallClock:
    """Emulated time that began at `epoch` on the host's monotonic clock, slowed `dilation` times."""

    def __init__(self, epoch: int, dilation: float) -> None:
        self.epoch = epoch
        self.dilation = dilation

    def now(self) -> int:
        return int((monotonic_ns() - self.epoch) / self.dilation)

    def at(self, host_time: int) -> int:
        """What came before time 0 counts as coming then."""
        return max(0, int((host_time - self.epoch) / self.dilation))

    def host_time(self, t: int) -> int:
        return NEVER if t >= NEVER else min(NEVER, self.epoch + int(t * self.dilation) + 1)


class Readers:
    """Calls back when a descriptor can be read, for as long as `run` is awaited."""

    def __init__(self) -> None:
        self._callbacks: dict[int, Callable[[], object]] = {}
        self._failure: asyncio.Future[None] | None = None

    def add(self, descriptor: int, callback: Callable[[], object]) -> None:
        self._callbacks[descriptor] = callback
        if self._failure:
            reader = partial(_guarded, callback, self._failure)
            self._failure.get_loop().add_reader(descriptor, reader)
            if eager := eager_selector():
                eager.readers[descriptor] = reader

    def remove(self, descriptor: int) -> None:
        if self._callbacks.pop(descriptor, None) and self._failure:
            _stop_reading(descriptor)

    async def run(self) -> None:
        """Ends only with a callback's error."""
        self._failure = asyncio.get_running_loop().create_future()
        for descriptor, callback in list(self._callbacks.items()):
            self.add(descriptor, callback)
        try:
            await self._failure
        finally:
            self._failure = None
            for descriptor in self._callbacks:
                _stop_reading(descriptor)


def _stop_reading(descriptor: int) -> None:
    asyncio.get_running_loop().remove_reader(descriptor)
    if eager := eager_selector():
        eager.readers.pop(descriptor, None)


def _guarded(callback: Callable[[], object], failure: "asyncio.Future[None]") -> None:
    try:
        if not failure.done():
            callback()
    except Exception as error:
        failure.set_exception(error)


class Timer:
    """Calls back at a time on the host's clock, for as long as `run` is awaited."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self.when = NEVER
        self._handle: asyncio.Handle | None = None
        self._failure: asyncio.Future[None] | None = None
        self._eager = False

    def no_later_than(self, when: int) -> None:
        if when < self.when:
            self.when = when
            if not self._eager:
                self._arm()

    def _arm(self) -> None:
        if self._handle:
            self._handle.cancel()
        if self._failure and not self._failure.done() and self.when < NEVER:
            self._handle = self._failure.get_loop().call_at(self.when / SECOND, self.fire)

    def fire(self) -> None:
        assert self._failure
        self.when, self._handle = NEVER, None
        _guarded(self._callback, self._failure)

    async def run(self) -> None:
        """Ends only with the callback's error."""
        self._failure = asyncio.get_running_loop().create_future()
        eager = eager_selector()
        if not eager or eager.alarm:  # it serves only one
            self._arm()
            await self._failure
            return
        eager.alarm, self._eager = self, True
        try:
            await self._failure
        finally:
            eager.alarm, self._eager = None, False
