import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.processes import call, needs, summary, written
from tests.scenarios import bundled

OFFSETS = {"tv": 3, "laptop": 11, "phone": 700}


@pytest.fixture
def hosts():
    """A namespace for each node, with a veth pair from the relay's to each of the others."""
    names = {node: f"rsnc-{os.getpid()}-{node}" for node in ("relay", *OFFSETS)}
    made = []

    def ip(*words):
        subprocess.run(["ip", *words], check=True, capture_output=True)

    try:
        try:
            subprocess.run(["unshare", "--time", "--monotonic=1", "true"], check=True, capture_output=True)
            for name in names.values():
                ip("netns", "add", name)
                made.append(name)
            for k, node in enumerate(OFFSETS):
                ip("-n", names["relay"], "link", "add", f"v{k}", "type", "veth", "peer", "v", "netns", names[node])
        except subprocess.CalledProcessError as error:
            pytest.skip(f"no right to make network and time namespaces: {error.stderr.decode().strip()}")
        for k, node in enumerate(OFFSETS):
            for name, device, host in ((names["relay"], f"v{k}", 1), (names[node], "v", 2)):
                ip("-n", name, "address", "add", f"10.77.{k}.{host}/24", "dev", device)
                ip("-n", name, "link", "set", device, "up")
        yield {node: ["ip", "netns", "exec", name] for node, name in names.items()}
    finally:
        for name in made:
            ip("netns", "delete", name)


@needs("ip", "unshare")
def test_a_stream_between_hosts_whose_clocks_differ(hosts, start):
    tree = bundled("lossy-stream") | {"duration": "2 s"}
    tree["receivers"] = {name: tree["receivers"][name] for name in OFFSETS}
    nodes = [start("relay", written(tree), "--listen", "0.0.0.0:47800", "--out", "run", prefix=hosts["relay"])]
    for k, (name, seconds) in enumerate(OFFSETS.items()):
        prefix = [*hosts[name], "unshare", "--time", f"--monotonic={seconds}", "--fork", "--kill-child"]
        nodes.append(start("receiver", name, "--relay", f"10.77.{k}.1:47800", "--out", name, prefix=prefix))
    assert [node.wait(60) for node in nodes] == [0] * 4
    for name in OFFSETS:
        shutil.copy(Path(name, f"{name}.jsonl"), "run")
    assert call("verify", "run").startswith("ok:")
    call("summary", "run")
    assert summary("run")["hits"] > summary("run")["requests"] / 2
    for name, offset in summary("run")["timing"]["clock_offsets"].items():
        assert abs(offset["offset_us"] + OFFSETS[name] * 1e6) <= offset["uncertainty_us"] + 1
