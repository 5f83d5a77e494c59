import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import ENVIRONMENT, ROOT, needs

PACKAGES = ("common", "relay", "receiver", "rsnc")


def imports(folder):
    found = set()
    for path in (ROOT / folder).rglob("*.py") if (ROOT / folder).is_dir() else [ROOT / folder]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                found |= {node.module} if isinstance(node, ast.ImportFrom) else {alias.name for alias in node.names}
    assert found
    return found


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        ("common", "relay receiver rsnc"),
        ("relay", "receiver rsnc"),
        ("receiver", "relay rsnc"),
        ("rsnc/analysis", "relay receiver rsnc.running rsnc.views rsnc.studies rsnc.cli rsnc.api"),
        ("rsnc/views", "relay receiver rsnc.running rsnc.studies rsnc.cli rsnc.api"),
        ("rsnc/running", "rsnc.views rsnc.studies rsnc.cli rsnc.api"),
        ("rsnc/studies", "rsnc.cli rsnc.api"),
        ("relay/core.py", "asyncio socket time"),
        ("receiver/core.py", "asyncio socket time"),
    ],
)
def test_imports_run_one_way(folder, barred):
    assert not [name for name in imports(folder) for bar in barred.split() if f"{name}.".startswith(f"{bar}.")]


@pytest.mark.parametrize(
    ("module", "unused"),
    [
        ("receiver.daemon.main", "pydantic yaml typer rich networkx dpkt"),
        ("rsnc.analysis.summary", "relay.core receiver.core"),
    ],
)
def test_a_process_imports_only_what_it_uses(module, unused):
    program = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], env=ENVIRONMENT, text=True).split()
    assert module in loaded
    assert not set(unused.split()) & set(loaded)


def run(*words, **options):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=needs("git"))])
def test_installed_outside_the_checkout(source, tmp_path):
    """The dependencies are this environment's, so nothing is fetched."""
    copy, pip = tmp_path / "copy", [sys.executable, "-m", "pip"]
    for name in (*PACKAGES, "configs"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        run(*pip, "wheel", *offline, copy)
        origin = next(Path().glob("*.whl"))
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test", "commit", "-m", "test"],
        ):
            run("git", "-C", copy, *words)
        origin = f"git+{copy.as_uri()}"
    run(*pip, "install", *offline, "--target", "site", origin)
    Path("empty").mkdir()
    there = {"cwd": "empty", "env": ENVIRONMENT | {"PYTHONPATH": str(tmp_path / "site")}}
    rsnc = tmp_path / "site" / "bin" / "rsnc"
    assert "passed" in run(rsnc, "run", "flows", "--clock", "lockstep", "--out", "run", **there)
    assert str(tmp_path / "site" / "rsnc" / "configs") in run(rsnc, "list", **there)
    assert Path("empty", run(rsnc, "report", "run", **there).strip()).is_file()
    assert Path(run(rsnc, "dissector", **there).strip()).is_file()
