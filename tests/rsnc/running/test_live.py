"""Unmodified programs across the emulated link."""

import re
import socket
import subprocess
import time

import pytest

from common.times import MS, SECOND, US
from tests.processes import call, emulation, log, needs, summary
from tests.scenarios import resolved
from tests.slow_host import SlowRun


@pytest.mark.parametrize("sender", [{}, {"from": "other"}], ids=["at the relay", "at a receiver"])
def test_datagrams_come_out_whole_once_and_in_order(start, sender):
    datagrams = [bytes([k]) * size for k, size in enumerate([1, 60_000, 0, *range(20, 1400, 20)])]
    link = {"rate": "50 Mbps", "loss": 0.2, "delay": "5 ms", "jitter": "4 ms"}
    with emulation(start, link, **sender) as (inlet, outlet), socket.socket(type=socket.SOCK_DGRAM) as program:
        program.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        program.bind(("127.0.0.1", outlet))
        program.settimeout(20)
        for datagram in datagrams:
            program.sendto(datagram, ("127.0.0.1", inlet))
            time.sleep(0.002)
        assert [program.recv(2**16) for _ in datagrams] == datagrams
    assert summary("run")["hits"] == len(datagrams)


def test_the_delay_to_the_program_has_the_wait_behind_a_gap(start):
    link, top = {"rate": "50 Mbps", "loss": 0.2}, {"repair": False}
    with (
        emulation(start, link, top, ends=True, deadline="600 ms", count=100) as (inlet, _),
        socket.socket(type=socket.SOCK_DGRAM) as program,
    ):
        for _ in range(100):
            program.sendto(b"x", ("127.0.0.1", inlet))
            time.sleep(0.002)
    found = summary("run")
    born = {line["packet"]: line.get("born_ns", line["t_ns"]) for line in log("run", "relay", "packet")}
    waits = sorted(line["t_ns"] - born[line["packet"]] for line in log("run", "d", "forward"))
    assert len(waits) == found["hits"] < 100
    for figures in (found, found["flows"]["f"], found["receivers"]["d"]):
        assert figures["program_delay_max_us"] == pytest.approx(waits[-1] / 1000, rel=0.01)
        assert figures["program_delay_p50_us"] == pytest.approx(waits[(len(waits) - 1) // 2] / 1000, rel=0.01)
        assert figures["program_delay_p50_us"] > figures["delay_p50_us"]
    shown = call("summary", "run")
    assert "delay to the program" in shown
    assert "20 ms for f" in shown


def test_an_overloaded_live_flow_gets_its_limit_from_a_lagging_host():
    """4 Mbps into 2, as iperf would send it, where each datagram between the nodes takes 3 ms."""
    flow = {"listen": "127.0.0.1:0", "to": ["d"], "deadline": "100 ms", "count": 1250}
    tree = {"receivers": {"d": {"rate": "20 Mbps", "limit": "2 Mbps"}}, "flows": {"f": flow}}

    def share_of_limit(**keys):
        run = SlowRun(tree | keys, lag=3 * MS, datagrams=[seq * 2400 * US for seq in range(1250)])
        return sum(SECOND <= hit.ending.t_ns < 3 * SECOND for hit in run.hits) * 1200 * 8 / 4e6

    assert 0.95 <= share_of_limit() <= 1.01
    assert share_of_limit(margin="0 s") < 0.5


@pytest.mark.parametrize(
    ("link", "flow", "top", "ms"),
    [
        ({}, {}, {}, 20),
        ({"jitter": "5 ms", "delay": "9 ms"}, {}, {}, 25),
        ({"delay": "10 ms"}, {"deadline": "30 ms"}, {}, 5),
        ({"delay": "1 s"}, {}, {}, 0),
        ({}, {"margin": "1 ms"}, {}, 1),
        ({}, {}, {"margin": "0 s"}, 0),
        ({}, {"margin": "1 ms"}, {"margin": "3 ms"}, 3),
    ],
)
def test_a_live_flows_margin_unless_the_user_sets_one(link, flow, top, ms):
    flows = {
        "live": {"listen": "127.0.0.1:0", "to": ["d"], "deadline": "200 ms"} | flow,
        "made": {"to": ["d"], "every": "1 s", "count": 1, "deadline": "200 ms"},
    }
    scenario = resolved({"receivers": {"d": {"rate": "20 Mbps"} | link}, "flows": flows} | top)
    assert (scenario.margin("live"), scenario.margin("made")) == (ms * MS, scenario.spec.margin)


def iperf(start, link, rate, top=None, **flow):
    """The server's own figures: bits a second, the share lost, and the least delay in ms."""
    with emulation(start, link, top, **flow) as (inlet, outlet):
        serve = f"iperf -s -u -e -f k -B 127.0.0.1 -p {outlet} -t 20 -P 1 -i 1"
        with subprocess.Popen(serve.split(), stdout=subprocess.PIPE, text=True) as server:
            try:
                server.stdout.readline()
                send = f"iperf -c 127.0.0.1 -p {inlet} -u -b {rate} -l 1200 -t 4 --no-udp-fin"
                subprocess.run(send.split(), capture_output=True, timeout=60)
            finally:
                server.terminate()
            text = server.stdout.read()
    rows = re.findall(
        r"\] [12]\.0+-[23]\.0+ sec .*? ([\d.]+) Kbits/sec .*? (\d+)/\s*(\d+) .*?\) +[\d.]+/\s*([\d.]+)/", text
    )
    assert len(rows) == 2, text
    kbps, lost, total, delay = ([float(cell) for cell in column] for column in zip(*rows, strict=True))
    return 500 * sum(kbps), sum(lost) / sum(total), min(delay)


@needs("iperf")
def test_iperf_measures_a_limit(start):
    measured, _, _ = iperf(
        start, {"rate": "20 Mbps", "limit": "2 Mbps"}, "3000000", deadline="10 s", top={"queue": 400}
    )
    assert measured == pytest.approx(2e6, rel=0.05)


@needs("iperf")
def test_iperf_measures_loss(start):
    _, lost, _ = iperf(start, {"rate": "20 Mbps", "loss": 0.1}, "3000000", {"repair": False}, deadline="400 ms")
    assert lost == pytest.approx(0.1, abs=0.04)


@needs("iperf")
def test_iperf_sees_the_delay_once(start):
    """The least over hundreds of datagrams, which a slow host does not move."""
    _, _, delay = iperf(start, {"rate": "20 Mbps", "delay": "200 ms"}, "3000000")
    assert 200 <= delay < 400
