"""Turns schedulers that are Python objects into names, as runs and sweeps take them: each names a snapshot's file."""

import inspect
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from numbers import Real
from typing import Any

from common import parts
from common.errors import InputError
from common.files import keep_for_now
from common.names import check_name
from common.scenario.schedulers.name import SchedulerSpec, snapshot_file_name
from rsnc.notebook.display import warn_caller
from rsnc.notebook.pickling import take_snapshot
from rsnc.views.text import listed

_LONGEST_BYTES = 60


def as_name(scheduler: object) -> str:
    if isinstance(scheduler, Mapping | list | tuple):
        raise InputError("a run has one scheduler; rsnc.compare plays several")
    return _names([scheduler])[0]


def named(schedulers: object, baseline: object = None) -> tuple[list[str], str | None]:
    """From one, a list, or a mapping whose keys are what results should call them.

    The baseline is one of them, given as itself or by its label.
    """
    if isinstance(schedulers, Mapping):
        given, names = list(schedulers.values()), [_called(*entry) for entry in schedulers.items()]
    else:
        several = isinstance(schedulers, Iterable) and not (
            isinstance(schedulers, str) or hasattr(schedulers, "choose")
        )
        names = _names(given := list(schedulers) if several else [schedulers])  # type: ignore[call-overload]
    for scheduler, name in zip(given, names, strict=True):
        if baseline is scheduler or (not isinstance(scheduler, str) and baseline == SchedulerSpec.parse(name).label):
            return names, name
    if not isinstance(baseline, str | None):
        raise InputError(f"the baseline {_label(baseline)} is not one of the schedulers; give that object, or its name")
    return names, baseline


def _names(schedulers: list[object]) -> list[str]:
    names, taken = [], set()
    for scheduler in schedulers:
        if isinstance(scheduler, str | os.PathLike):
            names.append(str(scheduler))
            continue
        own = _label(scheduler)
        label = next(label for n in count(1) if (label := own if n == 1 else f"{own} #{n}") not in taken)
        taken.add(label)
        names.append(_saved(label, scheduler))
    return names


def _called(label: object, scheduler: object) -> str:
    if isinstance(scheduler, str):
        if label != scheduler:
            raise InputError(f"only a Python object takes another name; write {scheduler!r}: {scheduler!r}")
        return scheduler
    try:
        name = check_name(label).strip()
    except ValueError as error:
        raise InputError(f"schedulers: {error}") from None
    if _is_built_in(name):
        raise InputError(f"{name!r} is the name of a built-in scheduler; call yours something else")
    return _saved(name, scheduler)


def _is_built_in(label: str) -> bool:
    return label.partition("(")[0].strip() in parts.SCHEDULERS


def _saved(label: str, scheduler: object) -> str:
    if not (callable(scheduler) or hasattr(scheduler, "choose")):
        raise InputError(
            f"{scheduler!r:.60} is not a scheduler; give a built-in one's name, a function of the view, "
            "or a class or an instance with a method choose(self, view)"
        )
    try:
        snapshot, not_followed = take_snapshot(scheduler)
    except Exception as error:
        raise InputError(
            f"scheduler {label} cannot be copied: {error}. Each run gets a copy of it and of the variables that it "
            "uses, so make such a thing in its __init__, and give the class"
        ) from error
    if not_followed:
        warn_caller(
            f"scheduler {label} uses {listed(not_followed)}, which may find other things in each run's copy of it than "
            "here; to be safe, put it in a file, and name it as FILE.py:Class"
        )
    return str(SchedulerSpec("scheduler", keep_for_now(snapshot_file_name(label), snapshot.encoded())))


def _label(scheduler: Any) -> str:
    if isinstance(scheduler, partial):
        name, settings = _label(scheduler.func), dict(scheduler.keywords)
    elif inspect.ismethod(scheduler) and scheduler.__name__ == "choose":
        return _label(scheduler.__self__)
    elif inspect.isclass(scheduler) or inspect.isroutine(scheduler):
        name, settings = scheduler.__name__.strip("<>"), {}
    else:
        name, settings = type(scheduler).__name__, _settings(scheduler)
    name = f"my {name}" if _is_built_in(name) else name.encode()[:_LONGEST_BYTES].decode(errors="ignore")
    shown = [f"{key}={value}" for key, value in settings.items() if isinstance(value, str | Real)]
    label = f"{name}({', '.join(shown)})" if shown else name
    return label if label.isprintable() and len(label.encode()) <= _LONGEST_BYTES else name


def _settings(instance: object) -> dict[str, object]:
    """The attributes that are named as its constructor's parameters, where they are not the defaults."""
    settings: dict[str, object] = {}
    with suppress(TypeError, ValueError):
        for key, slot in inspect.signature(type(instance)).parameters.items():
            value = getattr(instance, key, getattr(instance, f"_{key}", None))
            if isinstance(value, str | Real) and value != slot.default:
                settings[key] = value
    return settings
