"""Each kind of process is killed and frozen. The waits are limits on a hang, and not measurements."""

import os
import resource
import signal
import socket
from contextlib import suppress
from pathlib import Path

import pytest

from tests.processes import alive, call, command, log, summary, until, written

CLOCKS = pytest.mark.parametrize("clock", ["realtime", "lockstep"])
# On lockstep a run that is played to its end has twenty times the packets.
CLOCKS_TO_THE_END = pytest.mark.parametrize("clock", ["realtime", pytest.param("lockstep", marks=pytest.mark.long)])
SIGNALS = pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])


@pytest.fixture
def running(start):
    pids = {}

    def running(clock, seconds):
        count = seconds * (50 if clock == "realtime" else 1000)
        flows = {"f": {"to": "all", "every": "20 ms", "count": count, "deadline": "1 s"}}
        tree = {"receivers": {name: {"rate": "5 Mbps"} for name in "ab"}, "flows": flows}
        launcher = start("run", written(tree), "--clock", clock, "--out", "run")
        until(lambda: log("run", "a", "hit"))
        pids.update({node: log("run", node)[0]["pid"] for node in ("relay", "a", "b")})
        return launcher, pids, count

    yield running
    for pid in filter(alive, pids.values()):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


@CLOCKS
@SIGNALS
def test_the_others_go_on_without_a_receiver(running, clock, how):
    launcher, pids, count = running(clock, 2)
    os.kill(pids["a"], how)
    assert launcher.wait(60) == 1
    assert "lost a during the run" in launcher.stderr.read()
    assert not any(map(alive, pids.values()))
    found = summary("run")
    assert (found["nodes_lost"], found["audit"]["ok"], found["unfinished"]) == (["a"], True, 0)
    assert (found["receivers"]["b"]["hits"], found["receivers"]["a"]["requests"]) == (count, count)
    assert found["misses_by_reason"].keys() == {"node_lost"}


@CLOCKS_TO_THE_END
def test_a_receiver_started_again_rejoins(running, start, clock):
    launcher, pids, count = running(clock, 6)
    os.kill(pids["a"], signal.SIGKILL)
    until(lambda: not alive(pids["a"]))
    with Path("run/a.jsonl").open("a") as file:
        file.write('{"event":"hit","t_n')
    again = start("receiver", "a", "--relay", log("run", "relay")[0]["address"], "--out", "run")
    assert (again.wait(100), launcher.wait(60)) == (0, 1), again.stderr.read()
    found, text = summary("run"), Path("run/a.jsonl").read_text()
    assert (found["audit"]["ok"], found["receivers"]["a"]["requests"], found["unfinished"]) == (True, count, 0)
    assert text.count('"start"') == 2
    assert f'"f.{count - 1}","frame"' in text


@CLOCKS
@SIGNALS
def test_nothing_outlives_the_relay(running, clock, how):
    launcher, pids, _ = running(clock, 600)
    os.kill(pids["relay"], how)
    assert launcher.wait(30) == 1
    assert "the relay" in launcher.stderr.read()
    assert not any(map(alive, pids.values()))
    found = summary("run")
    assert (found["status"], found["audit"]["ok"]) == ("incomplete", True)


def test_a_relay_that_is_killed_by_a_signal_with_no_name(running):
    launcher, pids, _ = running("realtime", 600)
    os.kill(pids["relay"], signal.SIGRTMIN + 1)
    assert launcher.wait(30) == 1
    assert f"the relay was killed by signal {signal.SIGRTMIN + 1}" in launcher.stderr.read()
    assert summary("run")["status"] == "incomplete"


@CLOCKS
def test_nothing_outlives_the_launcher(running, clock):
    launcher, pids, _ = running(clock, 600)
    launcher.kill()
    until(lambda: not any(map(alive, pids.values())), 15)
    assert "incomplete" in call("summary", "run", status=1)
    assert (summary("run")["audit"]["ok"], summary("run")["nodes_lost"]) == (True, [])


@CLOCKS_TO_THE_END
def test_a_frozen_launcher_does_not_hold_the_run_up(running, clock):
    launcher, _, count = running(clock, 2)
    launcher.send_signal(signal.SIGSTOP)
    until(lambda: log("run", "relay", "end"))
    launcher.send_signal(signal.SIGCONT)
    assert launcher.wait(60) == 0
    assert summary("run")["hits"] == 2 * count


def test_a_port_in_use():
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        Path("key").write_text("k")
        assert f"cannot listen on {address}" in call(
            "relay", "flows", "--listen", address, "--key-file", "key", status=1
        )
        for sender in ({}, {"from": "a"}):
            flows = {"f": {"listen": address, "to": ["b"], "deadline": "1 s"} | sender}
            tree = {"receivers": {name: {"rate": "5 Mbps"} for name in "ab"}, "flows": flows}
            assert f"cannot listen on {address}" in command("run", written(tree), status=1).stderr


@pytest.mark.parametrize("clock", ["sim", "lockstep"])
def test_a_disk_that_takes_no_more(clock):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = command("run", "--clock", clock, "--out", "run", status=1, preexec_fn=limit)
    assert "cannot write" in done.stderr
    assert "File too large" in done.stderr


@pytest.mark.parametrize("clock", ["sim", "lockstep", "realtime"])
def test_a_scheduler_that_raises(clock):
    Path("mine.py").write_text("class Mine:\n    def choose(self, view):\n        raise ValueError('oops')")
    done = command("run", "paper-example", "--clock", clock, "--scheduler", "mine.py:Mine", "--out", "run", status=1)
    assert "scheduler mine.py:Mine raised ValueError: oops at mine.py:3" in done.stderr
    assert summary("run")["status"] == "failed"
