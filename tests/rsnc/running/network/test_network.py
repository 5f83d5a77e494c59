"""Real programs across the emulated link, in namespaces."""

import json
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import termios
from pathlib import Path

import dpkt
import pytest

from tests.processes import ENVIRONMENT, RSNC, call, command, log, needs, summary, until, written
from tests.rsnc.running.network.hosting import CLEAN, RUN, networked, output, played, processes_with, python

pytestmark = [pytest.mark.usefixtures("namespaces"), pytest.mark.filterwarnings("ignore:.*do not react")]

LISTEN = """
import socket
s = socket.socket(type=socket.SOCK_DGRAM)
s.bind(("", 7000))
s.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton("239.1.2.3") + bytes(4))
open(socket.gethostname(), "w").close()
while True:
    data, source = s.recvfrom(9999)
    print(data[:20].decode(), len(data), source[0])
"""
SEND = """
import os, socket, time
while not all(map(os.path.exists, ["relay", "d2", "d3"])):
    time.sleep(0.01)
s = socket.socket(type=socket.SOCK_DGRAM)
s.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
for to in "relay", "d2", "198.18.255.255", "255.255.255.255", "239.1.2.3", "198.18.0.200":
    s.sendto(to.encode(), (to, 7000))
s.sendto(b"fragments".ljust(4000, b"."), ("d3", 7000))
"""


def test_packets_go_to_one_node_or_to_all_and_are_captured_and_replayed():
    """The sender ends as soon as it has sent, and nothing is lost by that."""
    programs = {node: python(node, LISTEN, background=True) for node in ("relay", "d2", "d3")}
    links = {name: CLEAN | {"delay": "30 ms"} for name in ("d1", "d2", "d3")}
    done = played(networked(programs | {"send": python("d1", SEND)}, links), "--pcap")
    heard = {node: sorted(line.split()[0] for line in output(node).splitlines()) for node in programs}
    everyone = ["198.18.255.255", "239.1.2.3", "255.255.255.255"]
    assert heard == {
        "relay": [*everyone, "relay"],
        "d2": [*everyone, "d2"],
        "d3": [*everyone, "fragments".ljust(20, ".")],
    }
    assert " 4000 198.18.0.2" in output("d3")
    broadcasts = [packet for packet in log("run", "relay", "packet") if packet["flow"] == "d1-to-all"]
    assert [set(packet["wants"]) for packet in broadcasts] == [{"relay", "d2", "d3"}] * 3
    assert [len(tx["receivers"]) for tx in log("run", "relay", "tx") if "d1-to-all.0" in tx["packets"]] == [2]
    figures = summary("run")
    assert (figures["status"], figures["misses"], figures["network"]) == ("complete", 0, {"unroutable": 1})
    assert figures["flows"]["d1-to-d3"]["hits"] == 3
    assert "d3-to-d2" not in figures["flows"]
    assert "1 IP packet was for no node's address" in done.stderr
    with open("run/d2.ip.pcap", "rb") as file:
        captured = [dpkt.ip.IP(packet) for _, packet in dpkt.pcap.Reader(file)]
    assert sorted(ip.data.data.decode() for ip in captured if ip.p == dpkt.ip.IP_PROTO_UDP) == heard["d2"]

    call("run", "run", "--clock", "sim", "--out", "again")
    made = [
        sorted((p["packet"], p["size"], p.get("born_ns", p["t_ns"]), sorted(p["wants"].items())) for p in packets)
        for packets in (log(run, "relay", "packet") for run in ("run", "again"))
    ]
    assert made[0] == made[1]
    assert "Recorded under rsnc with seed 1," in call("compare", "run", "--scheduler", "edf", "--seed", 2)
    assert "Recorded under" not in call("compare", "again", "--scheduler", "edf")
    Path("run/programs/d2.out").write_text("my notes")
    call("run", "paper-example", "--clock", "sim", "--out", "run", "--force")
    assert [path.name for path in Path("run").rglob("*") if path.suffix in (".pcap", ".out", ".err")] == ["d2.out"]


@needs("ping")
def test_ping_takes_at_least_the_links_delay_each_way():
    links = {"d1": CLEAN | {"delay": "20 ms"}, "d2": CLEAN | {"delay": "5 ms"}}
    pings = {to: {"at": "d1", "run": f"ping -c 3 -i 0.2 {to}"} for to in ("relay", "d2")}
    played(networked(pings, links))
    for to, least in (("relay", 40), ("d2", 50)):
        times = [float(time) for time in re.findall(r"time=([\d.]+) ms", output(to))]
        assert len(times) == 3
        assert min(times) >= least


@pytest.mark.long
@needs("curl")
def test_curl_fetches_5_mb_across_20_percent_loss():
    Path("file").write_bytes(random.Random(5).randbytes(5_000_000))
    programs = {
        "server": {"at": "relay", "run": [sys.executable, "-m", "http.server", "80"], "background": True},
        "curl": {
            "at": "d1",
            "run": "curl -sS --retry 20 --retry-connrefused -o copy http://relay/file",
            "start": "0.5 s",
        },
    }
    proxy = {"http_proxy": "http://127.0.0.1:9"}  # which no node could reach
    played(networked(programs, {"d1": CLEAN | {"loss": 0.2, "delay": "2 ms"}}), env=ENVIRONMENT | proxy)
    assert Path("copy").read_bytes() == Path("file").read_bytes()
    assert summary("run")["repairs"] > 500
    assert '"GET /file HTTP/1.1" 200' in output("server", "err")


@needs("iperf3")
def test_iperf3_runs_both_ways():
    programs = {
        "server": {"at": "relay", "run": "iperf3 -s", "background": True},
        "client": {"at": "d1", "run": "iperf3 -c relay --bidir -t 1 --json", "start": "500 ms"},
    }
    played(networked(programs, {"d1": {"rate": "5 Mbps", "delay": "2 ms"}}, network={"deadline": "200 ms"}), "--pcap")
    with open("run/relay.ip.pcap", "rb") as file:
        captured = sum(1 for _ in dpkt.pcap.Reader(file))
    flows = summary("run")["flows"]
    assert captured >= flows["relay-to-d1"]["requests"] + flows["d1-to-relay"]["hits"]
    end = json.loads(output("client"))["end"]
    assert 0 < end["sum_received"]["bits_per_second"] + end["sum_received_bidir_reverse"]["bits_per_second"] < 5.5e6
    assert summary("run")["programs"]["client"]["exit"] == 0


STREAM = """
import os, socket, sys, time
s = socket.socket(type=socket.SOCK_DGRAM)
s.bind(("", 7000))
me, other = (0, "bob") if socket.gethostname() == "alice" else (1, "alice")
open(socket.gethostname(), "w").close()
while not os.path.exists(other):
    time.sleep(0.001)
for k in range(60):
    time.sleep(0.01)
    s.sendto(bytes([me, k]) * 500, (other, 7000))
assert [s.recv(2000) for _ in range(60)] == [bytes([1 - me, k]) * 500 for k in range(60)]
"""


def test_two_receivers_that_stream_to_each_other_get_xors():
    played(networked({name: python(name, STREAM) for name in ("alice", "bob")}, {"alice": CLEAN, "bob": CLEAN}))
    assert summary("run")["coded_frames"] > 10


ISOLATED = """
import socket, sys
assert [name for _, name in socket.if_nameindex()] == ["lo", "rsnc0"]
routes = {line.split()[1] for line in list(open("/proc/net/route"))[1:]}
assert "00000000" not in routes, "there is a default route"
socket.socket(type=socket.SOCK_DGRAM).sendto(b"out", ("127.0.0.1", {port}))
big = bytes(300_000)
with socket.create_connection(("relay", 80)) as s:
    s.sendall(big)  # and the kernel still has most of it
"""
SINK = """
import socket
server = socket.create_server(("", 80))
print(len(server.accept()[0].makefile("rb").read()))
"""
AS_A_USER = ["unshare", "--user", "--map-user=1000", "--map-group=1000"]
WITH_NO_TUN = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs none /dev/net && exec "$@"', "-"]


@needs("unshare")
@pytest.mark.parametrize("prefix", [AS_A_USER, WITH_NO_TUN + AS_A_USER], ids=["tun", "veth"])
def test_a_user_with_no_privileges_gets_a_network_that_leads_nowhere_else(prefix):
    if subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("this `unshare` cannot stand in for another user")
    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        ours.bind(("127.0.0.1", 0))
        client = python("d1", ISOLATED.replace("{port}", str(ours.getsockname()[1])), start="500 ms")
        file = written(networked({"sink": python("relay", SINK, background=True), "client": client}))
        done = subprocess.run([*prefix, *RSNC, "run", file, *RUN], env=ENVIRONMENT, capture_output=True, timeout=100)
        assert done.returncode == 0, done.stderr
        with pytest.raises(BlockingIOError):
            ours.recv(10, socket.MSG_DONTWAIT)
    assert output("sink") == "300000\n"


@needs("unshare")
def test_a_host_that_allows_no_namespaces_says_what_to_do():
    forbid = ["unshare", "-Ur", "sh", "-c", 'echo 0 > /proc/sys/user/max_net_namespaces && exec "$@"', "-"]
    if subprocess.run([*forbid, "true"], capture_output=True).returncode:
        pytest.skip("the limit cannot be lowered here")
    words = [*forbid, *RSNC, "run", written(networked({})), *RUN]
    done = subprocess.run(words, env=ENVIRONMENT, capture_output=True, text=True, timeout=100)
    assert done.returncode == 1
    assert "does not allow the namespaces" in done.stderr
    assert "sysctl -w user.max_net_namespaces=" in done.stderr
    assert "replies: true" in done.stderr


@needs("ps")
def test_exec_runs_at_a_node_and_ctrl_c_is_the_normal_end(start):
    launcher = start("run", written(networked({"sink": python("relay", SINK, background=True)})), *RUN)
    assert command("exec", "run", "d1", "--", "sh", "-c", "uname -n; pwd; exit 3", status=3).stdout.split() == [
        "d1",
        os.getcwd(),
    ]
    command("exec", "run", "d1", "--", sys.executable, "-c", "import socket; socket.create_connection(('relay', 80))")
    until(lambda: output("sink"))
    assert "did you mean 'd1'" in call("exec", "run", "d11", status=2)
    assert "cannot run absent" in command("exec", "run", "d1", "--", "absent", status=127).stderr
    call("link", "run", "d1", "delay=7ms")
    left = start("exec", "run", "relay", "--", "sh", "-c", "echo in; exec sleep 100")
    assert left.stdout.readline() == "in\n"
    launcher.send_signal(signal.SIGINT)
    printed = "".join(launcher.communicate(timeout=60))
    assert (launcher.returncode, left.wait(30)) == (130, 128 + signal.SIGKILL)
    assert re.search(r"audit +passed\n", printed)
    assert not re.search("incomplete|interrupted|rsnc: ", printed)
    assert call("verify", "run").startswith("ok: ")
    assert "incomplete" not in call("summary", "run") + call("logs", "run")
    assert "has ended" in call("exec", "run", "d1", "--", "true", status=1)
    call("run", "run", "--clock", "sim", "--out", "again")
    assert re.search(r"delay: \{0 s: 0 s, [\d.]+ m?s: 7 ms\}", Path("again/scenario.yaml").read_text())


@needs("setsid")
def test_a_shell_that_ends_with_the_run_gives_the_terminal_back(start):
    launcher = start("run", written(networked({})), *RUN)
    near, far = os.openpty()
    with open(near, "rb", buffering=0) as screen, open(far, "wb", buffering=0) as terminal:
        words = [
            "setsid",
            "--ctty",
            *RSNC,
            "exec",
            "run",
            "d1",
            "--",
            "sh",
            "-c",
            "stty -echo; echo in; exec sleep 100",
        ]
        shell = subprocess.Popen(words, stdin=terminal, stdout=terminal, stderr=subprocess.PIPE, env=ENVIRONMENT)
        assert screen.readline().strip() == b"in"
        assert not termios.tcgetattr(terminal)[3] & termios.ECHO
        launcher.terminate()
        assert b"was killed" in shell.communicate(timeout=60)[1]
        assert termios.tcgetattr(terminal)[3] & termios.ECHO


def namespaces_in_use():
    found = set()
    for link in (*Path("/proc").glob("[0-9]*/ns/net"), *Path("/proc").glob("[0-9]*/fd/*")):
        try:
            found.add(os.readlink(link))
        except OSError:
            continue
    return found


@needs("ps", "setsid")
@pytest.mark.parametrize("victim", ["launcher", "relay", "keeper", "keeper and child"])
def test_nothing_is_left_after_a_kill(start, victim):
    mark = f"99{os.getpid()}.{len(victim)}"
    script = f"trap '' TERM INT; setsid -f sleep {mark}; readlink /proc/self/ns/net; exec sleep {mark}"
    launcher = start("run", written(networked({"stubborn": {"at": "d1", "run": ["sh", "-c", script]}})), *RUN)
    namespace = until(lambda: output("stubborn")).strip()
    assert namespace in namespaces_in_use()
    listed = subprocess.check_output(["ps", "-ww", "-o", "pid=,args=", "--ppid", str(launcher.pid)], text=True)
    pids = {re.split(r"[ .]", line)[-1]: int(line.split()[0]) for line in listed.splitlines()}
    if victim == "keeper and child":
        os.killpg(pids["keeper"], signal.SIGKILL)
    else:
        os.kill(pids.get(victim, launcher.pid), signal.SIGKILL)
    assert launcher.wait(60) == (-signal.SIGKILL if victim == "launcher" else 1)
    until(lambda: not processes_with(f"sleep {mark}") and namespace not in namespaces_in_use())
    until(lambda: not any(Path("/proc", str(pid), "exe").exists() for pid in pids.values()))


@pytest.mark.skipif(not shutil.which("python3"), reason="python3 is not on the PATH")
def test_the_bundled_example():
    command("run", "network", *RUN)
    assert "1,000,000 bytes came intact" in output("client")
    assert summary("run")["drops"]["loss"] > 0
