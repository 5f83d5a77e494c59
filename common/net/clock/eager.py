"""An event loop that serves a node's sockets and its timer in place, without taking a turn.

A node sleeps between frames, and wakes to cold caches. A turn of asyncio's loop then costs it more than a frame does.
So the loop's selector itself calls the readers and the timer that are *eager*, and goes back to waiting. It returns to
the loop only for the loop's own work: a task, another timer, or another descriptor.

An eager callback must not raise. Each has an ordinary way to be called too, so a node also runs on any other loop.
"""

import asyncio
import selectors
from collections.abc import Callable
from contextvars import Context
from math import ceil
from select import select
from time import monotonic_ns
from typing import TYPE_CHECKING, Any, Protocol

from common.times import MS, SECOND

if TYPE_CHECKING:
    from _typeshed import FileDescriptorLike

_LONGEST_WAIT = 60 * SECOND
_TIMERS_PATIENCE = MS  # what is in a socket came before now, so a timer that is due lets it go first for so long


class Alarm(Protocol):
    when: int  # on the host's clock

    def fire(self) -> None: ...


class EagerSelector(selectors.SelectSelector):
    """On `select`, as epoll rounds timers up to a millisecond."""

    def __init__(self) -> None:
        super().__init__()
        self.readers: dict[int, Callable[[], object]] = {}  # of descriptors that the loop also watches
        self.alarm: Alarm | None = None
        self.loop_has_work = False
        self._reading: list[int] = []
        self._writing: list[int] = []

    def register(self, fileobj: "FileDescriptorLike", events: int, data: Any = None) -> selectors.SelectorKey:
        key = super().register(fileobj, events, data)
        self._list_descriptors()
        return key

    def unregister(self, fileobj: "FileDescriptorLike") -> selectors.SelectorKey:
        key = super().unregister(fileobj)
        self._list_descriptors()
        return key

    def _list_descriptors(self) -> None:
        keys = self.get_map().values()
        self._reading = [key.fd for key in keys if key.events & selectors.EVENT_READ]
        self._writing = [key.fd for key in keys if key.events & selectors.EVENT_WRITE]

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        now, alarm = monotonic_ns(), self.alarm
        end = now + (_LONGEST_WAIT if timeout is None else ceil(timeout * SECOND))
        self.loop_has_work = False
        while True:
            wait = (alarm.when if alarm and alarm.when < end else end) - now
            readable, writable, _ = select(self._reading, self._writing, (), wait / SECOND if wait > 0 else 0)
            for_the_loop = bool(writable)
            for descriptor in readable:
                if reader := self.readers.get(descriptor):
                    reader()
                else:
                    for_the_loop = True
            now = monotonic_ns()
            if alarm and now >= alarm.when + (_TIMERS_PATIENCE if readable else 0):
                alarm.fire()
                now = monotonic_ns()
            if for_the_loop:
                return super().select(0)
            if self.loop_has_work or now >= end:
                return []


class EagerLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self.eager = EagerSelector()
        super().__init__(self.eager)

    def call_soon(self, callback: Callable[..., object], *args: Any, context: Context | None = None) -> asyncio.Handle:  # type: ignore[override]
        self.eager.loop_has_work = True
        return super().call_soon(callback, *args, context=context)

    def call_at(  # type: ignore[override]
        self, when: float, callback: Callable[..., object], *args: Any, context: Context | None = None
    ) -> asyncio.TimerHandle:
        self.eager.loop_has_work = True
        return super().call_at(when, callback, *args, context=context)


def eager_selector() -> EagerSelector | None:
    """The running loop's, if it has one."""
    loop = asyncio.get_running_loop()
    return loop.eager if isinstance(loop, EagerLoop) else None
