"""Starts one of rsnc's own processes, and writes it its orders."""

import os
import subprocess
import sys
from contextlib import suppress

import msgspec

from common.errors import RsncError
from rsnc._siblings import ROOT
from rsnc.running.keys import VARIABLE

Process = subprocess.Popen[bytes]


def users_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != VARIABLE}


def spawn(module: str, stderr: int | None, *passed: int) -> Process:
    environment = users_environment() | {"OPENBLAS_NUM_THREADS": "1"}
    # -P and this path keep a user's own relay.py or common.py from being taken for ours.
    if theirs := os.environ.get("PYTHONPATH"):
        environment["PYTHONPATH"] = os.pathsep.join((str(ROOT), theirs))
    elif ROOT.name not in ("site-packages", "dist-packages"):
        environment["PYTHONPATH"] = str(ROOT)
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            pass_fds=passed,
            env=environment,
            process_group=0,  # so that Ctrl-C reaches the launcher alone
        )
    except OSError as error:
        name = module.rpartition(".")[2]
        raise RsncError(f"cannot start a {name} process: {error.strerror}; use --clock sim") from None


def send_line(process: Process, orders: object) -> None:
    assert process.stdin
    with suppress(BrokenPipeError, ValueError):  # it has ended, or has been reaped
        data = msgspec.json.encode(orders) + b"\n"
        while data:  # past the pipe's buffer, which a signal's handler may not enter
            data = data[os.write(process.stdin.fileno(), data) :]
