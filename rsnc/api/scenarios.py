"""Scenarios in the Python API."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from common.errors import InputError
from common.files import write_atomically
from common.scenario import loading
from common.scenario.resolved import ResolvedScenario
from common.scenario.yamltree import dump_yaml
from common.words import plural
from rsnc.notebook.values import plain
from rsnc.running import bundled, runner
from rsnc.studies import codinggraph, generator

if TYPE_CHECKING:
    import networkx as nx

PathLike = str | os.PathLike[str]


class Scenario:
    """A checked scenario. Get one from `load_scenario`, `build_scenario` or `generate`."""

    def __init__(self, resolved: ResolvedScenario) -> None:
        self._resolved = resolved

    def to_dict(self) -> dict[str, Any]:
        """Its keys as a file would have them. Change them, and give them to `build_scenario`."""
        return loading.spec_tree(self._resolved.spec)

    def save(self, path: PathLike) -> None:
        write_atomically(Path(path), dump_yaml(self.to_dict()).encode())

    def __repr__(self) -> str:
        resolved = self._resolved
        count = resolved.expected_requests
        requests = "live" if count is None else plural(count, "request")
        return f"<Scenario: {plural(len(resolved.links), 'receiver')}, {requests}>"


class ForeignScenario(Scenario):
    """From a run folder, and naming a Python file or programs that the caller has not agreed to run."""


AnyScenario = Scenario | Mapping[str, Any] | PathLike


def load_scenario(path: PathLike, *, allow_code: bool = False) -> Scenario:
    """From a file, or by a bundled scenario's name. One that names a Python file or programs needs `allow_code`."""
    file = bundled.find(os.fspath(path))
    resolved = loading.read_scenario(file)
    runner.require_consent(resolved.spec.scheduler, str(file), allow_code)
    runner.require_consent_to_programs(resolved, allow_code)
    return Scenario(resolved)


def build_scenario(keys: Mapping[str, Any]) -> Scenario:
    """From the keys that a file would have. Paths are relative to the working folder."""
    return Scenario(loading.resolve_tree(plain(keys), "scenario", Path()))


def generate(
    *,
    seed: int = 1,
    packets: int = 10,
    receivers: int = 10,
    size: str = "100 kbit",
    rates: str = "10-50 Mbps",
    deadlines: str = "10-50 ms",
    want: float = 0.3,
    hold: float = 0.4,
    side_information: Literal["learned", "fixed"] = "fixed",
) -> Scenario:
    """A random batch, as in the paper's simulations."""
    values = {key: value for key, value in locals().items() if key != "seed"}
    return build_scenario(generator.generate_tree(generator.read_recipe(plain(values), "generate"), plain(seed)))


def chosen(
    scenario: AnyScenario,
    scheduler: str | None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> ResolvedScenario:
    """A Python file that it names is refused, unless the caller has agreed to it or gives another scheduler."""
    changes = runner.overrides(scheduler, plain(seed))
    if not (isinstance(settings, Mapping | None) and all(isinstance(path, str) for path in settings or ())):
        raise InputError('`set` maps paths to values, as in set={"receivers.*.loss": "20%"}')
    if isinstance(scenario, Mapping):
        scenario = build_scenario(scenario)
    if isinstance(scenario, Scenario):
        source, trusted = "the run's scenario", not isinstance(scenario, ForeignScenario)
        resolved = runner.adjusted(scenario._resolved, plain(settings), "scenario", changes)
    elif isinstance(scenario, str | os.PathLike):
        file, resolved = runner.read(os.fspath(scenario), changes, plain(settings))
        source, trusted = str(file), False
    else:
        raise InputError(
            f"the scenario is a Scenario, its keys, a file's path or a bundled name, and not {scenario!r:.60}"
        )
    given = trusted or scheduler is not None or "scheduler" in (settings or ())
    runner.require_consent(resolved.spec.scheduler, source, given)
    return resolved


def coding_graph(scenario: AnyScenario, *, removed: bool = False, frame: int = 1) -> "nx.Graph[Any]":
    """The graph from which that frame is chosen. A node is a (receiver, packet) pair.

    With `removed`, the edges that condition (c) removes are there too, and marked.
    """
    return codinggraph.coding_graph(chosen(scenario, None), removed, frame)
