"""Starts one process for each node, watches them, and leaves none behind."""

import os
import selectors
import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

import msgspec

from common.errors import INTERRUPTED, InputError, RsncError
from common.net import udp
from common.net.address import show_address
from common.net.options import ReceiverOptions, RelayOptions, Status
from rsnc._siblings import ROOT
from rsnc.running.keys import VARIABLE

_RELAY_SILENCE_S = 4.5
_PARTING_S = 3.0

Process = subprocess.Popen[bytes]
Watcher = Callable[[Status], None]


class Launch:
    def __init__(self, names: list[str], options: RelayOptions) -> None:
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

    def play(self, watcher: Watcher | None = None) -> None:
        options = self._options
        try:
            with udp.bind(("127.0.0.1", 0)) as sock:
                options.descriptor, address = sock.fileno(), show_address(sock.getsockname())
                relay = self._spawn("relay", options, None, sock.fileno())
            orders = [
                ReceiverOptions(name, address, options.key, options.folder, options.wait, launched=True)
                for name in self._names
            ]
            self._watch(relay, self._spawn("receiver", orders, subprocess.PIPE), watcher)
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
        self.interrupted = True

    def _spawn(self, package: str, orders: object, stderr: int | None, *passed: int) -> Process:
        if self.interrupted:
            raise KeyboardInterrupt
        environment = {name: value for name, value in os.environ.items() if name != VARIABLE}
        environment["OPENBLAS_NUM_THREADS"] = "1"
        # -P and this path keep a user's own relay.py or common.py from being taken for ours.
        if theirs := os.environ.get("PYTHONPATH"):
            environment["PYTHONPATH"] = os.pathsep.join((str(ROOT), theirs))
        elif ROOT.name not in ("site-packages", "dist-packages"):
            environment["PYTHONPATH"] = str(ROOT)
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", package],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                pass_fds=passed,
                env=environment,
                process_group=0,  # so that Ctrl-C reaches the launcher alone
            )
        except OSError as error:
            raise RsncError(f"cannot start a {package} process: {error.strerror}; use --clock sim") from None
        self._processes.append(process)
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.write(msgspec.json.encode(orders) + b"\n")
            process.stdin.flush()
        return process

    def _watch(self, relay: Process, receivers: Process, watcher: Watcher | None) -> None:
        assert relay.stdout and receivers.stdout and receivers.stderr
        unread: defaultdict[int, bytes] = defaultdict(bytes)
        with selectors.DefaultSelector() as selector:
            selector.register(relay.stdout, selectors.EVENT_READ, lambda line: self._on_status(line, watcher))
            selector.register(receivers.stdout, selectors.EVENT_READ, self._on_failure)
            selector.register(receivers.stderr, selectors.EVENT_READ, self._on_complaint)
            while relay.stdout in selector.get_map():
                for key, _ in selector.select(0.25):
                    if not (data := os.read(key.fd, 2**16)):
                        selector.unregister(key.fileobj)
                    *lines, unread[key.fd] = (unread[key.fd] + data).split(b"\n")
                    for line in lines:
                        key.data(line)
                self._check_nodes(relay, receivers.stderr not in selector.get_map())
        relay.wait()

    def _on_status(self, line: bytes, watcher: Watcher | None) -> None:
        self._status, self._heard = msgspec.json.decode(line, type=Status), monotonic()
        if watcher and not self._status.error:
            watcher(self._status)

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
    return f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
