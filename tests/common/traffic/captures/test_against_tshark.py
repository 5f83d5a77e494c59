import subprocess
from decimal import Decimal
from pathlib import Path

import pytest

from common.times import SECOND
from tests.common.traffic.captures import building as b
from tests.common.traffic.captures.building import Read
from tests.common.traffic.captures.samples import BIG, SAMPLES
from tests.processes import needs

pytestmark = needs("tshark", "editcap", "mergecap", "text2pcap")


def run(*words):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True, timeout=60).stdout


def tshark(path):
    fields = ["-T", "fields", "-e", "frame.time_epoch", "-e", "udp.length", "-e", "udp.payload"]
    rows = [line.split("\t") for line in run("tshark", "-n", "-r", path, "-Y", "udp", *fields).splitlines()]
    first = Decimal(rows[0][0])
    # That field runs to the end of the IP packet, though tshark hands on only what UDP's length covers.
    return [(int((Decimal(t) - first) * SECOND), bytes.fromhex(data)[: int(size) - 8]) for t, size, data in rows]


def test_every_sample():
    """Starting tshark is slow, so the samples are joined. mergecap takes one section of a file."""
    apart = "interfaces and sections"
    assert tshark(Read(SAMPLES[apart][0]).path) == SAMPLES[apart][1]
    samples = [sample for name, sample in SAMPLES.items() if name != apart]
    for number, (data, _) in enumerate(samples):
        # Hosts of its own keep its fragments from the others'.
        for hosts in b.HOSTS.values():
            data = data.replace(hosts, hosts[:-1] + bytes([number + 3]))
        Path(str(number)).write_bytes(data)
    run("mergecap", "-w", "all", *range(len(samples)))
    read = Read("all")
    assert read.datagrams == tshark("all")
    assert sorted(read.payloads) == sorted(payload for _, datagrams in samples for _, payload in datagrams)


@pytest.fixture
def made():
    """Two captures with other link types, versions of IP and clocks."""
    for name, first, options in (
        ("a", 1, ["-F", "pcap", "-4", "192.0.2.1,192.0.2.2"]),
        ("b", 2, ["-l", "101", "-6", "2001:db8::1,2001:db8::2"]),
    ):
        dump = (f"10:00:0{n}.00{first}000123\n0000 {BIG[n : 40 * n + first].hex(' ')}\n" for n in range(1, 6))
        Path("dump").write_text("".join(dump))
        run("text2pcap", "-t", "%H:%M:%S.%f", "-u", "40001,40000", *options, "dump", name)


def test_merged_interfaces(made):
    run("mergecap", "-w", "c", "a", "b")
    read = Read("c")
    assert read.datagrams == tshark("c")
    assert read.reading == "c: pcapng, 10 UDP datagrams to port 40000 on 2 interfaces over 4.001 s; no packet skipped"
    assert read.datagrams[1][0] == 1_000_123


def test_joined_sections(made):
    run("editcap", "a", "first")
    run("editcap", "-t", "10", "b", "second")
    Path("c").write_bytes(Path("first").read_bytes() + Path("second").read_bytes())
    assert Read("c").datagrams == tshark("c")


@pytest.mark.parametrize("form", ["pcapng", "nsecpcap", "modpcap"])
def test_each_form_gives_the_same(made, form):
    run("editcap", "-F", form, "a", "c")
    assert Read("c").datagrams == Read("a").datagrams
