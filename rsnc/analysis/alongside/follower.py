"""A process that audits a `sim` run's logs on another core, as they grow on disk.

After each write the run sends it a horizon, and at the end shuts its side of their socket. The follower then reads the
logs to their end, and answers with the summary. It is the same `Reading` as `rsnc verify` makes. The logs are all that
waits for a follower that is behind, so the run never does, and neither's memory grows.

It only ever saves time: whatever goes wrong with it, it gives no summary and says nothing, and the caller audits the
folder itself. It is forked, which spares it the imports and the scenario's reading.
"""

import gc
import json
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.folder import RunFolder
from rsnc.forking import is_safe_to_fork

if TYPE_CHECKING:
    from rsnc.analysis.summary import Summary

_HORIZON_BYTES = 8
_ORPHAN_CHECK_S = 0.1
_COLLECT_AFTER = 50_000  # new objects; the audit leaves few cycles


def can_follow() -> bool:
    """Whether a fork is safe here, and has a core to itself."""
    pools = sys.modules.get("multiprocessing")
    is_worker = pools and pools.parent_process()  # its fellows have the other cores
    return is_safe_to_fork() and len(os.sched_getaffinity(0)) > 1 and not is_worker


class Follower:
    """The process starts at the first horizon, so a run that ends before its first write has none."""

    def __init__(self, folder: Path, scenario: ResolvedScenario) -> None:
        self._folder = folder
        self._scenario = scenario
        self._tried = False
        self._pid = 0
        self._socket: socket.socket | None = None

    def __enter__(self) -> "Follower":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        if self._pid:
            with suppress(ChildProcessError, ProcessLookupError):  # the caller's program reaps its children itself
                if not os.waitpid(self._pid, os.WNOHANG)[0]:
                    os.kill(self._pid, signal.SIGKILL)
                    os.waitpid(self._pid, 0)
        if self._socket:
            self._socket.close()
        self._pid, self._socket = 0, None

    def advance(self, horizon: int) -> None:
        """Every line from before this time is on disk."""
        with suppress(OSError):  # if it is only too far behind to listen, a later horizon will do as well
            if not self._tried:
                self._tried = True
                if can_follow():
                    self._start()
            if self._socket:
                self._socket.send(horizon.to_bytes(_HORIZON_BYTES), socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)

    def finish(self) -> None:
        """Every log has its `end` line, and the folder is whole."""
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_WR)

    def summary(self) -> "Summary | None":
        """Waits for it. Call after `finish`."""
        summary: Summary | None = None
        if self._socket:
            with suppress(OSError, ValueError), self._socket.makefile("rb") as answer:
                summary = json.loads(answer.readline())
        return summary

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        parent = os.getpid()
        # They stay blocked in the follower: the run decides what Ctrl-C means, and the caller's handlers are not its.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            with theirs:
                ours.setblocking(True)  # whatever the caller's default timeout
                self._pid = os.fork()
                if not self._pid:
                    self._follow(theirs, parent)
            self._socket = ours
        finally:
            if not self._socket:
                ours.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def _follow(self, run: socket.socket, parent: int) -> NoReturn:
        try:
            gc.freeze()  # the caller's garbage is not ours to finalise, nor its objects to copy by looking at them
            gc.set_threshold(_COLLECT_AFTER)
            # Or a pipe that the caller's scheduler closes would stay open here.
            os.closerange(3, run.fileno())
            os.closerange(max(3, run.fileno() + 1), os.sysconf("SC_OPEN_MAX"))
            _leave_with(parent)
            from rsnc.analysis.summary import Reading

            run.setblocking(True)
            summary = Reading(RunFolder(self._folder, self._scenario), _horizons(run)).summary()
            run.sendall(json.dumps(summary).encode() + b"\n")
        finally:
            os._exit(0)


def _leave_with(parent: int) -> None:
    def check(*_: object) -> None:
        if os.getppid() != parent:
            os._exit(1)

    signal.set_wakeup_fd(-1)  # it would be that of the caller's event loop
    signal.signal(signal.SIGALRM, check)
    signal.setitimer(signal.ITIMER_REAL, _ORPHAN_CHECK_S, _ORPHAN_CHECK_S)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])


def _horizons(run: socket.socket) -> Iterator[int]:
    """Of those that are waiting, only the latest."""
    while data := run.recv(1024 * _HORIZON_BYTES):
        yield int.from_bytes(data[-_HORIZON_BYTES:])
