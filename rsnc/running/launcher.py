"""Starts one process for each node, watches them, and leaves none behind.

It starts the relay, one process that forks the receivers, and the keeper if the run needs one. Each gets its orders as
lines of JSON on its standard input, and answers on its output: the relay with its status, the receivers' parent with
the name of each that fails, and the keeper with its news. The watch ends with the relay, unless a program is still to
finish. However it ends, each process group is told to stop, and is killed if it does not.
"""

import os
import selectors
import signal
import subprocess
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from time import monotonic

import msgspec

from common.errors import INTERRUPTED, InputError, InputWarning, RsncError
from common.net.address import show_address
from common.net.options import PROGRAMS_ENDED, ReceiverOptions, RelayOptions, Status
from rsnc.running.keeper.handle import MODULE as KEEPER
from rsnc.running.keeper.handle import listen_for, refusal
from rsnc.running.keeper.orders import Cue, KeeperNews, KeeperOrders
from rsnc.running.spawning import Process, send_line, spawn

_RELAY_SILENCE_S = 4.5
_PARTING_S = 3.0

Watcher = Callable[[Status], None]


class Launch:
    def __init__(self, names: list[str], options: RelayOptions, keeping: KeeperOrders | None = None) -> None:
        self.interrupted = False
        self.relay_died = False
        self.complaints: dict[str, None] = {}  # what the receivers wrote to standard error
        self._names = names
        self._options = options
        self._processes: list[Process] = []
        self._status = Status("joining")
        self._heard = monotonic()
        self._failed = ""  # the first receiver to do so
        self._failed_at = 0.0
        self._keeping = keeping
        self._keeper: Process | None = None
        self._keeper_has_begun = False
        self._awaits_programs = bool(keeping and not all(program.background for program in keeping.programs))
        self._failed_programs: list[str] = []

    def play(self, watcher: Watcher | None = None) -> None:
        from common.net import udp  # here, as it brings asyncio, which the `sim` clock does without

        options = self._options
        try:
            with udp.bind(("127.0.0.1", 0)) as sock:
                options.descriptor, address = sock.fileno(), show_address(sock.getsockname())
                relay = self._spawn("relay", None, sock.fileno())
            if self._keeping:
                self._start_keeper(self._keeping, relay)
            send_line(relay, options)
            orders = [
                ReceiverOptions(name, address, options.key, options.folder, options.wait, launched=True)
                for name in self._names
            ]
            receivers = self._spawn("receiver", subprocess.PIPE)
            send_line(receivers, orders)
            self._watch(relay, receivers, watcher)
        finally:
            self._reap()
        if self._status.error:
            raise (InputError if relay.returncode == InputError.status else RsncError)(self._status.error)
        if relay.returncode not in (0, 1, INTERRUPTED) and not self.interrupted:
            self.relay_died = True
            raise RsncError(f"the relay {_fate(relay.returncode)}")

    def interrupt(self) -> None:
        """The first time, the relay ends the run in order. The second, it is killed."""
        if self._processes:
            self._processes[0].send_signal(signal.SIGKILL if self.interrupted else signal.SIGTERM)
        if self._keeper and not self.interrupted:
            send_line(self._keeper, Cue(interrupt=True))
        self.interrupted = True

    def _start_keeper(self, orders: KeeperOrders, relay: Process) -> None:
        with listen_for(relay.pid, Path(orders.run_folder)) if orders.nodes else nullcontext() as sock:
            orders.descriptor = sock.fileno() if sock else -1
            keeper = self._spawn(KEEPER, None, sock.fileno()) if sock else self._spawn(KEEPER, None)
        send_line(keeper, orders)
        self._keeper = keeper

    def _spawn(self, module: str, stderr: int | None, *passed: int) -> Process:
        if self.interrupted:
            raise KeyboardInterrupt
        self._processes.append(spawn(module, stderr, *passed))
        return self._processes[-1]

    def _watch(self, relay: Process, receivers: Process, watcher: Watcher | None) -> None:
        assert relay.stdout and receivers.stdout and receivers.stderr
        unread: defaultdict[int, bytes] = defaultdict(bytes)
        with selectors.DefaultSelector() as selector:
            selector.register(relay.stdout, selectors.EVENT_READ, lambda line: self._on_status(line, watcher))
            selector.register(receivers.stdout, selectors.EVENT_READ, self._on_failure)
            selector.register(receivers.stderr, selectors.EVENT_READ, self._on_complaint)
            if self._keeper and self._keeper.stdout:
                selector.register(self._keeper.stdout, selectors.EVENT_READ, lambda line: self._on_news(line, watcher))
            while relay.stdout in selector.get_map() or self._programs_outlast(relay):
                for key, _ in selector.select(0.25):
                    if not (data := os.read(key.fd, 2**16)):
                        selector.unregister(key.fileobj)
                    *lines, unread[key.fd] = (unread[key.fd] + data).split(b"\n")
                    for line in lines:
                        key.data(line)
                if self._keeper and self._keeper.stdout and self._keeper.stdout not in selector.get_map():
                    raise RsncError("the process that keeps the namespaces and the programs was killed")
                if relay.stdout in selector.get_map():
                    self._check_nodes(relay, receivers.stderr not in selector.get_map())
        relay.wait()

    def _programs_outlast(self, relay: Process) -> bool:
        """Flows that have reached their counts do not cut a program short."""
        return self._awaits_programs and not (self.interrupted or relay.wait())

    def _on_status(self, line: bytes, watcher: Watcher | None) -> None:
        told = len(self._status.warnings)
        self._status, self._heard = msgspec.json.decode(line, type=Status), monotonic()
        if not watcher and self._options.clock == "realtime":  # where the summary may be very long in coming
            for warning in self._status.warnings[told:]:
                warnings.warn(warning, InputWarning, stacklevel=1)
        self._status.failed = self._failed_programs
        if self._keeper and self._status.epoch and not self._keeper_has_begun:
            self._keeper_has_begun = True
            send_line(self._keeper, Cue(epoch=self._status.epoch))
        if watcher and not self._status.error:
            watcher(self._status)

    def _on_news(self, line: bytes, watcher: Watcher | None) -> None:
        news = msgspec.json.decode(line, type=KeeperNews)
        if news.refused or news.error:
            raise RsncError(news.error or refusal(news.refused))
        if news.failed:
            self._failed_programs.append(news.failed)
            if watcher:
                watcher(self._status)
        if news.done:
            self._awaits_programs = False
            if self._status.phase == "running" and not self.interrupted:
                self._processes[0].send_signal(PROGRAMS_ENDED)

    def _on_failure(self, line: bytes) -> None:
        name, code = msgspec.json.decode(line)
        if not self._failed:
            self._failed, self._failed_at = f"{name} {_fate(code)}", monotonic()

    def _on_complaint(self, line: bytes) -> None:
        if len(self.complaints) < 1000:
            self.complaints[line.decode(errors="replace")] = None

    def _check_nodes(self, relay: Process, receivers_are_gone: bool) -> None:
        if receivers_are_gone and not self._failed:
            self._failed, self._failed_at = "the receivers ended", monotonic()
        # After a moment, in case it is the relay that has failed, and is about to say why.
        doomed = self._failed and monotonic() - self._failed_at > 0.5
        if doomed and self._status.phase == "joining" and not self.interrupted:
            raise RsncError(": ".join([f"{self._failed} before the run began", *list(self.complaints)[-1:]]))
        # In a long decision the relay is silent too, but keeps its receivers alive.
        if receivers_are_gone and monotonic() - self._heard > _RELAY_SILENCE_S:
            relay.kill()
            self.relay_died = True
            raise RsncError("the relay stopped answering, and was killed")

    def _reap(self) -> None:
        for process in self._processes:
            _signal_group(process, signal.SIGTERM)  # their cue to write their logs and go
        until = monotonic() + _PARTING_S
        for process in self._processes:
            try:
                process.wait(max(0, until - monotonic()))
            except subprocess.TimeoutExpired:
                _signal_group(process, signal.SIGKILL)
                process.wait()
            for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
                with suppress(OSError):
                    pipe.close()


def _signal_group(process: Process, number: int) -> None:
    # Only while it has not been reaped is its id sure to be ours.
    if process.returncode is None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, number)


def _fate(code: int) -> str:
    if code >= 0:
        return f"ended with status {code}"
    try:
        return f"was killed by {signal.Signals(-code).name}"
    except ValueError:  # most real-time signals have no name
        return f"was killed by signal {-code}"
