"""A `sim` run whose logs stay in memory, and which has passed its audit."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from common.errors import InputWarning, RsncError
from common.log.events import Event
from common.names import RELAY
from common.scenario.loading import read_scenario, resolve_tree
from common.scenario.resolved import ResolvedScenario
from relay.schedulers.interface.checked import CheckedScheduler
from relay.schedulers.interface.view import Scheduler
from rsnc.analysis.summary import failure, summarise_events
from rsnc.running.bundled import CONFIGS
from rsnc.running.sim import Simulation

Kind = TypeVar("Kind", bound=Event)


def scenario_of(keys: Mapping[str, Any]) -> ResolvedScenario:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return resolve_tree(dict(keys), "validation", Path())


def bundled_scenario(name: str, **changes: Any) -> ResolvedScenario:
    """Never a file of that name in the working folder."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return read_scenario(CONFIGS / f"{name}.yaml", changes)


class AuditedRun:
    def __init__(self, scenario: ResolvedScenario, scheduler: Scheduler | None = None) -> None:
        """A `scheduler` takes the place of the scenario's."""
        checked = CheckedScheduler(scheduler, "validation") if scheduler else None
        simulation = Simulation(scenario, scheduler=checked)
        simulation.play()
        self.logs = {node: log.events for node, log in simulation.logs.items()}
        self.summary = summarise_events(scenario, list(self.logs.values()), simulation.host)
        if problem := failure(self.summary):
            raise RsncError(problem)

    def events(self, kind: type[Kind], node: str = RELAY) -> list[Kind]:
        return [event for event in self.logs[node] if type(event) is kind]
