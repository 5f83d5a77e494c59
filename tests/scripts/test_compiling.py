"""The build hook, short of compiling: `scripts/events --compiled` does that."""

import ast
import tomllib
from pathlib import Path

import pytest

import hatch_build

ROOT = Path(hatch_build.__file__).parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
CONFIG = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["hooks"]["custom"]


def build(version):
    hook, data = hatch_build.Compiler(str(ROOT), CONFIG, None, None, "", "wheel"), {"force_include": {}}
    hook.initialize(version, data)
    return hook.dependencies(), data


def test_every_pattern_names_a_module():
    assert [pattern for pattern in CONFIG["compile"] + CONFIG["but"] if not any(ROOT.glob(pattern))] == []
    assert "relay/core.py" in hatch_build.modules(ROOT, CONFIG)


@pytest.mark.parametrize("kind", [ast.For, ast.comprehension])
def test_no_compiled_loop_counts_on_a_generator_expression_being_lazy(kind):
    """mypyc makes a list of it first, so what the loop's body does would come too late for the later items."""
    found = [
        f"{name}:{node.iter.lineno}"
        for name in hatch_build.modules(ROOT, CONFIG)
        for node in ast.walk(ast.parse((ROOT / name).read_text(encoding="utf-8")))
        if isinstance(node, kind) and isinstance(node.iter, ast.GeneratorExp)
    ]
    assert found == []


def test_a_plain_install_needs_no_tool(monkeypatch):
    monkeypatch.delenv("RSNC_COMPILE", raising=False)
    assert build("standard") == ([], {"force_include": {}})


@pytest.mark.parametrize(
    ("settings", "version", "said"),
    [
        ({"RSNC_COMPILE": "yes"}, "standard", "is 1 or 0, not 'yes'"),
        ({"RSNC_COMPILE": "1"}, "editable", "leave out either -e or"),
        ({"RSNC_COMPILE": "1", "CC": "no-such-compiler -O"}, "standard", "no-such-compiler is not installed"),
    ],
)
def test_what_cannot_be_compiled_is_refused_at_once(monkeypatch, settings, version, said):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(ValueError, match=said):
        build(version)
