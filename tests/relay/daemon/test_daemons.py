"""Both daemons in one event loop, on real sockets, with a proxy of the test's own between them."""

import asyncio
import os
import random
from pathlib import Path

import pytest

from common.errors import InputError, RsncError
from common.net import kernel, udp
from common.net.address import show_address
from common.net.options import ReceiverOptions, RelayOptions
from common.protocol.envelope import Envelope
from receiver.daemon.main import ReceiverDaemon
from relay.daemon.main import RelayDaemon
from rsnc.analysis.cautions import cautions
from rsnc.running.outfolder import prepare
from rsnc.running.runner import Mode, conclude, play
from tests.generators import random_batch, random_stream
from tests.processes import log, model_logs
from tests.scenarios import bundled, resolved

KEY = b"the tests' key"
HERE = ("127.0.0.1", 0)


class Proxy:
    """For one receiver. It drops, repeats and delays a share of the datagrams each."""

    def __init__(self, relay, share, seed):
        self.relay, self.share, self.rng = relay, share, random.Random(seed)
        self.socket = udp.bind(HERE)
        self.socket.setblocking(False)
        self.receiver = None
        self.recorded = []
        asyncio.get_running_loop().add_reader(self.socket, self.carry)

    def carry(self):
        datagram, source = self.socket.recvfrom(2**16)
        self.receiver = self.receiver if source == self.relay else source
        target = self.receiver if source == self.relay else self.relay
        self.recorded.append((datagram, target))
        for _ in range((self.rng.random() >= self.share) * (1 + (self.rng.random() < self.share))):
            delay = 0.02 * (self.rng.random() < self.share)
            asyncio.get_running_loop().call_later(delay, self.send, datagram, target)

    def send(self, datagram, target):
        if self.socket.fileno() >= 0:
            self.socket.sendto(datagram, target)

    def close(self):
        asyncio.get_running_loop().remove_reader(self.socket)
        self.socket.close()


def relay_for(scenario, clock, folder="real", wait=30):
    inputs = prepare(Path(folder), scenario, False)
    sock = udp.bind(HERE)
    return RelayDaemon(
        scenario, RelayOptions(folder, KEY, clock, wait=wait, inputs=inputs), sock, lambda _: None
    ), sock.getsockname()


def receiver_for(name, address, key=KEY, folder="real", wait=30):
    return ReceiverDaemon(ReceiverOptions(name, show_address(address), key, folder, wait, launched=True))


async def through_proxies(scenario, clock, share=0.0, meanwhile=None, folder="real"):
    relay, address = relay_for(scenario, clock, folder)
    proxies = [Proxy(address, share, seed) for seed in range(len(scenario.links))]
    nodes = [
        receiver_for(name, p.socket.getsockname(), folder=folder)
        for name, p in zip(scenario.links, proxies, strict=True)
    ]
    try:
        jobs = [node.serve() for node in (*nodes, relay)] + ([meanwhile(proxies)] if meanwhile else [])
        statuses = await asyncio.wait_for(asyncio.gather(*jobs), 120)
    finally:
        for proxy in proxies:
            proxy.close()
    assert not any(statuses)
    summary = conclude(Path(folder), scenario)
    assert summary["audit"]["ok"], summary["audit"]
    return summary, proxies


def in_sim(scenario):
    play(scenario, Mode("sim"), Path("sim"))
    return model_logs("sim")


@pytest.mark.parametrize("seed", range(24))
async def test_lockstep_and_sim_give_the_same_events(seed):
    scenario = resolved((random_stream if seed % 4 else random_batch)(random.Random(seed)))
    await through_proxies(scenario, "lockstep")
    assert model_logs("real") == in_sim(scenario)


async def test_lockstep_gives_the_same_events_over_a_bad_network():
    scenario = resolved(bundled("bad-links"), duration="200 ms")
    summary, _ = await through_proxies(scenario, "lockstep", share=0.1)
    assert model_logs("real") == in_sim(scenario)
    assert all(summary["network"][fault] for fault in ("lost", "repeated", "reordered"))


async def test_realtime_counts_the_real_networks_faults_apart():
    flows = {"f": {"to": "all", "every": "5 ms", "count": 150, "deadline": "2 s"}}
    scenario = resolved({"receivers": {"a": {"rate": "20 Mbps"}, "b": {"rate": "20 Mbps"}}, "flows": flows})
    summary, _ = await through_proxies(scenario, "realtime", share=0.1)
    assert (summary["requests"], summary["corrupt"], summary["drops"]["loss"]) == (300, 0, 0)
    assert summary["network"]["lost"] > 0
    assert summary["misses_by_reason"].keys() <= {"network", "host", "undecodable"}


async def test_junk_wrong_keys_and_replays_change_no_result():
    scenario = resolved(bundled("lossy-stream"))
    _, earlier = await through_proxies(scenario.changed(duration=10**8), "lockstep", folder="earlier")
    old = [datagram for proxy in earlier for datagram, _ in proxy.recorded]

    async def pester(proxies):
        rng, forger = random.Random(1), Envelope(b"another key", at_relay=False)
        while not all(proxy.receiver for proxy in proxies):
            await asyncio.sleep(0.01)
        with udp.bind(HERE) as stranger:
            for count in range(10_000):
                proxy = rng.choice(proxies)
                target = rng.choice([proxy.relay, proxy.receiver])
                forged = forger.seal(os.urandom(50), count, count, 0, 0, 0)
                if count % 4 == 0:
                    proxy.send(rng.choice(old), target)  # from another run, at the right address
                elif count % 4 == 1:
                    stranger.sendto(*rng.choice(proxy.recorded))  # from this run, at another address
                else:
                    stranger.sendto(rng.choice([forged, os.urandom(rng.randrange(1, 200))]), target)
                if count % 8 == 0:
                    await asyncio.sleep(0)

    summary, _ = await through_proxies(scenario, "lockstep", meanwhile=pester)
    assert model_logs("real") == in_sim(scenario)
    assert all(summary["network"][kind] > 1000 for kind in ("malformed", "wrong_key", "replayed"))


async def test_a_wrong_name_or_key_is_told_apart_and_the_relay_names_who_is_absent():
    relay, address = relay_for(resolved(bundled("paper-example")), "lockstep", wait=1.5)
    serving = asyncio.create_task(relay.serve())
    with pytest.raises(InputError, match="no such receiver; did you mean 'd1'"):
        await receiver_for("d11", address).serve()
    with pytest.raises(RsncError, match="same key"):
        await receiver_for("d1", address, key=b"wrong", wait=0.3).serve()
    with pytest.raises(RsncError, match="d1, d2, d3 did not join"):
        await serving
    assert log("real", "relay")[-1]["status"] == "failed"


async def test_a_live_run_says_when_the_system_grants_a_smaller_buffer_than_it_asks_for(monkeypatch):
    monkeypatch.setattr(kernel, "BUFFER_BYTES", 2**30)
    flow = {"listen": "127.0.0.1:0", "to": ["d"], "deadline": "1 s"}
    scenario = resolved({"duration": "100 ms", "receivers": {"d": {"rate": "1 Mbps"}}, "flows": {"f": flow}})
    summary, _ = await through_proxies(scenario, "realtime")
    limit = int(Path("/proc/sys/net/core/rmem_max").read_text())
    assert summary["buffer_limit"] == limit
    assert [f"limits a socket's buffer to {limit:,} B" in caution for caution in cautions(summary)] == [True]
    monkeypatch.setattr(kernel, "BUFFER_BYTES", limit)
    assert kernel.buffer_limit() is None
