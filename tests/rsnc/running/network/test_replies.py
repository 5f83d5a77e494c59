"""Live flows with `replies`, `ordered: false` and `to: relay`. They need no namespaces."""

import random
import re
import signal
import socket
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from common.errors import InputError, RsncError
from common.protocol.messages import Report
from common.traffic.endpoint import Delivery
from common.traffic.live.ports import ForwardingPorts
from relay.control.briefing import check_release
from tests.processes import call, free_ports, needs, summary, written
from tests.rsnc.running.network.hosting import CLEAN, played, python
from tests.scenarios import resolved


@pytest.fixture
def bound():
    with ExitStack() as stack:

        def make():
            sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            sock.bind(("127.0.0.1", 0))
            sock.settimeout(30)
            return sock

        yield make


def at(sock):
    return "{}:{}".format(*sock.getsockname())


@contextmanager
def running(start, receivers, flows):
    """Gives each flow's port."""
    flows = {name: {"listen": "127.0.0.1:0", "deadline": "2 s"} | keys for name, keys in flows.items()}
    launcher = start("run", written({"receivers": receivers, "flows": flows}), "--out", "run", "--save")
    yield {name: int(re.search(r"listening on [\d.]+:(\d+)", launcher.stderr.readline())[1]) for name in flows}
    launcher.send_signal(signal.SIGINT)
    Path("told").write_text(launcher.communicate(timeout=60)[1])
    assert (launcher.returncode, summary("run")["audit"]["problem"], summary("run")["gaps"]) == (130, None, [])


@pytest.mark.filterwarnings("ignore:.*do not react")
def test_each_client_gets_its_own_replies_on_every_path(start, bound):
    paths = {"down": (None, "a"), "up": ("a", "relay"), "across": ("a", "b")}
    servers = {name: bound() for name in paths}
    flows = {
        name: {"from": source, "to": {to: at(servers[name])}, "replies": True} for name, (source, to) in paths.items()
    }
    del flows["down"]["from"]
    flows["up"]["listen"] = "0.0.0.0:0"
    with running(start, {"a": CLEAN | {"loss": 0.15}, "b": CLEAN}, flows) as ports:
        for name, server in servers.items():
            clients = [bound() for _ in range(4)]
            for client in clients:
                client.connect(("127.0.0.2" if name == "up" else "127.0.0.1", ports[name]))
            for turn in range(3):
                for number, client in enumerate(clients):
                    client.send(bytes([number, turn]))
            asked = [server.recvfrom(99) for _ in range(12)]
            assert len({source for _, source in asked}) == len({(data[0], source) for data, source in asked}) == 4
            for data, source in asked:
                server.sendto(b"re " + data, source)
            for number, client in enumerate(clients):
                assert [client.recv(99) for _ in range(3)] == [b"re " + bytes([number, turn]) for turn in range(3)]
    hits = {name: own["hits"] for name, own in summary("run")["flows"].items()}
    assert hits == dict.fromkeys([*paths, *(f"{name}-replies" for name in paths)], 12)
    assert summary("run")["network"] == {}
    assert "passed" in call("run", "run", "--clock", "sim", "--scheduler", "adaptive", "--out", "again")
    assert summary("again")["requests"] == 72


def test_dropped_replies_are_counted_and_order_is_kept_only_if_asked(start, bound):
    servers, client = {"kept": bound(), "free": bound()}, bound()
    flows = {name: {"to": {"d": at(server)}, "ordered": name == "kept"} for name, server in servers.items()}
    with running(start, {"d": CLEAN | {"loss": 0.3, "delay": "20 ms"}}, flows) as ports:
        got = {}
        for name, server in servers.items():
            for number in range(40):
                client.sendto(bytes([number]), ("127.0.0.1", ports[name]))
            got[name] = [server.recvfrom(9) for _ in range(40)]
        for _ in range(7):
            servers["kept"].sendto(b"re", got["kept"][0][1])
    kept, free = (b"".join(data for data, _ in got[name]) for name in servers)
    assert kept == bytes(sorted(free)) == bytes(range(40)) != free
    assert Path("run/saved/d/free").read_bytes() == kept
    assert summary("run")["network"] == {"replies_dropped": 7}
    assert "`replies: true`" in Path("told").read_text()


async def test_the_client_that_has_been_silent_longest_loses_its_socket(bound):
    server, counts = bound(), Counter()
    ports = ForwardingPorts(at(server), counts, replies=2, most=2)
    await ports.open()
    sources = []
    for client in (1, 2, 1, 3, 1):
        ports.write(Delivery(1, "f.0", b"", 0, client))
        sources.append(server.recvfrom(9)[1])
    ports.close()
    assert sources[0] == sources[2] == sources[4] != sources[1]
    assert +counts == {"clients_forgotten": 1}


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"every": "1 s", "to": {"d": "127.0.0.1:9"}}, "give the flow that key"),
        ({"listen": "[::1]:0", "to": "d"}, "PORT"),
    ],
)
def test_replies_need_a_program_at_each_end(keys, problem):
    with pytest.raises(InputError, match=problem):
        resolved({"receivers": {"d": CLEAN}, "flows": {"f": keys | {"deadline": "1 s", "replies": True}}})


def test_a_receiver_of_the_first_release_is_refused_what_it_would_ignore():
    flow = {"listen": "127.0.0.1:0", "to": {"d": "127.0.0.1:9"}, "deadline": "1 s", "replies": True}
    scenario, old = resolved({"receivers": {"d": CLEAN, "e": CLEAN}, "flows": {"f": flow}}), Report(1, -1, [])
    check_release(scenario, "e", old)
    with pytest.raises(RsncError, match="upgrade it"):
        check_release(scenario, "d", old)


FEED = """
import socket, time
data, got, s = open("source", "rb").read(), b"", socket.socket(type=socket.SOCK_DGRAM)
s.bind(("127.0.0.1", {sink}))
s.settimeout(0.004)
while "connected" not in open("run/programs/caller.out").read() + open("run/programs/caller.err").read():
    time.sleep(0.02)
for at in range(0, 100 * len(data), 1316):  # SRT learns of a loss from the packets after it
    s.sendto(data[at : at + 1316] or b"more", ("127.0.0.1", {source}))
    try:
        got += s.recv(2000)
    except TimeoutError:
        pass
    if len(got) >= len(data):
        break
assert got == data
"""


@needs("srt-live-transmit")
def test_srt_crosses_and_repairs_its_own_losses():
    Path("source").write_bytes(random.Random(1).randbytes(1316 * 100))
    source, inlet, outlet, sink = free_ports(4)
    flow = {"listen": f"127.0.0.1:{inlet}", "to": {"d": f"127.0.0.1:{outlet}"}, "deadline": "1 s"}
    options = "latency=200&tlpktdrop=0"
    transmitters = {
        "listener": f"srt://127.0.0.1:{outlet}?mode=listener&{options} udp://127.0.0.1:{sink}",
        "caller": f"udp://127.0.0.1:{source} srt://127.0.0.1:{inlet}?{options}",
    }
    programs = {
        name: {"run": f"srt-live-transmit -v {ends}", "background": True} for name, ends in transmitters.items()
    }
    tree = {
        "repair": False,
        "duration": "60 s",
        "receivers": {"d": CLEAN | {"loss": 0.05, "delay": "5 ms"}},
        "flows": {"srt": flow | {"replies": True, "ordered": False}},
        "programs": programs | {"feed": python("d", FEED.format(source=source, sink=sink))},
    }
    played(tree)
    figures = summary("run")
    assert figures["programs"]["feed"]["exit"] == 0
    assert figures["flows"]["srt-replies"]["hits"] > 0 < figures["flows"]["srt"]["misses"]
