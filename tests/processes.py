"""The command, in a real process or in this one."""

import csv
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from common.errors import RsncError
from rsnc.cli import app

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
RSNC = [sys.executable, "-m", "rsnc"]
ENVIRONMENT = os.environ | {
    "PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "tests" / "startup"))),
    "PYDANTIC_DISABLE_PLUGINS": "1",  # to look for them, it reads every installed package's metadata
}


def needs(*programs):
    absent = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(absent), reason=f"{', '.join(absent)} is not installed")


def command(*arguments, status=0, **options):
    options.setdefault("env", ENVIRONMENT)
    done = subprocess.run([*RSNC, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def call(*arguments, status=0):
    """Quicker than `command`. Gives all that was printed, or the error."""
    result = CliRunner().invoke(app, list(map(str, arguments)))
    if isinstance(result.exception, RsncError):
        assert result.exception.status == status, result.exception
        return f"{result.output}{result.exception}"
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    assert result.exit_code == status, result.output
    return result.output


def written(tree, name="scenario.yaml"):
    Path(name).write_text(yaml.safe_dump(tree, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return name


def log(folder, node, event=None):
    """The whole lines so far."""
    path = Path(folder, f"{node}.jsonl")
    lines = [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1]] if path.exists() else []
    return [line for line in lines if event in (None, line["event"])]


def model_logs(folder):
    return {path.name: path.read_bytes().partition(b"\n")[2] for path in Path(folder).glob("*.jsonl")}


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def csv_rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def until(condition, seconds=40):
    limit = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < limit, "it did not happen"
        time.sleep(0.03)
    return found


def alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return bool(state.strip()) and "Z" not in state


def free_ports(count):
    sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(count)]
    for sock in sockets:
        sock.bind(("127.0.0.1", 0))
    ports = [sock.getsockname()[1] for sock in sockets]
    for sock in sockets:
        sock.close()
    return ports


@contextmanager
def emulation(start, link, top=None, ends=False, **flow):
    """A live flow's ports, in and out. Unless the run `ends` by itself, it is interrupted."""
    [outlet] = free_ports(1)
    flows = {"f": {"listen": "127.0.0.1:0", "to": {"d": f"127.0.0.1:{outlet}"}, "deadline": "2 s"} | flow}
    tree = {"receivers": {"d": link, "other": {"rate": "50 Mbps"}}, "flows": flows} | (top or {})
    launcher = start("run", written(tree), "--out", "run")
    yield int(re.match(r"ready: f is listening on 127.0.0.1:(\d+)", launcher.stderr.readline())[1]), outlet
    if not ends:
        launcher.send_signal(signal.SIGINT)
    assert launcher.wait(60) == (0 if ends else 130), launcher.stderr.read()
    assert summary("run")["audit"]["ok"]
