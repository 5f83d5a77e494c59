"""Starts the user's programs at their times, notes how each ends, and ends those that are left.

Each leads a session of its own, with its output in files. A program is **stopped** if it ends after the run has told
it to, and then its status is no failure. The record on disk is rewritten at each change, so it outlives the launcher.
"""

import os
import signal
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic_ns

from common.files import make_folder
from common.log.programs import PROGRAMS, ProgramRecord, error_tail, fingerprint, output_files, write_records
from common.times import NEVER, SECOND
from rsnc.running.keeper.orders import KeeperOrders, ProgramOrder

_TO_END = signal.SIGTERM, signal.SIGKILL
_PATIENCE = SECOND  # between one signal and the next


class Programs:
    def __init__(
        self,
        orders: KeeperOrders,
        enter: Callable[[str], None],
        on_failure: Callable[[str, ProgramRecord], None],
    ) -> None:
        """`enter` moves this process to a node, so that the next program starts there."""
        self.epoch = NEVER
        self._orders = orders
        self._environment = dict(os.fsdecode(entry).partition("=")[::2] for entry in orders.environment)
        self._enter = enter
        self._on_failure = on_failure
        self._folder = Path(orders.run_folder)
        self._records = {order.name: ProgramRecord(order.at, order.background) for order in orders.programs}
        self._unstarted = sorted(orders.programs, key=lambda order: order.start)
        self._running: dict[int, tuple[ProgramOrder, subprocess.Popen[bytes]]] = {}
        self._signals: list[tuple[int, int, int]] = []  # when, to whom, and which
        self._interrupted = False
        if orders.programs:
            make_folder(self._folder / PROGRAMS)
            write_records(self._folder, self._records)

    @property
    def any_running(self) -> bool:
        return bool(self._running)

    @property
    def foreground_left(self) -> bool:
        return not all(order.background for order in (*self._unstarted, *(o for o, _ in self._running.values())))

    @property
    def timer(self) -> int:
        starts = [self.epoch + self._unstarted[0].start] if self._unstarted else []
        return min([*starts, *(time for time, _, _ in self._signals)], default=NEVER)

    def advance(self) -> None:
        self._reap()
        while self._unstarted and self.epoch + self._unstarted[0].start <= monotonic_ns():
            self._start(self._unstarted.pop(0))
        now = monotonic_ns()
        for time, pid, number in self._signals:
            if time <= now and pid in self._running:  # only while it has not been reaped is its id sure to be ours
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(pid, number)
        self._signals = [later for later in self._signals if later[0] > now]

    def stop(self, *, background_too: bool = True, interrupted: bool = False) -> None:
        """Once the user has pressed Ctrl-C, they get that first, as they would at a terminal."""
        self._reap()
        self._interrupted |= interrupted
        self._unstarted = [
            order for order in self._unstarted if order.background and not (background_too or interrupted)
        ]
        for pid, (order, _) in self._running.items():
            if (background_too or not order.background) and not self._records[order.name].stopped:
                self._records[order.name].stopped = True
                numbers = (signal.SIGINT, *_TO_END) if self._interrupted else _TO_END
                self._signals += ((monotonic_ns() + k * _PATIENCE, pid, number) for k, number in enumerate(numbers))

    def _start(self, order: ProgramOrder) -> None:
        record, (out, err) = self._records[order.name], output_files(self._folder, order.name)
        try:
            self._enter(order.at)
            with out.open("xb") as stdout, err.open("xb") as stderr:
                record.start_ns = monotonic_ns() - self.epoch
                process = subprocess.Popen(
                    order.words,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                    cwd=self._orders.working_folder,
                    env=self._environment | {"RSNC_NODE": order.at, "PWD": self._orders.working_folder},
                    start_new_session=True,
                )
        except OSError as error:
            record.failed, record.error = True, f"{error.filename or order.words[0]}: {error.strerror}"
            self._on_failure(order.name, record)
        else:
            self._running[process.pid] = order, process
        write_records(self._folder, self._records)

    def _reap(self) -> None:
        """Orphans come here too."""
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] in self._running:
                    order, process = self._running.pop(ended[0])
                    process.returncode = os.waitstatus_to_exitcode(ended[1])
                    self._ended(order.name, process.returncode)

    def _ended(self, name: str, status: int) -> None:
        record = self._records[name]
        record.exit, record.end_ns = status, monotonic_ns() - self.epoch
        if status and not record.stopped:
            record.failed, record.error = True, error_tail(self._folder, name)
            self._on_failure(name, record)
        write_records(self._folder, self._records)

    def seal(self) -> None:
        """Call once nothing writes to their files any more."""
        for name, record in self._records.items():
            record.fingerprints = [fingerprint(path) for path in output_files(self._folder, name)]
        if self._records:
            write_records(self._folder, self._records)
