"""Takes a snapshot of a class, an instance or a function, with all of the user's code and data that it reaches.

cloudpickle does the work. Left alone it would fall short in three ways. It gives back the original class in the process
that pickled it, so runs would share its attributes. It only names what can be imported, so a module of the user's would
be shared too, and an edit would go unseen. And its bytes hold file names and line numbers, which change with every
start of a notebook, so they cannot tell a sweep whether the scheduler is the same.
"""

import functools
import hashlib
import io
import linecache
import marshal
import operator
import sys
from collections.abc import Iterator
from contextlib import contextmanager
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


def take_snapshot(scheduler: object) -> Snapshot:
    with _users_modules_by_value():
        copier = _Copier(pickled := io.BytesIO())
        copier.dump(scheduler)
        return Snapshot(PYTHON, _fingerprint(scheduler), copier.source, pickled.getvalue())


def _is_users(module: object) -> bool:
    if not isinstance(module, ModuleType):
        return False
    name, file = vars(module).get("__name__", ""), vars(module).get("__file__")
    return name == "__main__" or (isinstance(file, str) and is_users_file(name, Path(file)))


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [m for name, m in list(sys.modules.items()) if _is_users(m) and m.__name__ == name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _Later:
    """A call that is made as the snapshot is restored."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._recipe = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


class _Copier(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.source: dict[str, dict[int, str]] = {}

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type) and thing.__name__ in rsnc.__all__ and getattr(rsnc, thing.__name__) is thing:
            return getattr, (rsnc, thing.__name__)  # its own module is private, and may move
        if type(thing) is _CACHED and _is_users(sys.modules.get(thing.__module__)):
            return operator.call, (_Later(functools.lru_cache, *thing.cache_parameters().values()), thing.__wrapped__)
        if type(thing) is functools.cached_property:  # it holds a lock
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        if type(thing) is CodeType:
            self._note_source(thing)
            return marshal.loads, (marshal.dumps(thing),)  # with its file's name, which cloudpickle may drop
        recipe = super().reducer_override(thing)
        if isinstance(thing, type) and recipe is not NotImplemented and len(recipe) == _BY_VALUE:
            make, (*arguments, _tracking_id, extra), *rest = recipe
            return make, (*arguments, None, extra), *rest
        return recipe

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
            if isinstance(thing, FunctionType):
                recipe[1][1].pop("__file__", None)
        return recipe


def _fingerprint(scheduler: object) -> str:
    _Fingerprinter(pickled := io.BytesIO()).dump(scheduler)
    return hashlib.sha256(pickled.getbuffer()).hexdigest()
