"""Which interpreter the scripts use. Each Python here is a stand-in, so nothing is installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import ROOT

# It runs `-c` as a Python with its own home and version, makes an environment of a copy of itself, and has no pip yet.
STAND_IN = """#!/bin/sh
case "$1 $2" in
-c*) exec {python} -S -c "import sys; sys.base_prefix, sys.version_info = '/{name}', (3, {minor}); $2" ;;
--version*) echo Python 3.{minor} ;;
"-m venv") [ "$3" != --clear ] || {{ shift; rm -r "$3"; }}; mkdir -p "$3/bin"; cp "$0" "$3/bin/python" ;;
"-m pip") [ "$3" != --version ] ;;
who*) echo {name} ;;
esac
"""


@pytest.fixture(autouse=True)
def _checkout():
    shutil.copytree(ROOT / "scripts", "scripts")
    Path("pyproject.toml").touch()
    Path("bin").mkdir()
    for name, minor in (("python3", 11), ("other", 11), ("old", 10)):
        Path("bin", name).write_text(STAND_IN.format(python=sys.executable, name=name, minor=minor))
        Path("bin", name).chmod(0o755)


def use(python=""):
    """The Python that is then on PATH, and what was said."""
    script = "source scripts/environment.sh; use_environment; python who"
    environment = os.environ | {"PYTHON": python, "PATH": f"{Path('bin').absolute()}:{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], capture_output=True, text=True, env=environment)
    return None if done.returncode else done.stdout.strip(), done.stderr


def test_another_python_gets_an_environment_beside_the_first():
    assert use()[0] == "python3"
    used, said = use("other")
    assert used == "other"
    assert ".venv is from another Python" in said
    assert "Installing" not in use("bin/other")[1]
    assert use() == use("python3") == ("python3", "")


def test_the_first_environment_is_venv_whichever_python_makes_it():
    assert use("other")[0] == "other"
    assert use() == ("other", "")


@pytest.mark.parametrize("installed", [False, True])
@pytest.mark.parametrize(("python", "cause"), [("absent", "no such program"), ("old", "it says: Python 3.10")])
def test_a_python_that_will_not_do_is_refused(python, cause, installed):
    if installed:
        use()
    used, said = use(python)
    assert used is None
    assert cause in said
    assert Path(".venv").exists() == installed


@pytest.mark.parametrize("python", ["python3", "old", None])
def test_a_users_environment_is_never_cleared(python):
    Path(".venv/bin").mkdir(parents=True)
    Path(".venv/theirs").touch()
    if python:
        shutil.copy(f"bin/{python}", ".venv/bin/python")
    used, said = use()
    assert used == "python3"
    assert (".venv has no working Python" in said) == (python != "python3")
    assert Path(".venv/theirs").exists()
