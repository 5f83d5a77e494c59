"""Wildcards, groups and link-local addresses, between two network namespaces that lead nowhere else."""

import asyncio
import ctypes
import os
import socket
import subprocess
import threading
from collections import Counter
from contextlib import contextmanager
from ipaddress import ip_address
from pathlib import Path

import dpkt
import pytest

from common.errors import InputError, RsncError
from common.net import udp
from common.net.address import parse_address
from common.net.options import ReceiverOptions, RelayOptions
from common.traffic.endpoint import Delivery
from common.traffic.live.ports import ForwardingPorts, ListeningPort
from receiver.daemon.main import ReceiverDaemon
from relay.daemon.main import RelayDaemon
from relay.daemon.server import Server
from rsnc.running.outfolder import prepare
from tests.processes import call, log, needs, summary, until, written
from tests.scenarios import resolved

pytestmark = needs("ip")
KEY = b"the tests' key"
ONE_PACKET = {"receivers": {"d": {"rate": "1 Mbps", "wants": {"p": "10 s"}}}}
# The link is `near0` at one end and `far0` at the other. Only the far end has a route for multicast.
SETUP = {
    "near": ["10.78.0.1/24", "10.78.0.11/24", "fd78::1/64 nodad", "fd78::11/64 nodad", "fe80::1/64 nodad"],
    "far": ["10.78.0.2/24", "fd78::2/64 nodad", "fe80::2/64 nodad"],
}


def namespace(host):
    return f"rsnc-{os.getpid()}-{host}"


@pytest.fixture(scope="module", autouse=True)
def _hosts():
    def ip(words):
        return subprocess.run(["ip", *words.split()], check=True, capture_output=True).stdout

    near, far = map(namespace, SETUP)
    made = []
    try:
        try:
            for name in (near, far):
                ip(f"netns add {name}")
                made.append(name)
            ip(f"-n {near} link add near0 type veth peer far0 netns {far}")
            ip(f"-n {near} link add spare0 type veth peer spare1")
            for host, addresses in SETUP.items():
                ip(f"-n {namespace(host)} link set {host}0 addrgenmode none")
                for address in addresses:
                    ip(f"-n {namespace(host)} address add {address} dev {host}0")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"cannot make network namespaces with IPv6: {error.stderr.decode().strip()}")
        for name, devices in ((near, "lo spare0 spare1 near0"), (far, "lo far0")):
            for device in devices.split():
                ip(f"-n {name} link set {device} up")
        ip(f"-n {far} route add 224.0.0.0/4 dev far0")
        for host in SETUP:  # IPv6 starts a moment after the link
            until(lambda host=host: b"ff00::/8" in ip(f"-n {namespace(host)} -6 route show table local dev {host}0"))
        yield
    finally:
        for name in made:
            ip(f"netns delete {name}")


@contextmanager
def on(host):
    """The sockets that this thread makes meanwhile, and the processes that it starts, are that host's."""

    def enter(file):
        assert ctypes.CDLL(None).setns(file.fileno(), 0) == 0

    with open("/proc/thread-self/ns/net") as before, open(f"/run/netns/{namespace(host)}") as there:
        enter(there)
        try:
            yield
        finally:
            enter(before)


async def play(tree, listen, relay, host="far", clock="lockstep"):
    """The relay is near, and its one receiver is on `host`."""
    scenario = resolved(tree)
    options = RelayOptions("run", KEY, clock, pcap=True, wait=10, inputs=prepare(Path("run"), scenario, False))
    with on(host):
        receiver = ReceiverDaemon(ReceiverOptions("d", relay, KEY, "run", 10, launched=True))
        receiving = asyncio.create_task(receiver.serve())
        await asyncio.sleep(0)  # it binds
    with on("near"):
        try:
            assert await RelayDaemon(scenario, options, udp.bind(parse_address(listen)), lambda _: None).serve() == 0
        finally:
            await receiving


def captured(node):
    with open(f"run/{node}.pcap", "rb") as file:
        packets = [dpkt.ip.IP(data) for _, data in dpkt.pcap.Reader(file)]
    return {(str(ip_address(packet.src)), str(ip_address(packet.dst))) for packet in packets}


@pytest.mark.parametrize(
    ("listen", "relay", "host"),
    [
        ("0.0.0.0", "127.0.1.1", "near"),
        ("0.0.0.0", "0.0.0.0", "near"),
        ("0.0.0.0", "10.78.0.11", "far"),
        ("0.0.0.0", "[::ffff:10.78.0.11]", "far"),
        ("[::]", "10.78.0.11", "far"),
        ("[::]", "[fd78::1]", "far"),
        ("[::]", "[fd78::11]", "far"),
        ("[::]", "[fe80::1%far0]", "far"),
        ("[fe80::1%near0]", "[fe80::1%far0]", "far"),
    ],
)
async def test_a_relay_is_joined_through_any_of_its_addresses(listen, relay, host):
    await play(ONE_PACKET, f"{listen}:47800", f"{relay}:47800", host)
    assert len(log("run", "d", "hit")) == 1
    assert log("run", "relay")[0]["address"] == f"{listen}:47800"
    assert captured("relay") == captured("d") == {("198.18.0.1", "198.18.0.2"), ("198.18.0.2", "198.18.0.1")}


def test_a_busy_relay_says_that_it_lives_from_the_address_that_was_called():
    class Busy:
        beat = 0
        _log = _sessions = session = property(lambda self: self)
        number, flush = 1, int

        def present(self):
            return [self]

    busy, done = Busy(), threading.Event()
    with on("near"), udp.bind(("0.0.0.0", 47800)) as relay, udp.bind(("127.0.0.1", 0)) as receiver:
        receiver.settimeout(10)
        receiver.sendto(b"join", ("127.0.1.1", 47800))
        _, busy.address = relay.recvfrom(100)
        thread = threading.Thread(target=Server.keep_alive, args=(busy, relay, KEY, done))
        thread.start()
        try:
            assert receiver.recvfrom(1000)[1] == ("127.0.1.1", 47800)
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize(
    ("to", "host", "cause"),
    [
        ("localhost:5000", "far", None),
        ("localhost:5000", "near", "the flow 'f' listens on 0.0.0.0:5000"),
        ("10.78.0.11:5000", "far", "the flow 'f' listens on 0.0.0.0:5000"),
        ("10.78.0.11:47800", "far", "the relay listens on 0.0.0.0:47800"),
    ],
)
async def test_a_loop_is_judged_by_where_the_receiver_turns_out_to_be(to, host, cause):
    flow = {"listen": "0.0.0.0:5000", "to": {"d": to}, "deadline": "1 s"}
    tree = {"duration": "10 ms", "receivers": {"d": {"rate": "1 Mbps"}}, "flows": {"f": flow}}
    playing = play(tree, "0.0.0.0:47800", "10.78.0.1:47800", host, "realtime")
    if cause:
        with pytest.raises(InputError, match=cause):
            await playing
    else:
        await playing
    assert log("run", "d")[-1]["status"] == ("failed" if cause else "complete")


async def opened(host, address, listens):
    port = ListeningPort(address, 1, Counter()) if listens else ForwardingPorts(address, Counter())
    with on(host):
        return port, await port.open()


async def first_at(port):
    taken = asyncio.Queue()
    listening = asyncio.create_task(port.listen(lambda _, payload, *__: taken.put_nowait(payload), int))
    try:
        return await asyncio.wait_for(taken.get(), 10)
    finally:
        listening.cancel()
        port.close()


def send(sink, payload):
    sink.write(Delivery(1, "f.0", payload, 0))
    sink.close()


@pytest.mark.parametrize(
    ("listen", "host", "to"),
    [
        ("239.1.2.3%near0", "far", "239.1.2.3"),
        ("239.1.2.3%near0", "near", "239.1.2.3%near0"),
        ("239.1.2.3%lo", "near", "239.1.2.3%lo"),
        ("[ff02::114%near0]", "far", "[ff02::114%far0]"),
        ("[ff05::114%near0]", "far", "[ff05::114]"),
        ("[ff05::114%near0]", "near", "[ff05::114%near0]"),
    ],
)
async def test_two_flows_share_a_groups_port(listen, host, to):
    first, address = await opened("near", f"{listen}:0", True)
    second, again = await opened("near", address, True)
    port = parse_address(address)[1]
    assert address == again == f"{listen}:{port}"
    send((await opened(host, f"{to}:{port}", False))[0], b"video")
    assert [await first_at(first), await first_at(second)] == [b"video"] * 2


async def test_a_group_is_heard_only_on_its_interface_and_no_other_group_is():
    addresses = ["239.1.2.3%lo:5000", "239.1.2.4%near0:5000", "239.1.2.3%near0:5000"]
    sources = [(await opened("near", address, True))[0] for address in addresses]
    for address in addresses:
        send((await opened("near", address, False))[0], address.encode())
    assert [(await first_at(source)).decode() for source in sources] == addresses


@pytest.mark.parametrize("listens", [True, False])
async def test_a_group_with_no_route_asks_for_an_interface(listens):
    with pytest.raises(RsncError, match=r"name an interface, as in 239\.1\.2\.3%eth0:5000"):
        await opened("near", "239.1.2.3:5000", listens)


def test_a_run_from_a_group_to_a_link_local_port_opens_on_a_host_without_either(start):
    flow = {"listen": "239.1.2.3%near0:5000", "to": {"d": "[fe80::2%near0]:6001"}, "count": 1, "deadline": "2 s"}
    file = written({"duration": "20 s", "receivers": {"d": {"rate": "10 Mbps"}}, "flows": {"f": flow}})
    with on("near"):
        launcher = start("run", file, "--out", "run")
    with on("far"), udp.bind(("fe80::2%far0", 6001)) as player, socket.socket(type=socket.SOCK_DGRAM) as camera:
        ready = "ready: f is listening on 239.1.2.3%near0:5000, d sends to [fe80::2%near0]:6001;"
        assert launcher.stderr.readline().startswith(ready)
        camera.sendto(b"video", ("239.1.2.3", 5000))
        player.settimeout(10)
        assert player.recv(100) == b"video"
    assert launcher.wait(60) == 0
    assert summary("run")["hits"] == 1
    assert "[fe80::2%near0]:6001" in Path("run/scenario.yaml").read_text()
    assert call("verify", "run").startswith("ok:")


@pytest.mark.parametrize(
    ("listen", "hint"), [("0.0.0.0:47800", "--relay HOST:47800"), ("[fe80::1%near0]:47800", "in place of near0")]
)
def test_the_hint_works_from_another_host(listen, hint, monkeypatch):
    monkeypatch.setenv("RSNC_KEY", KEY.decode())
    with on("near"):
        assert hint in call("relay", written(ONE_PACKET), "--listen", listen, "--wait", "1 ms", status=1)
