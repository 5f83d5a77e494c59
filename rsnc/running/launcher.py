"""Starts one process for each node, watches them, and leaves none behind."""

import os
import selectors
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic

import msgspec

from common import udp
from common.address import show_address
from common.control import ReceiverOptions, RelayOptions, Status
from common.errors import INTERRUPTED, InputError, RsncError
from rsnc._siblings import ROOT
from rsnc.running.keys import VARIABLE

_RELAY_SILENCE_S = 5.0
_PARTING_S = 1.5

Process = subprocess.Popen[bytes]


class Launch:
    def __init__(self, names: list[str], options: RelayOptions) -> None:
        self.interrupted = False
        self.relay_died = False
        self._names = names
        self._options = options
        self._processes: list[Process] = []
        self._status = Status("joining")
        self._complaints = b""

    def play(self, watcher: Callable[[Status], None] | None = None) -> None:
        complaints, complain = os.pipe()
        try:
            try:
                relay = self._start(complain)
            finally:
                os.close(complain)
            self._watch(relay, complaints, watcher)
        finally:
            self._reap()
            os.close(complaints)
        if self._status.error:
            raise (InputError if relay.returncode == InputError.status else RsncError)(self._status.error)
        if relay.returncode not in (0, 1, INTERRUPTED) and not self.interrupted:
            self.relay_died = True
            raise RsncError(f"the relay {_fate(relay)}")

    def interrupt(self) -> None:
        """The first time, the relay ends the run in order. The second, it is killed."""
        if self._processes:
            self._processes[0].send_signal(signal.SIGKILL if self.interrupted else signal.SIGINT)
        self.interrupted = True

    def _start(self, complain: int) -> Process:
        options = self._options
        with udp.bind(("127.0.0.1", 0)) as sock:
            options.descriptor, address = sock.fileno(), show_address(sock.getsockname())
            relay = self._spawn("relay", options, subprocess.PIPE, None, sock.fileno())
        for name in self._names:
            if not self.interrupted:
                orders = ReceiverOptions(name, address, options.key, options.folder, options.wait, launched=True)
                self._spawn("receiver", orders, subprocess.DEVNULL, complain)
        return relay

    def _spawn(self, package: str, orders: msgspec.Struct, stdout: int, stderr: int | None, *passed: int) -> Process:
        environment = {name: value for name, value in os.environ.items() if name != VARIABLE}
        environment["OPENBLAS_NUM_THREADS"] = "1"
        # -P and this path keep a user's own relay.py or common.py from being taken for ours.
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, (_search_path(), os.environ.get("PYTHONPATH"))))
        try:
            # In a group of its own, so that Ctrl-C reaches the launcher alone.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", package],
                stdin=subprocess.PIPE,
                stdout=stdout,
                stderr=stderr,
                pass_fds=passed,
                env=environment,
                process_group=0,
                bufsize=0,
            )
        except OSError as error:
            raise RsncError(f"cannot start a {package} process: {error.strerror}; use --clock sim") from None
        self._processes.append(process)
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.write(msgspec.json.encode(orders) + b"\n")
        return process

    def _watch(self, relay: Process, complaints: int, watcher: Callable[[Status], None] | None) -> None:
        assert relay.stdout
        unread, heard = b"", monotonic()
        with selectors.DefaultSelector() as selector:
            selector.register(relay.stdout.fileno(), selectors.EVENT_READ)
            selector.register(complaints, selectors.EVENT_READ)
            while True:
                for key, _ in selector.select(0.25):
                    data = os.read(key.fd, 2**16)
                    if key.fd == complaints:
                        self._complaints = (self._complaints + data)[-4096:]
                        if not data:
                            selector.unregister(complaints)
                    elif not data:
                        relay.wait()
                        return
                    else:
                        *lines, unread = (unread + data).split(b"\n")
                        heard = monotonic()
                        for line in lines:
                            self._status = msgspec.json.decode(line, type=Status)
                            if watcher and not self._status.error:
                                watcher(self._status)
                self._check_nodes(relay, monotonic() - heard)

    def _check_nodes(self, relay: Process, silent: float) -> None:
        receivers = self._processes[1:]
        if self._status.phase == "joining" and not self.interrupted:
            for name, process in zip(self._names, receivers, strict=True):
                if process.poll() and (silent > 0.3 or self._complaints or process.returncode < 0):
                    said = self._complaints.decode(errors="replace").strip().rpartition("\n")[2]
                    raise RsncError(f"{name} {_fate(process)} before the run began" + (f": {said}" if said else ""))
        # In a long decision the relay is silent too, but keeps its receivers alive.
        if silent > _RELAY_SILENCE_S and all(process.poll() is not None for process in receivers):
            relay.kill()
            self.relay_died = True
            raise RsncError("the relay stopped answering, and was killed")

    @property
    def complaints(self) -> list[str]:
        """What the receivers wrote to standard error."""
        return list(dict.fromkeys(self._complaints.decode(errors="replace").splitlines()))

    def _reap(self) -> None:
        for process in self._processes:
            process.terminate()  # its cue to write its log and go
        until = monotonic() + _PARTING_S + 0.005 * len(self._processes)
        for process in self._processes:
            try:
                process.wait(max(0, until - monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                pipe.close()


def _search_path() -> str:
    """Empty where the packages are installed: site-packages must not come before the standard library."""
    return (
        "" if Path(ROOT).name in ("site-packages", "dist-packages") and not os.environ.get("PYTHONPATH") else str(ROOT)
    )


def _fate(process: Process) -> str:
    code = process.returncode
    return f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
