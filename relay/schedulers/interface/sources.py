"""Lists the files that a user's scheduler is made of, so that a run can copy them and a sweep can notice a change.

An import inside `choose` may not happen until late in a run, so the list comes from reading the code and not from
watching it. It errs towards too many: where a module's name is computed, it has every module that the name could be.
"""

import ast
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path

from common.scenario.schedulers.name import SchedulerSpec
from relay.schedulers.interface.imports import ImportScope, places
from relay.schedulers.interface.loading import load_module

_IMPORTERS = ("import_module", "__import__")
_NOT_CODE = ("pyvenv.cfg", "relay.jsonl")  # these mark an environment, and a run folder


def scheduler_files(scheduler: SchedulerSpec) -> dict[str, Path]:
    """The files of `FILE.py:Class`, its own first, each by the relative path at which a copy of it would work."""
    if not (file := scheduler.file):
        return {}
    if scheduler.is_snapshot:
        return {file.name: file}
    search = _Search(ImportScope(file.parent))
    search.add(search.scope.folder / file.name, search.scope.folder / file.name, "")
    if search.extends_path:  # only running it tells where to
        search = _Search(ImportScope(file.parent))
        load_module(file, search.scope, f"scheduler {scheduler.label}")
        search.add(search.scope.folder / file.name, search.scope.folder / file.name, "")
    root = os.path.commonpath([place.parent for place in search.files])
    return {place.relative_to(root).as_posix(): source for place, source in search.files.items()}


class _Search:
    def __init__(self, scope: ImportScope) -> None:
        self.scope = scope
        self.files: dict[Path, Path] = {}  # by where the scheduler would find a copy
        self.extends_path = False
        self._followed: set[str] = set()

    def add(self, place: Path, file: Path, package: str) -> None:
        if place in self.files:
            return
        self.files[place] = file
        tree = _parsed(file)
        nodes = list(ast.walk(tree))
        importers = {*_IMPORTERS, *(n.asname for n in nodes if isinstance(n, ast.alias) and n.name in _IMPORTERS)}
        for node in nodes:
            match node:
                case ast.Import(names):
                    for alias in names:
                        self._follow(alias.name)
                case ast.ImportFrom(module, names, level):
                    self.extends_path |= module == "sys" and any(alias.name == "path" for alias in names)
                    base = _absolute("." * level + (module or ""), package)
                    self._follow(base)
                    for alias in names:
                        self._follow(f"{base}.{alias.name}")
                        if alias.name == "*":
                            self._follow_all(f"{base}.")
                case ast.Call(ast.Name(called) | ast.Attribute(_, called)) if called in importers:
                    self._follow_call(node, package)
                case ast.Attribute(ast.Name("sys" | "_sys"), "path") | ast.Attribute(_, "addsitedir"):
                    self.extends_path = True
                case ast.Constant(str(text)) if text.endswith(".py") and not os.path.isabs(text):
                    for path in _files_named(text, file.parent):  # as for runpy, or spec_from_file_location
                        self.add(Path(os.path.normpath(place.parent / path)), (file.parent / path).resolve(), package)

    def _follow_call(self, call: ast.Call, package: str) -> None:
        given = [*call.args, *(word.value for word in call.keywords), ast.Constant(None), ast.Constant(None)]
        (name, whole), (anchor, known) = _beginning(given[0]), _beginning(given[1])
        if name.startswith("."):
            own = isinstance(given[1], ast.Name) and given[1].id in ("__package__", "__name__")
            name, whole = (_absolute(name, anchor if known else package), whole) if known or own else ("", False)
        if whole:
            self._follow(name)
        if not whole or len(call.args) + len(call.keywords) > 2 or "fromlist" in (w.arg for w in call.keywords):
            self._follow_all(name)

    def _follow(self, name: str) -> None:
        """Adds a module, and the packages that it is in."""
        if name in self._followed or not all(parts := name.split(".")):
            return
        self._followed.add(name)
        spec = self.scope.find(parts[0])
        homes = [place.parent for place in places(spec)] if spec else []
        for depth in range(1, len(parts) + 1):
            if not spec:
                return
            inside = spec.submodule_search_locations
            if spec.origin and os.path.isfile(spec.origin):
                file = Path(spec.origin)
                home = next(home for home in homes if file.is_relative_to(home))
                # A replay will not have the caller's folders, so what came from them goes beside the scheduler.
                base = self.scope.folder if home.resolve() in self.scope.callers_folders else home.resolve()
                self.add(base / file.relative_to(home), file, ".".join(parts[: depth if inside else depth - 1]))
            # By its last name alone, as Python would want its package to have been imported.
            spec = PathFinder.find_spec(parts[depth], list(inside)) if inside and depth < len(parts) else None

    def _follow_all(self, beginning: str) -> None:
        top, dot, _ = beginning.partition(".")
        if not dot:
            names = list(_modules(self.scope.folder, "", beginning))
        else:
            spec = self.scope.find(top) if top else None
            folders = places(spec) if spec and spec.submodule_search_locations else []
            names = [name for folder in folders for name in _modules(folder, f"{top}.", beginning)]
        for name in names:
            self._follow(name)


def _parsed(file: Path) -> ast.AST:
    """A file that is not valid Python imports nothing. If it is ever imported, that says what is wrong with it."""
    with suppress(OSError, SyntaxError, ValueError, RecursionError), warnings.catch_warnings(action="ignore"):
        if file.suffix == ".py":
            return ast.parse(file.read_bytes())
    return ast.Pass()


def _files_named(text: str, folder: Path) -> list[str]:
    """A path may be put together from pieces, so a file that is not where `text` says is looked for further down."""
    if os.path.isfile(folder / text):
        return [text]
    paths = (f"{name.replace('.', '/')}.py" for name in _modules(folder, "", ""))
    return [path for path in paths if path.endswith(f"/{text}") and os.path.isfile(folder / path)]


def _absolute(name: str, package: str) -> str:
    rest = name.lstrip(".")
    if rest == name:
        return name
    base = package.rsplit(".", len(name) - len(rest) - 1)[0]
    return f"{base}.{rest}" if rest else base


def _beginning(text: ast.expr) -> tuple[str, bool]:
    """What a string is sure to begin with, and whether that is all of it."""
    match text:
        case ast.Constant(str(value)):
            return value, True
        case ast.JoinedStr([first, *_]) | ast.BinOp(first, ast.Add()):
            return _beginning(first)[0], False
    return "", False


def _modules(folder: Path, package: str, beginning: str) -> Iterator[str]:
    with suppress(OSError):
        for entry in sorted(folder.iterdir()):
            name = package + entry.name.partition(".")[0]
            if entry.suffix in (".py", ".so") and name.startswith(beginning):
                yield name
            elif entry.name.isidentifier() and (name.startswith(beginning) or beginning.startswith(f"{name}.")):
                loops = entry.is_symlink() and folder.resolve().is_relative_to(entry.resolve())
                if entry.is_dir() and not loops and not any(os.path.exists(entry / mark) for mark in _NOT_CODE):
                    yield from _modules(entry, f"{name}.", beginning)
