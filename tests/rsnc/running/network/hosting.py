"""Scenarios with a `network` and programs, for tests."""

import subprocess
import sys
from pathlib import Path

from tests.processes import command, summary, written

CLEAN = {"rate": "50 Mbps"}
RUN = ("--allow-code", "--out", "run")


def python(at, code, **keys):
    return {"at": at, "run": [sys.executable, "-S", "-c", code], **keys}


def networked(programs, receivers=None, **top):
    """The deadline leaves room for a busy host."""
    return {"network": {"deadline": "2 s"}, "receivers": receivers or {"d1": CLEAN}, "programs": programs} | top


def played(tree, *flags, status=0, **options):
    done = command("run", written(tree), *RUN, *flags, status=status, **options)
    assert summary("run")["audit"]["ok"], done.stderr
    return done


def output(name, kind="out"):
    path = Path("run", "programs", f"{name}.{kind}")
    return path.read_text() if path.exists() else ""


def processes_with(word):
    listed = subprocess.run(["ps", "-eo", "stat=,args=", "-ww"], capture_output=True, text=True).stdout
    return [line for line in listed.splitlines() if word in line and not line.startswith("Z")]
