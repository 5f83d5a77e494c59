import ast
import shutil
import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from common.parts import SCHEDULERS
from common.scenario.schema import marks
from common.scenario.spec import FlowSpec, Impairs, ReceiverSpec, Source
from tests.processes import ENVIRONMENT, ROOT, needs

PACKAGES = ("common", "relay", "receiver", "rsnc")


@cache
def imports(place):
    path = ROOT / place
    if path.is_dir():
        return set().union(*map(imports, modules(place)))
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            found |= {prefix + alias.name for alias in node.names}
            assert not getattr(node, "level", 0), f"{path}: a relative import would hide from these tests"
    return found


def among(names, barred):
    return sorted(name for name in names for bar in barred.split() if f"{name}.".startswith(f"{bar}."))


def modules(folder):
    return sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / folder).rglob("*.py"))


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
    ],
)
def test_imports_run_one_way(folder, barred):
    assert imports(folder)
    assert not among(imports(folder), barred)


def test_the_channel_imports_only_common():
    ours = among(imports("relay/channel"), " ".join(PACKAGES))
    assert ours == among(ours, "common relay.channel") != []


def test_one_module_joins_the_channel_and_the_relay():
    outside = [module for name in PACKAGES for module in modules(name) if not module.startswith("relay/channel/")]
    assert [module for module in outside if among(imports(module), "relay.channel")] == ["relay/core.py"]


def test_the_belief_imports_nothing_that_knows_a_frames_fate():
    others = ("relay/channel/", "relay/control/", "relay/daemon/", "relay/core.py", "relay/__main__.py")
    belief = [module for module in modules("relay") if not module.startswith(others)]
    assert {"relay/station.py", "relay/schedulers/rsnc.py"} < set(belief)
    for module in belief:
        assert not among(imports(module), "relay.channel relay.control relay.core relay.daemon common.radio.fate"), (
            module
        )


def test_the_cores_have_no_sockets_and_read_no_clock():
    for module in (*modules("relay"), *modules("receiver"), *modules("common/protocol"), *modules("common/coding")):
        if "/daemon/" not in module and not module.endswith("__main__.py"):
            # That one starts no thread. It locks Python's table of modules against the caller's threads.
            threads = "" if module == "relay/schedulers/interface/imports.py" else "threading"
            assert not among(imports(module), f"asyncio socket time {threads} common.net"), module


@pytest.mark.parametrize(
    ("folder", "announced"),
    [
        ("relay/schedulers", {*SCHEDULERS}),
        ("relay/channel/impairments", {*marks(ReceiverSpec, Impairs), "base", "stack", "bucket"}),
        ("common/traffic/sources", {source.name for source in marks(FlowSpec, Source).values()}),
    ],
)
def test_every_part_has_its_line(folder, announced):
    """An impairment whose key lacks its mark would be accepted, and do nothing."""
    assert {path.stem for path in (ROOT / folder).glob("*.py")} - {"__init__"} == announced


def test_no_folder_has_more_than_a_dozen_modules():
    files = (Path(module) for name in (*PACKAGES, "tests") for module in modules(name))
    counts = Counter(file.parent for file in files if file.name != "__init__.py")
    del counts[Path("relay/schedulers")]  # a list, with one file to each
    folder, count = counts.most_common(1)[0]
    assert count <= 12, folder


def test_one_name_is_one_class():
    trees = (ast.parse((ROOT / module).read_text(encoding="utf-8")) for name in PACKAGES for module in modules(name))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1 and not name.startswith("_")]


@pytest.mark.parametrize(
    ("module", "unused"),
    [
        ("receiver.daemon.main", "pydantic yaml typer rich networkx dpkt"),
        ("common.traffic.sources.generated", "numpy"),
        ("rsnc.analysis.summary", "relay.core receiver.core"),
        ("rsnc.running.runner", "asyncio"),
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
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE", ".gitignore"):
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
    clock = "lockstep" if source == "wheel" else "sim"
    assert "passed" in run(rsnc, "run", "flows", "--clock", clock, "--out", "run", **there)
    assert (tmp_path / "site" / "rsnc" / "views" / "sweeps" / "plots.py").is_file()  # `sweeps/` is also in .gitignore
    assert str(tmp_path / "site" / "rsnc" / "configs") in run(rsnc, "list", **there)
    assert Path("empty", run(rsnc, "report", "run", **there).strip()).is_file()
    assert Path(run(rsnc, "dissector", **there).strip()).is_file()
