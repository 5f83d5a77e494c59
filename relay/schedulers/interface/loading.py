"""Makes the scheduler that a scenario names: a built-in one, or a user's `FILE.py:Class`."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from common.errors import InputError
from common.names import suggest
from common.parts import find_part
from common.scenario.resolved import ResolvedScenario
from relay.config import relay_config
from relay.schedulers.interface.checked import CheckedScheduler, describe_error
from relay.schedulers.interface.imports import ImportScope
from relay.schedulers.interface.view import Scheduler


def load_scheduler(scenario: ResolvedScenario) -> CheckedScheduler:
    name = scenario.spec.scheduler
    if scenario.builtin_scheduler:
        scheduler = find_part("relay.schedulers", name)()
        if hasattr(scheduler, "check"):  # it cannot play every scenario, and says so before the run
            scheduler.check(relay_config(scenario))
        return CheckedScheduler(scheduler, name)
    path, _, name = name.rpartition(":")
    file = Path(path)
    scope = ImportScope(file.parent)
    return CheckedScheduler(_load(file, name, scope), f"{file.name}:{name}", users_file=file, scope=scope)


@contextmanager
def _loading(file: Path, scope: ImportScope, label: str) -> Iterator[None]:
    try:
        with scope:
            yield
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


def _load(file: Path, name: str, scope: ImportScope) -> Scheduler:
    label = f"scheduler {file.name}:{name}"
    module = load_module(file, scope, label)
    with _loading(file, scope, label):
        scheduler: Scheduler | None = getattr(module, name)() if hasattr(module, name) else None
    if scheduler is None:
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"{label}: the file has no {name}" + (f"; {suggest(name, classes)}" if classes else ""))
    if not callable(getattr(scheduler, "choose", None)):
        raise InputError(f"{label} has no method choose(self, view)")
    return scheduler
