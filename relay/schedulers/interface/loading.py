"""Makes the scheduler that a scenario names: a built-in one, a user's `FILE.py:Class`, or a snapshot of an object."""

import importlib.util
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from common.errors import InputError
from common.names import suggest
from common.parts import find_part
from common.scenario.resolved import ResolvedScenario
from common.scenario.schedulers.name import SchedulerSpec
from relay.config import relay_config
from relay.schedulers.interface.arguments import BadParameter, Constructor, refusal
from relay.schedulers.interface.checked import CheckedScheduler, describe_error
from relay.schedulers.interface.functions import FunctionScheduler, view_parameter
from relay.schedulers.interface.imports import ImportScope
from relay.schedulers.interface.slips import of_missing_choose
from relay.schedulers.interface.snapshot import read_snapshot
from relay.schedulers.interface.view import Scheduler


def load_scheduler(scenario: ResolvedScenario) -> CheckedScheduler:
    spec = scenario.scheduler
    name, file = spec.label, spec.file
    if not file:
        builtin = find_part("relay.schedulers", spec.name)
        scheduler = _construct(builtin, spec) if spec.parameters else builtin()
        if hasattr(scheduler, "check"):  # it cannot play every scenario, and says so before the run
            scheduler.check(relay_config(scenario))
        return CheckedScheduler(scheduler, name)
    scope = ImportScope(file.parent)
    scheduler = (_restore if spec.is_snapshot else _load)(file, spec, scope)
    return CheckedScheduler(scheduler, name, users_file=file, scope=scope)


def _made(given: Any, spec: SchedulerSpec) -> Any:
    """From a user's class, instance, function of the view, or function that gives a scheduler."""
    if not isinstance(given, type) and (not callable(given) or (spec.is_snapshot and hasattr(given, "choose"))):
        if spec.parameters:
            raise refusal(spec, "an instance has its parameters already; give its class")
        return given
    if isinstance(given, partial) and (twice := given.keywords.keys() & spec.arguments):
        raise refusal(spec, f"the parameter {min(twice)} is given twice")
    # In a file, a function that needs some other argument has always been one that gives a scheduler.
    first = view_parameter(given)
    if first and first not in spec.arguments and (spec.is_snapshot or first == "view"):
        constructor = Constructor(partial(given, None))
        arguments = constructor.arguments(spec)
        constructor.require_all(spec)
        return FunctionScheduler(given, arguments)
    return _construct(given, spec)


def _construct(maker: Any, spec: SchedulerSpec) -> Any:
    constructor = Constructor(maker)
    arguments = constructor.arguments(spec)
    try:
        return maker(**arguments)
    except TypeError:
        constructor.require_all(spec)  # only now, as a decorator may supply what the signature asks for
        raise
    except ValueError as error:
        if not arguments:
            raise
        raise refusal(spec, describe_error(error, spec.file) if spec.file else str(error)) from error


@contextmanager
def _loading(file: Path, scope: AbstractContextManager[None], label: str) -> Iterator[None]:
    try:
        with scope:
            yield
    except BadParameter:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{label} cannot be loaded: {describe_error(error, file)}") from error


def load_module(file: Path, scope: ImportScope, label: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location("rsnc_user_scheduler", file)
    if not (file.is_file() and spec and spec.loader):
        raise InputError(f"{label}: there is no file {file}")
    module = importlib.util.module_from_spec(spec)
    scope.add(module)
    with _loading(file, scope, label):
        # Not through the loader, whose cache would miss an edit made within the same second.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module


def _load(file: Path, spec: SchedulerSpec, scope: ImportScope) -> Scheduler:
    name, label = spec.name, f"scheduler {spec.label}"
    module = load_module(file, scope, label)
    with _loading(file, scope, label):
        scheduler: Scheduler | None = _made(getattr(module, name), spec) if hasattr(module, name) else None
    if scheduler is None:
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"{label}: the file has no {name}" + (f"; {suggest(name, classes)}" if classes else ""))
    return _with_choose(scheduler, label)


def _restore(file: Path, spec: SchedulerSpec, scope: ImportScope) -> Scheduler:
    snapshot, label = read_snapshot(file), f"scheduler {spec.label}"
    with _loading(file, nullcontext(), label):
        given, modules = snapshot.restore()
    for module in modules:
        scope.add(module)
    with _loading(file, scope, label):
        scheduler: Scheduler = _made(given, spec)
    return _with_choose(scheduler, label)


def _with_choose(scheduler: Scheduler, label: str) -> Scheduler:
    if not callable(getattr(scheduler, "choose", None)):
        raise InputError(f"{label} has no method choose(self, view){of_missing_choose(scheduler)}")
    return scheduler
