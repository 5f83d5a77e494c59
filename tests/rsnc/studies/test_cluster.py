"""A Dask cluster on loopback that loses its parts."""

import importlib
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from common.errors import RsncError
from rsnc.studies import cluster as ours
from rsnc.studies.cluster import Call, WorkersLost, on_cluster
from rsnc.studies.plan import load_plan
from rsnc.studies.sweep import run_sweep
from tests.processes import written

distributed = pytest.importorskip("distributed")
SWEEP = {"vary": {"packets": [3]}, "schedulers": ["edf"], "seeds": 6}
DIE = """
import distributed, time
worker = distributed.get_worker()
worker.loop.add_callback(worker.batched_stream.abort)
time.sleep(0.2)
"""


@pytest.fixture
def cluster(monkeypatch):
    """In this process, and with no worker yet."""
    monkeypatch.setattr(ours, "_POLL_S", 0.02)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as cluster:
        yield cluster


def test_a_cluster_with_no_workers_is_named_and_waited_for(cluster):
    notes = []

    def notify(text):
        notes.append(text)
        cluster.scale(1)

    assert list(on_cluster([Call("it", abs, -7)], cluster.scheduler_address, notify)) == [7]
    assert notes == [f"the Dask scheduler at {cluster.scheduler_address} has no workers; waiting up to 10 min for one"]


def test_what_was_done_before_the_workers_were_lost_is_kept(cluster, monkeypatch):
    def held_back(client, function, payloads, **options):
        """Only two can be played, so the loss comes midway."""
        rest = submit(client, function, payloads[2:], resources={"absent": 1}, **options)
        return submit(client, function, payloads[:2], **options) + rest

    def progress(done, _):
        if done == 2:
            monkeypatch.setattr(ours, "_NO_WORKERS_S", 0)
            cluster.scale(0)

    plan, submit, counts = load_plan(written(SWEEP)), distributed.Client.map, []
    monkeypatch.setattr(distributed.Client, "map", held_back)
    cluster.scale(1)
    with pytest.raises(WorkersLost, match=r"has had no workers.*\n2 of 6 runs are kept in out\."):
        run_sweep(plan, Path("out"), cluster=cluster.scheduler_address, progress=progress, notify=print)
    resumed = run_sweep(plan, Path("out"), workers=1, progress=lambda done, _: counts.append(done))
    assert counts == [2, 3, 4, 5, 6]
    assert resumed[0] == run_sweep(plan, None, workers=1)[0]


@pytest.mark.parametrize(
    ("function", "argument", "cause"),
    [
        (importlib.import_module, "rsnc_absent", "failed on seed 1, with ModuleNotFoundError: .*install the same rsnc"),
        (exec, DIE, "each worker that took seed 1 died"),
        (exec, "from common.errors import RsncError; raise RsncError('its own words')", "^its own words$"),
    ],
    ids=["no rsnc", "killed", "ours"],
)
def test_a_workers_failure_is_put_in_words(cluster, function, argument, cause):
    cluster.scheduler.allowed_failures = 0
    cluster.scale(1)
    with pytest.raises(RsncError, match=cause):
        list(on_cluster([Call("seed 1", function, argument)], cluster.scheduler_address, print))


def test_a_lost_scheduler_gives_no_traceback(start):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    flags = f"--host 127.0.0.1 --port {port} --no-dashboard --dashboard-address 127.0.0.1:0"
    words = [sys.executable, "-m", "distributed.cli.dask_scheduler", *flags.split()]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as scheduler:
        try:
            sweep = start("sweep", written(SWEEP), "--cluster", f"tcp://127.0.0.1:{port}", "--out", "out")
            assert any("has no workers" in line for line in sweep.stderr)
        finally:
            scheduler.kill()
    assert sweep.wait(60) == 1
    assert sweep.stderr.read().splitlines() == [
        f"rsnc: the connection to the Dask scheduler at tcp://127.0.0.1:{port} was lost",
        "0 of 6 runs are kept in out. The same command, without --force, resumes it.",
    ]
