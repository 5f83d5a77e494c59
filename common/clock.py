"""The host's clock: an event loop with fine timers, and the map from its time to emulated time."""

import asyncio
import gc
import selectors
from collections.abc import Coroutine
from time import monotonic_ns
from typing import Any, TypeVar

from common.units import NEVER, SECOND

T = TypeVar("T")


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    # epoll rounds timers up to a millisecond; select does not.
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selectors.SelectSelector())) as runner:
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


def calm_collector() -> None:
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

    def host_time(self, t: int) -> int:
        return NEVER if t >= NEVER else min(NEVER, self.epoch + int(t * self.dilation) + 1)


class Alarm:
    """A sleep that another task can shorten. It yields, rather than sleeps, for the last `spin` ns."""

    def __init__(self, spin: int = 0) -> None:
        self._spin = spin
        self._when = NEVER
        self._sleep: asyncio.Future[None] | None = None

    def no_later_than(self, when: int) -> None:
        if when < self._when:
            self._when = when
            self._wake()

    def _wake(self) -> None:
        if self._sleep and not self._sleep.done():
            self._sleep.set_result(None)

    async def wait(self, when: int) -> None:
        """Always lets the other tasks run once."""
        self._when = when
        loop = asyncio.get_running_loop()
        while True:
            left = self._when - monotonic_ns()
            if left <= self._spin:
                await asyncio.sleep(0)
            else:
                self._sleep = loop.create_future()
                timer = loop.call_later(min(left - self._spin, 60 * SECOND) / SECOND, self._wake)
                try:
                    await self._sleep
                finally:
                    timer.cancel()
            if monotonic_ns() >= self._when:
                return
