import subprocess
from pathlib import Path

import dpkt
import msgspec
import pytest

from common import limits
from common.draws import digest
from common.subnet import BROADCASTS, SUBNET, receiver_ip
from tests.processes import call, log, needs, summary, written
from tests.rsnc.views.mixing import MIXING, cell, play, stream

pytestmark = needs("tshark")


def dissected(path, *fields):
    words = ["tshark", "-X", f"lua_script:{call('dissector').strip()}", "-r", path, "-T", "fields"]
    words += [word for field in fields for word in ("-e", field)]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    return [line.split("\t") for line in lines]


def capture(bodies):
    with Path("made.pcap").open("wb") as file:
        writer = dpkt.pcap.Writer(file, linktype=101)
        for body in bodies:
            datagram = b"RS\1" + bytes(41) + msgspec.msgpack.encode(body) + bytes(16)
            udp = dpkt.udp.UDP(sport=47801, dport=47800, ulen=8 + len(datagram), data=datagram)
            writer.writepkt(bytes(dpkt.ip.IP(p=17, data=udp)), 0)


def commas(values):
    return ",".join(map(str, values))


def test_combinations_are_those_of_the_log():
    play(stream(flow={"count": 30}), MIXING, "--pcap")
    fields = "kind", "frame", "packet", "coefficient", "repair_key", "broken"
    rows = dissected("run/relay.pcap", *(f"rsnc.{field}" for field in fields))
    sent = [tx for tx in log("run", "relay", "tx") if "coefficients" in tx]
    assert {tuple(row[1:5]) for row in rows if row[0] == "combination"} == {
        (str(tx["frame"]), commas(tx["packets"]), commas(tx["coefficients"]), str(tx.get("repair_key", "")))
        for tx in sent
    }
    assert {"repair_key" in tx for tx in sent} == {False, True}
    assert not any(row[-1] for row in rows)


def test_reports_of_either_release_and_runs_of_packets():
    flow = [1, 9, b"\x1e", 0, b"\xff"]
    entries = [[f"s.{seq}", 1, seq, 1, 0, 5] for seq in (7, 9, 10, 11)]
    bodies = [
        [2, 12, 30, [[*flow, None]]],  # release 1.0.0's
        [2, 13, 30, [[*flow, None, [9, 300]], [*flow, None, None]], 16],
        [19, 5, 0, 1000, entries, b"x", bytes([1, 2, 3, 200]), None],
        [19, 6, 0, 1000, entries, b"x", b"\1", None],
    ]
    capture(bodies)
    rows = dissected("made.pcap", "_ws.col.Info", "rsnc.pivot", "rsnc.frames_heard", "_ws.expert.message")
    assert rows == [
        ["report 12", "", "", ""],
        ["report 13", "9,300", "16", ""],
        ["combination 5: s.7, s.9 to s.11 at 1000 bps", "", "", ""],
        ["combination", "", "", "The body does not parse"],
    ]


def test_overheard_packets_and_the_setup():
    play(cell(), "rsnc", "--pcap")
    fields = "rsnc.kind", "_ws.col.Info", "rsnc.reports", "rsnc.report_seed", "rsnc.broken"
    rows = dissected("run/desk.pcap", *fields)
    heard = [line["packet"] for line in log("run", "relay", "uplink") if "desk" in line.get("overheard_by", ())]
    assert [row[1] for row in rows if row[0] == "uplink_frame"] == [f"uplink_frame {p} at 12000000 bps" for p in heard]
    assert heard
    assert not any(row[-1] for row in rows)
    assert [row[3] for row in rows if row[0] == "setup"] == [str(digest(1, "reports", "desk") % 2**62)]
    first_release = [6, True, 1, 1, 0, [], dict.fromkeys(range(20), 5), [], []]
    capture([first_release, [*first_release, ["k", {b"a": 1}, 2], False, None], [*first_release, None, True, 300]])
    rows = dissected("made.pcap", *fields[2:])
    assert [[text.replace("False", "0").replace("True", "1") for text in row] for row in rows] == [
        ["", "", ""],
        ["0", "", ""],
        ["1", "300", ""],
    ]


def test_clients_and_the_stop():
    entry = ["s.7", 1, 7, 1, 0, 5]
    frame = [1, 5, 0, 1000, [entry, [*entry, 0], [*entry, 300]], b"x"]
    capture([frame, [3, 1, "s.7", b"x"], [3, 1, "s.7", b"x", 0], [3, 1, "s.7", b"", 2], [20]])
    assert dissected("made.pcap", "rsnc.kind", "rsnc.client", "_ws.expert.message") == [
        ["frame", "300", ""],
        ["uplink", "", ""],
        ["uplink", "", ""],
        ["uplink", "2", ""],
        ["stop", "", ""],
    ]


@pytest.mark.filterwarnings("ignore:flows.f.pcap")
@pytest.mark.parametrize("clock", ["sim", "lockstep", "realtime"])
def test_each_node_has_its_own_address_in_every_capture(clock):
    links = {name: {"rate": "6 Mbps", "wants": {"p": "1 s"}} for name in ("tv", "my phone")}
    call("run", written({"receivers": links}), "--clock", clock, "--pcap", "--out", "run")
    Path("hosts").write_text(call("addresses", "run"))
    assert Path("hosts").read_text().split() == ["198.18.0.1", "relay", "198.18.0.2", "tv", "198.18.0.3", "my_phone"]

    def datagrams(node):
        with Path(f"run/{node}.pcap").open("rb") as file:
            packets = [dpkt.ip.IP(packet) for _, packet in dpkt.pcap.Reader(file)]
        return {(packet.src[3], packet.udp.sport, packet.dst[3], packet.udp.dport) for packet in packets}

    assert {ends[::2] for ends in datagrams("tv")} == {(1, 2), (2, 1)}
    assert datagrams("relay") == datagrams("tv") | datagrams("my phone")
    words = ["tshark", "-H", "hosts", "-N", "n", "-r", "run/relay.pcap", "-q"]
    words += ["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"]
    for kind in ("ip", "udp"):
        words += ["-z", f"conv,{kind},ip.checksum.status == 1 && udp.checksum.status == 1"]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    pairs = [sorted(end.partition(":")[0] for end in line.split()[:3:2]) for line in lines if "<->" in line]
    assert sorted(pairs) == [["my_phone", "relay"]] * 2 + [["relay", "tv"]] * 2

    flow = {"pcap": "run/tv.pcap", "to": "all", "deadline": "1 s"}
    call("run", written({"receivers": {"d": {"rate": "6 Mbps"}}, "flows": {"f": flow}}), "--clock", "sim", "--out", "b")
    assert summary("b")["hits"] == len(dissected("run/tv.pcap", "rsnc.kind"))


def test_the_last_receiver_has_an_address():
    assert receiver_ip(limits.RECEIVERS) in SUBNET
    assert receiver_ip(limits.RECEIVERS) not in BROADCASTS
