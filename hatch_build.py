"""With RSNC_COMPILE=1, compiles the cores and the auditor into the wheel with mypyc. See docs/performance.md.

It works on a copy. A compiled module in the checkout would go on being imported after its source had been edited.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGES = ("common", "relay", "receiver", "rsnc")
# mypyc is young, and what it accepts changes from one release to the next. It reads the last three for their types.
TOOLS = ["mypy~=2.5.0", "setuptools>=77", "msgspec", "numpy", "pydantic"]
# Level 2 would double the time to compile, and most of a run is spent in Python's own library anyway.
_SETUP = """
import sys
from mypyc.build import mypycify
from setuptools import setup

options = ["--ignore-missing-imports", "--follow-imports=silent"]
modules = mypycify([*options, *sys.argv[1:]], opt_level="1", debug_level="0", group_name="common._compiled")
setup(packages=[], ext_modules=modules, script_args=["--quiet", "build_ext", "--build-lib", "built"])
"""


def _asked() -> bool:
    given = os.environ.get("RSNC_COMPILE", "")
    if given not in ("", "0", "1"):
        raise ValueError(f"RSNC_COMPILE is 1 or 0, not {given!r}")
    return given == "1"


def _require_compiler() -> None:
    """mypyc would work for minutes before it found out."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    if not shutil.which(compiler):
        raise ValueError(f"RSNC_COMPILE=1 needs a C compiler, and {compiler} is not installed")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise ValueError("RSNC_COMPILE=1 needs Python's headers; on Debian, install python3-dev")


def modules(root: Path, config: dict[str, Any]) -> list[str]:
    found = {path.relative_to(root).as_posix() for pattern in config["compile"] for path in root.glob(pattern)}
    return sorted(name for name in found - set(config["but"]) if not name.endswith("__init__.py"))


class Compiler(BuildHookInterface):  # type: ignore[type-arg]
    _scratch: tempfile.TemporaryDirectory[str] | None = None

    def dependencies(self) -> list[str]:
        return TOOLS if _asked() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not _asked():
            return
        if version == "editable":
            raise ValueError("an editable install runs the source as it is; leave out either -e or RSNC_COMPILE=1")
        _require_compiler()
        self._scratch = tempfile.TemporaryDirectory(prefix="rsnc-")
        root, copy = Path(self.root), Path(self._scratch.name)
        for name in PACKAGES:
            shutil.copytree(root / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        if subprocess.run([sys.executable, "-P", "-c", _SETUP, *modules(root, self.config)], cwd=copy).returncode:
            raise RuntimeError("compiling failed, as above; without RSNC_COMPILE=1, rsnc installs as plain Python")
        built = copy / "built"
        build_data["force_include"] |= {str(path): str(path.relative_to(built)) for path in built.rglob("*.so")}
        build_data["pure_python"], build_data["infer_tag"] = False, True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            self._scratch.cleanup()
