"""Takes a snapshot of a class, an instance or a function, with all of the user's code and data that it reaches.

cloudpickle does the work. Left alone it would fall short in these ways:

- It gives back the original class in the process that pickled it, so runs would share its attributes.
- It only names what can be imported, so a module of the user's would be shared too, and an edit would go unseen.
- It gives a copied module's functions other globals than the module's own, so `helper.RATE = 2` would not reach them.
- It does not follow an `import` inside a function. Those modules are pickled after the scheduler, and then None.
- Its bytes hold file names and line numbers, which change with every start of a notebook, so they cannot tell a sweep
  whether the scheduler is the same.
"""

import dis
import functools
import hashlib
import io
import linecache
import marshal
import operator
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle

import rsnc
from relay.schedulers.interface.imports import is_users_file
from relay.schedulers.interface.snapshot import PYTHON, Snapshot

_CACHED = type(functools.cache(abs))
_BY_VALUE = 6  # the length of cloudpickle's recipe for a class or a function; the class's tracking id is last but one
_MEANING = (
    "co_name", "co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags", "co_code", "co_consts", "co_names",
    "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable",
)  # fmt: skip
_OF_A_MODULE = ("__package__", "__file__", "__path__")
_OF_ITS_LOADING = ("__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__")
_NOT_FOLLOWED = ("globals", "__subclasses__", "__init_subclass__")


def take_snapshot(scheduler: object) -> tuple[Snapshot, list[str]]:
    """And what its code uses that a copy does not keep as it was."""
    with ExitStack() as registered:
        while True:
            known = len(sys.modules)
            copier = _Copier(registered)
            pickled = copier.pickled(scheduler)
            if len(sys.modules) == known:  # or else it has imported more, which must be by value from the start
                break
        fingerprint = hashlib.sha256(_Fingerprinter(registered).pickled(scheduler)).hexdigest()
    return Snapshot(PYTHON, fingerprint, copier.source, pickled), sorted(copier.not_followed)


def _is_users(module: object) -> bool:
    if not isinstance(module, ModuleType):
        return False
    own = vars(module)
    return own.get("__name__") == "__main__" or _lies_with_user(
        own.get("__name__", ""), own.get("__file__"), own.get("__path__")
    )


def _lies_with_user(name: str, file: object, folders: Iterable[str] | None) -> bool:
    """A package with no `__init__.py` has only folders."""
    files = [Path(file)] if isinstance(file, str) else [Path(folder, "__init__.py") for folder in folders or ()]
    return bool(files) and all(is_users_file(name, file) for file in files)


def _users_imports(code: CodeType, package: str | None) -> Iterator[ModuleType]:
    """Makes the code's imports of the user's modules now, and gives those."""
    constants: list[Any] = []
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
            constants.append(instruction.argval)
        elif instruction.opname == "IMPORT_NAME":
            level, names = constants[-2:]
            with suppress(Exception):  # the run will meet it, if it comes that way
                name = resolve_name("." * level + instruction.argval, package)
                top = name.partition(".")[0]
                spec = find_spec(top)
                if spec and _lies_with_user(top, spec.origin, spec.submodule_search_locations):
                    __import__(name, fromlist=names or ())
                    yield from [
                        m for own, m in list(sys.modules.items()) if own.partition(".")[0] == top and _is_users(m)
                    ]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _users_imports(inner, package)


class _Later:
    """A call that is made as the snapshot is restored."""

    def __init__(self, function: Any, *arguments: Any, state: object = None) -> None:
        self._recipe = function, arguments, state

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


class _Copier(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, registered: ExitStack) -> None:
        super().__init__(file := io.BytesIO())
        self._output = file
        self.source: dict[str, dict[int, str]] = {}
        self.not_followed: set[str] = set()
        self._imported: list[ModuleType] = []
        self._blanks: dict[str, _Later] = {}  # for each module, what makes its empty copy
        already = cloudpickle.list_registry_pickle_by_value()
        for name, module in list(sys.modules.items()):
            if name not in already and _is_users(module) and module.__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)

    def pickled(self, scheduler: object) -> bytes:
        self.dump(scheduler)
        for module in self._imported:  # which may grow
            self.dump(module)
        self.dump(None)
        return self._output.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type) and thing.__name__ in rsnc.__all__ and getattr(rsnc, thing.__name__) is thing:
            return getattr, (rsnc, thing.__name__)  # its own module is private, and may move
        if type(thing) is _CACHED and _is_users(sys.modules.get(thing.__module__)):
            cache = _Later(functools.lru_cache, *thing.cache_parameters().values())
            own = {name: value for name, value in vars(thing).items() if not name.startswith(("__", "cache_"))}
            return operator.call, (cache, thing.__wrapped__), own
        if type(thing) is functools.cached_property:  # it holds a lock
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        if type(thing) is CodeType:
            self._note_source(thing)
            return marshal.loads, (marshal.dumps(thing),)  # with its file's name, which cloudpickle may drop
        if _is_users(thing):
            contents = {name: value for name, value in vars(thing).items() if name not in _OF_ITS_LOADING}
            return operator.getitem, ([self._blank(thing)], 0), contents | self._whereabouts(thing)
        recipe = super().reducer_override(thing)
        if recipe is NotImplemented or len(recipe) != _BY_VALUE:
            return recipe
        make, arguments, *rest = recipe
        if isinstance(thing, type):
            return make, (*arguments[:-2], None, arguments[-1]), *rest
        return make, (arguments[0], self._globals(thing) or arguments[1], *arguments[2:]), *rest

    def _blank(self, module: ModuleType) -> _Later:
        name = module.__name__
        return self._blanks.setdefault(name, _Later(ModuleType, name, state=self._whereabouts(module)))

    def _whereabouts(self, module: ModuleType) -> dict[str, object]:
        own = {name: vars(module)[name] for name in _OF_A_MODULE if name in vars(module)}
        return own | ({"__path__": list(module.__path__)} if "__path__" in own else {})

    def _globals(self, function: FunctionType) -> _Later | None:
        """Those of its module's copy. It also notes what the function's code needs."""
        self.not_followed |= {*function.__code__.co_names, function.__name__} & {*_NOT_FOLLOWED}
        for module in _users_imports(function.__code__, function.__globals__.get("__package__")):
            if module not in self._imported:
                self._imported.append(module)
        home = sys.modules.get(function.__globals__.get("__name__", ""))
        return _Later(vars, self._blank(home)) if home and vars(home) is function.__globals__ else None

    def _note_source(self, code: CodeType) -> None:
        last = max((end for _, end, _, _ in code.co_positions() if end), default=0)
        for number in range(code.co_firstlineno, last + 1):
            self.source.setdefault(code.co_filename, {})[number] = linecache.getline(code.co_filename, number).rstrip()


class _Fingerprinter(_Copier):
    """Its output is only hashed. It leaves out where the code lies, and what differs from one process to the next."""

    def persistent_id(self, thing: Any) -> Any:
        if type(thing) is str:
            return sys.intern(thing)  # as pickle writes a second mention of one object differently
        if type(thing) in (set, frozenset) and all(type(item) in (str, bytes, int, tuple) for item in thing):
            return type(thing), sorted(thing, key=repr)
        return None

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is CodeType:
            return tuple, ([getattr(thing, field) for field in _MEANING],)
        if type(thing) is TypeVar:
            return str, (repr(thing),)
        recipe = super().reducer_override(thing)
        if isinstance(thing, type | FunctionType) and recipe is not NotImplemented and len(recipe) == _BY_VALUE:
            attributes, slots = recipe[2]
            attributes.pop("__firstlineno__", None)
            attributes.pop("__slotnames__", None)  # pickle's own note, once it has met an instance
            slots.pop("_cloudpickle_submodules", None)  # those that happen to have been imported
        return recipe

    def _whereabouts(self, module: ModuleType) -> dict[str, object]:
        return dict.fromkeys(_OF_A_MODULE)
