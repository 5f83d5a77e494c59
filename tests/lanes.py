"""Shares the tests among xdist's workers, so that a core has work while a test on the wall clock waits.

Each core gets an ordinary worker, which may take any test. Workers beyond those are *spare*: they run at the lowest
priority, so as not to delay anyone's nodes, and take only tests that compute, which no delay can fail.
"""

import os
import subprocess
import sys

import pytest

# Prefixes of tests' ids. The longest that matches says whether a test only computes. With no match, it may wait.
COMPUTES = {
    "tests/common/": True,
    "tests/common/net/": False,
    "tests/common/traffic/captures/test_run_folders.py": False,
    "tests/receiver/test_core.py": True,
    "tests/recorded/": True,
    "tests/relay/": True,
    "tests/relay/control/test_inbox.py::test_a_file_is_saved": False,
    "tests/relay/daemon/": False,
    "tests/relay/schedulers/interface/": False,
    "tests/relay/schedulers/interface/test_view.py": True,
    "tests/relay/schedulers/test_adaptive.py::test_lockstep": False,
    "tests/rsnc/analysis/": True,
    "tests/rsnc/studies/test_distributions.py": True,
    "tests/rsnc/studies/test_one_frame.py": True,
    "tests/rsnc/studies/test_points.py": True,
    "tests/rsnc/studies/test_statistics.py": True,
    "tests/rsnc/studies/test_studies.py::test_reproduce": True,
    "tests/rsnc/views/sweeps/": True,
    "tests/rsnc/views/report/test_answer.py": True,
    "tests/rsnc/views/report/test_answer.py::test_a_slow_host": False,
    "tests/rsnc/views/report/test_charts.py": True,
    "tests/rsnc/views/test_combinations.py": True,
    "tests/rsnc/views/test_contention.py": True,
    "tests/rsnc/views/test_plotting.py": True,
    "tests/rsnc/views/test_rank.py": True,
    "tests/rsnc/views/test_way_up.py": True,
}
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def computes(test):
    return COMPUTES.get(max(filter(test.startswith, COMPUTES), key=len, default=None), False)


def is_spare(worker):
    """A worker that replaces a crashed one has a later number, and is an ordinary one."""
    return CORES <= int(worker["workerid"].removeprefix("gw")) < worker["workercount"]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return None if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ else 2 * CORES


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from xdist.scheduler import LoadScheduling

    class Lanes(LoadScheduling):
        def schedule(self):
            if self.collection is None:
                if not self._check_nodes_have_same_collection():
                    return
                self.collection = tests = next(iter(self.node2collection.values()))
                self.pending[:] = sorted(range(len(tests)), key=lambda index: computes(tests[index]))
            for node in self.nodes:
                self.check_schedule(node)

        def check_schedule(self, node, duration=0):
            """Those that may wait are first in `pending`, and spare workers take from its other end."""
            spare, held = is_spare(node.workerinput), self.node2pending[node]
            while len(held) < 2 and not node.shutting_down:  # a worker starts a test once it knows its next
                if self.pending and (not spare or computes(self.collection[self.pending[-1]])):
                    held.append(self.pending.pop(-1 if spare else 0))
                    node.send_runtest_some(held[-1:])
                else:
                    node.shutdown()

    return Lanes(config, log) if config.getoption("dist") == "load" else None


def pytest_collection_finish(session):
    config = session.config
    if hasattr(config, "workerinput") and config.workerinput["lanes"] and is_spare(config.workerinput):
        os.nice(19)


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    node.workerinput["lanes"] = node.config.getoption("dist") == "load"


@pytest.fixture(autouse=True)
def _no_nodes_where_a_test_only_computes(request, monkeypatch):
    """They would inherit a spare worker's priority, and might time out."""
    begin = subprocess.Popen.__init__

    def checked(process, args, *rest, **options):
        if isinstance(args, list | tuple) and sys.executable in args:
            pytest.fail("this test starts a Python process, so give it False in COMPUTES, in tests/lanes.py")
        begin(process, args, *rest, **options)

    if computes(request.node.nodeid):
        monkeypatch.setattr(subprocess.Popen, "__init__", checked)
