"""Unmodified programs across the emulated link."""

import re
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from tests.processes import free_ports, needs, summary, written


@contextmanager
def emulation(start, link, top=None, **flow):
    """Gives the port that goes in, and the one at which it comes out."""
    [outlet] = free_ports(1)
    flows = {"f": {"listen": "127.0.0.1:0", "to": {"d": f"127.0.0.1:{outlet}"}, "deadline": "2 s"} | flow}
    tree = {"receivers": {"d": link, "other": {"rate": "50 Mbps"}}, "flows": flows} | (top or {})
    launcher = start("run", written(tree), "--out", "run")
    yield int(re.match(r"ready: f is listening on 127.0.0.1:(\d+)", launcher.stderr.readline())[1]), outlet
    launcher.send_signal(signal.SIGINT)
    assert launcher.wait(60) == 130
    assert summary("run")["audit"]["ok"]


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
