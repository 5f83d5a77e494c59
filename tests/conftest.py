import gc
import os
import subprocess
import sys
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings

from rsnc.running.keeper.handle import try_namespaces
from tests.processes import ENVIRONMENT, RSNC

pytest_plugins = ["tests.lanes"]

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")
gc.set_threshold(50_000, 10, 10)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keeps the rewritten tests even under PYTHONDONTWRITEBYTECODE, as each worker takes seconds to make them."""
    with patch.object(sys, "dont_write_bytecode", False):
        return (yield)


def pytest_collection_finish():
    gc.freeze()  # so that no collection walks the modules and the tests again


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def namespaces():
    if problem := try_namespaces().problem:
        pytest.skip(problem)


@pytest.fixture
def start():
    """Starts `rsnc` in the background, and ends whatever is left of it."""
    started = []

    def start(*arguments, prefix=(), **environment):
        process = subprocess.Popen(
            [*prefix, *RSNC, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=ENVIRONMENT | {"RSNC_KEY": "the tests' key"} | environment,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()
        process.stderr.close()
