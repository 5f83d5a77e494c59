"""Gives each run of a user's scheduler its own copy of the modules that it imports.

Python keeps one `helper` for a whole process, so two schedulers would share it, and a second run would meet the first
one's state and an old text. An `ImportScope` owns the user's modules of one run. They are in `sys.modules`, and the
scheduler's folder is on `sys.path`, only while the scheduler's code runs; then the caller's own are put back. They are
compiled from source, as the bytecode cache misses an edit made within the same second.

A name is looked for in what is installed and on PYTHONPATH, then beside the scheduler, and last in the caller's other
folders, such as the working one. What is installed is shared, as ever.
"""

import os
import site
import sys
import sysconfig
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import FrozenImporter, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

_NEVER_THE_USERS = {"common", "relay", "receiver", "rsnc", "__main__", *sys.builtin_module_names}
_ONE_AT_A_TIME = threading.RLock()  # runs may share a process, as on a Dask worker


class _Uncached(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


@cache
def _installed_folders() -> set[Path]:
    sites = [Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())]
    standard = [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")]
    folders = [*sites, *standard, *(folder / "lib-dynload" for folder in standard)]
    for listing in (file for folder in sites for file in folder.glob("*.pth")):  # editable installs
        with suppress(OSError, ValueError):
            folders += (listing.parent / line for line in listing.read_text().splitlines() if line.strip())
    return {Path(os.path.realpath(folder)) for folder in folders}


@cache
def _is_installed(folder: Path) -> bool:
    """The second case is a folder that `pip install --target` has filled."""
    return folder in _installed_folders() or any(folder.glob("*.dist-info"))


def is_users_file(module: str, file: Path) -> bool:
    """Whether that module's source is the user's to edit, as in a project that is installed as editable."""
    if module.partition(".")[0] in _NEVER_THE_USERS or file.suffix != ".py":
        return False
    depth = module.count(".") + (file.stem == "__init__")
    return depth < len(file.parents) and not _holds_packages(file.parents[depth])


@cache
def _holds_packages(folder: Path) -> bool:
    standard = Path(sysconfig.get_path("stdlib")).resolve()
    installed = {"site-packages", "dist-packages"} & set(folder.parts) or any(folder.glob("*.dist-info"))
    return bool(installed) or folder.resolve().is_relative_to(standard)


def places(spec: ModuleSpec) -> list[Path]:
    """A module's file, or a package's folders."""
    return [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]


class ImportScope:
    """Enter it around each call of the scheduler's code."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        given = {Path(entry).resolve() for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry}
        with _ONE_AT_A_TIME:
            PathFinder.invalidate_caches()
            entries = [Path(entry).resolve() for entry in sys.path]
            self.callers_folders = set(entries)
            ahead = [entry for entry in entries if entry in given or _is_installed(entry)]
            self._near = [str(entry) for entry in (*ahead, self.folder)]
            self._path = [*self._near, *(str(entry) for entry in entries if entry not in ahead)]
            self._names = self._taken_names()
        self._modules: dict[str, ModuleType] = {}

    def _taken_names(self) -> set[str]:
        """The caller's modules that would be taken for the scheduler's neighbours."""
        beside: set[str] = set()
        with suppress(OSError):
            beside = {name.partition(".")[0] for name in os.listdir(self.folder)}
        taken = {name for name in beside if name in sys.modules and self._find_near(name) and self.find(name)}
        return {name for name in list(sys.modules) if name.partition(".")[0] in taken}

    def _find_near(self, name: str) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, self._near)
        if spec and not spec.origin:
            # A plain folder is a package if it has code. Python would prefer any module of the caller's to it.
            return spec if any(any(place.rglob("*.py")) for place in places(spec)) else None
        return spec

    def find(self, name: str) -> ModuleSpec | None:
        """A top-level module, if it is the user's."""
        if name in _NEVER_THE_USERS or FrozenImporter.find_spec(name):
            return None
        spec = PathFinder.find_spec(name, self._path)
        if spec and spec.origin and str(places(spec)[0].parent) not in self._near:
            near = self._find_near(name)
            spec = near if near and not near.origin else spec
        if not spec:
            return None
        home = places(spec)[0].parent.resolve()
        if home in _installed_folders() or (home != self.folder and _is_installed(home)):
            # A scheduler may lie in a project that is itself installed as editable.
            editable = home == self.folder and home.name not in ("site-packages", "dist-packages")
            return spec if editable else None
        return spec

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Python's hook for every import of a module that it does not have yet."""
        if path is None:
            self._path = sys.path  # which the scheduler may have replaced
            spec = self.find(name)
        else:
            spec = PathFinder.find_spec(name, path) if name.partition(".")[0] in self._names else None
        if spec:
            self._names.add(name)
            if isinstance(spec.loader, SourceFileLoader):
                spec.loader = _Uncached(name, spec.loader.path)
        return spec

    def add(self, module: ModuleType) -> None:
        self._names.add(module.__name__)
        self._modules[module.__name__] = module

    def __enter__(self) -> None:
        _ONE_AT_A_TIME.acquire()
        self._callers_path, sys.path = sys.path, self._path
        self._callers_modules = self._swap(self._modules)
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: object) -> None:
        try:
            sys.meta_path.remove(self)
            self._modules = self._swap(self._callers_modules)
            self._path, sys.path = sys.path, self._callers_path
        finally:
            _ONE_AT_A_TIME.release()

    def _swap(self, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
        removed = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        sys.modules.update(modules)
        return removed
