"""Makes the scheduler that a scenario names: a built-in one, or a user's `FILE.py:Class`."""

import importlib.util
import sys
from pathlib import Path

from common.errors import InputError
from common.names import suggest
from common.parts import find_part
from common.scenario.resolved import ResolvedScenario
from relay.config import relay_config
from relay.schedulers.interface.checked import CheckedScheduler, describe_error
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
    return CheckedScheduler(_load(file, name), f"{file.name}:{name}", users_file=file)


def _load(file: Path, name: str) -> Scheduler:
    label = f"scheduler {file.name}:{name}"
    spec = importlib.util.spec_from_file_location("rsnc_user_scheduler", file)
    if not (file.is_file() and spec and spec.loader):
        raise InputError(f"{label}: there is no file {file}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Last, so that it can import its neighbours and they shadow nothing.
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    try:
        # Not through the loader, whose cache would miss an edit made within the same second.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
        scheduler: Scheduler | None = getattr(module, name)() if hasattr(module, name) else None
    except (Exception, SystemExit) as error:
        raise InputError(f"{label} cannot be loaded: {describe_error(error, file)}") from error
    if scheduler is None:
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"{label}: the file has no {name}" + (f"; {suggest(name, classes)}" if classes else ""))
    if not callable(getattr(scheduler, "choose", None)):
        raise InputError(f"{label} has no method choose(self, view)")
    return scheduler
