"""The process that audits a `sim` run as it goes. Each test has a Python of its own, as ours has threads."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from rsnc.analysis.folder import RunFolder
from rsnc.analysis.summary import Reading
from tests.processes import ENVIRONMENT, alive, command, summary, until, written

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="it takes Linux and two cores"
)

TREE = {
    "receivers": {"a": {"rate": "50 Mbps", "loss": 0.2}, "silent": {"rate": "1 Mbps"}},
    "flows": {"f": {"to": ["a"], "size": "100 B", "every": "1 ms", "deadline": "20 ms", "count": 300}},
}
# It plays a run for each way of meddling, and prints whether it forked, and whether it did the audit itself.
PROGRAM = """
import json, os, resource, signal, sys, threading
from pathlib import Path
import psutil
from common.errors import RsncError
from rsnc.running import runner, sim

def children():
    return psutil.Process().children()

def forge():
    with open("forged/silent.jsonl", "a") as log:
        log.write('{"event":"corrupt","t_ns":900000000,"packet":"f.0","frame":1}\\n')

def fail():
    raise RsncError("the scheduler failed")

def to_all(number):
    for process in (*children(), psutil.Process()):
        process.send_signal(number)

BEFORE = {
    "tiny": lambda: setattr(sim, "_WRITE_EVERY", 10**12),
    "one core": lambda: os.sched_setaffinity(0, [min(cores)]),
    "thread": lambda: threading.Thread(target=threading.Event().wait, daemon=True).start(),
}
DURING = {
    "forged": forge,
    "killed": lambda: children()[0].kill(),
    "failed": fail,
    "full": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, limit[1])),
    "ctrl-c": lambda: to_all(signal.SIGINT),
    "sigterm": lambda: to_all(signal.SIGTERM),
}
scenario, conclude, found = runner.read("scenario.yaml", {})[1], runner.conclude, {}
cores, limit = os.sched_getaffinity(0), resource.getrlimit(resource.RLIMIT_FSIZE)
for name in ("plain", *DURING, *BEFORE):
    statuses, afterwards, error = [], [], ""
    sim._WRITE_EVERY = -1
    BEFORE.get(name, int)()

    def watch(status):
        statuses.append(status)
        if len(statuses) == 3:
            DURING.get(name, int)()

    runner.conclude = lambda *given: afterwards.append(1) or conclude(*given)
    fork, forks = os.fork, []
    os.fork = lambda: forks.append(1) or fork()
    try:
        runner.play(scenario, runner.Mode("sim", save=True), Path(name), watcher=watch)
    except RsncError as raised:
        error = str(raised)
    os.fork = fork
    os.sched_setaffinity(0, cores)
    resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    found[name] = dict(forks=len(forks), afterwards=len(afterwards), left=len(children()), error=error)
print(json.dumps(found))
"""


def test_whatever_happens_the_summary_is_the_folders_and_no_process_is_left():
    written(TREE)
    one_thread = ENVIRONMENT | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=one_thread, capture_output=True, text=True, timeout=100)
    assert not done.stderr
    found = json.loads(done.stdout)
    assert [name for name in found if not found[name]["forks"]] == ["tiny", "one core", "thread"]
    assert [name for name in found if not found[name]["afterwards"]] == ["plain", "forged", "ctrl-c", "sigterm"]
    for name, run in found.items():
        assert not run["left"]
        assert summary(name) == Reading(RunFolder(Path(name))).summary(), name
        assert summary(name)["audit"]["ok"] == (name != "forged")
    assert summary("killed")["hits"] == summary("plain")["hits"] > 290
    assert summary("ctrl-c")["status"] == summary("sigterm")["status"] == "interrupted"
    assert "cannot write" in found["full"]["error"]
    assert summary("failed")["status"] == "failed"


def test_it_does_not_outlive_a_run_that_is_killed(start):
    flow = TREE["flows"]["f"] | {"count": 10**6}
    run = start("run", written(TREE | {"flows": {"f": flow}}), "--clock", "sim")
    [follower] = until(psutil.Process(run.pid).children)
    run.send_signal(signal.SIGKILL)
    until(lambda: not alive(follower.pid))


TRACING = """
import subprocess
from rsnc import Decision

class Tracing:
    def __init__(self):
        self.file, self.count = open("decisions", "w"), 0
        self.pipe = subprocess.Popen(["cat"], stdin=subprocess.PIPE)

    def choose(self, view):
        self.count += 1
        print(view.now_ns, file=self.file)
        if self.count == 1900:
            self.pipe.communicate(timeout=30)
        return Decision([view.requests[0].packet], view.requests[0].rate_bps)
"""


@pytest.mark.parametrize("clock", ["sim", "lockstep"])
def test_a_schedulers_open_file_is_whole_and_its_pipe_closes(clock):
    Path("mine.py").write_text(TRACING)
    tree = TREE | {"flows": {"f": TREE["flows"]["f"] | {"count": 2000}}}
    command("run", written(tree), "--clock", clock, "--scheduler", "mine.py:Tracing", "--out", "run")
    assert len(Path("decisions").read_text().split()) == summary("run")["transmissions"] > 2000
