"""Real processes, stopped for 300 ms. A slower host gives more `host` misses, and fails nothing here."""

import os
import signal
import socket
import time
from contextlib import contextmanager

import pytest

from tests.processes import call, emulation, log, summary, until, written


@contextmanager
def stopped(node):
    pid = until(lambda: log("run", node))[0]["pid"]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@pytest.mark.parametrize("node", ["sender", "relay", "listener"])
def test_every_miss_of_a_paused_run_is_the_hosts_and_is_counted(start, node):
    links = {"sender": {"rate": "24 Mbps"}, "listener": {"rate": "24 Mbps", "loss": 0.1}}
    flows = {
        "up": {"from": "sender", "to": ["listener"], "every": "10 ms", "count": 200, "deadline": "150 ms"},
        "down": {"to": ["listener"], "every": "10 ms", "count": 200, "deadline": "150 ms"},
    }
    launcher = start("run", written({"receivers": links, "flows": flows}), "--out", "run")
    until(lambda: log("run", "listener", "hit"))
    with stopped(node):
        time.sleep(0.3)
    assert launcher.wait(60) == 0
    found = summary("run")
    assert found["misses_by_reason"] == {"host": found["timing"]["verdicts_changed"]}
    assert found["misses"] >= 14
    assert f"too slow for {found['misses']} requests" in launcher.stderr.read()
    miss = log("run", "listener", "miss")[0]
    assert "host" in call("explain", "run", miss["packet"], "listener")


@pytest.mark.parametrize("node", ["relay", "other"])
def test_a_datagram_that_waited_for_a_paused_node_is_a_miss_and_is_not_handed_on(start, node):
    sender = {"from": node} if node != "relay" else {}
    with (
        emulation(start, {"rate": "24 Mbps"}, deadline="200 ms", **sender) as (inlet, outlet),
        socket.socket(type=socket.SOCK_DGRAM) as program,
    ):
        program.bind(("127.0.0.1", outlet))
        program.settimeout(0.5)

        def crosses():
            program.sendto(b"fresh", ("127.0.0.1", inlet))
            try:
                return program.recv(99)
            except TimeoutError:
                return None

        until(crosses)
        with stopped(node):
            for _ in range(20):
                program.sendto(b"stale", ("127.0.0.1", inlet))
            time.sleep(0.3)
        assert until(crosses) == b"fresh"
    found = summary("run")
    assert found["misses_by_reason"] == {"host": found["timing"]["verdicts_changed"]}
    assert found["misses"] >= 20


def test_hits_that_a_paused_receiver_hands_on_late_are_counted(start):
    link, top = {"rate": "24 Mbps", "loss": 0.3}, {"repair": False}
    with (
        emulation(start, link, top, deadline="1500 ms") as (inlet, _),
        socket.socket(type=socket.SOCK_DGRAM) as program,
    ):
        for _ in range(20):
            program.sendto(b"x", ("127.0.0.1", inlet))
        until(lambda: log("run", "d", "hit"))
        with stopped("d"):
            time.sleep(1.6)
        until(lambda: log("run", "d", "miss"))
    deadlines = {line["packet"]: line["deadline_ns"] for line in log("run", "d", "hit")}
    late = [line for line in log("run", "d", "forward") if line["t_ns"] > deadlines[line["packet"]]]
    assert summary("run")["timing"]["late_to_program"] == len(late) > 0
    assert f"{len(late)} {'hit was' if len(late) == 1 else 'hits were'} decoded in time" in call("summary", "run")


@pytest.mark.parametrize("node", ["relay", "other"])
def test_every_datagram_of_a_burst_is_a_request_or_a_counted_drop(start, node):
    sender = {"from": node} if node != "relay" else {}
    with (
        emulation(start, {"rate": "1 Gbps"}, {"duration": "3 s", "queue": 20}, ends=True, **sender) as (inlet, _),
        socket.socket(type=socket.SOCK_DGRAM) as program,
        stopped(node),
    ):
        for _ in range(10_000):
            program.sendto(bytes(1200), ("127.0.0.1", inlet))
    found = summary("run")
    assert 0 < found["network"]["kernel_drops"] == 10_000 - found["requests"]
    assert f"The kernel dropped {found['network']['kernel_drops']:,} datagrams at a live port" in call("summary", "run")
