"""The Python API. Import these names from `rsnc`."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import msgspec

from common.errors import InputError, RsncError
from common.files import write_atomically
from common.names import suggest
from common.scenario import loading
from common.scenario.resolved import ResolvedScenario
from common.scenario.yamltree import dump_yaml
from relay.schedulers.interface.view import Scheduler
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.logs import open_logs
from rsnc.analysis.records import FrameRecord, Outcome
from rsnc.analysis.summary import Reading
from rsnc.notebook.schedulers import as_name
from rsnc.running import bundled, runner
from rsnc.running.outfolder import fresh_folder
from rsnc.studies import codinggraph, generator
from rsnc.studies.plan import SweepPlan, load_plan
from rsnc.studies.sweep import run_sweep, tabled
from rsnc.views import tables, timeline

if TYPE_CHECKING:
    import networkx as nx

PathLike = str | os.PathLike[str]
AnyScheduler = str | Scheduler | Callable[..., Any]
Clock = Literal["realtime", "lockstep", "sim"]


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
        return f"<Scenario: {len(resolved.links)} receivers, {resolved.expected_requests} requests>"


def load_scenario(path: PathLike, *, allow_code: bool = False) -> Scenario:
    """From a file, or by a bundled scenario's name. One that names a Python file or programs needs `allow_code`."""
    file = bundled.find(os.fspath(path))
    resolved = loading.read_scenario(file)
    runner.require_consent(resolved.spec.scheduler, str(file), allow_code)
    runner.require_consent_to_programs(resolved, allow_code)
    return Scenario(resolved)


def build_scenario(keys: Mapping[str, Any]) -> Scenario:
    """From the keys that a file would have. Paths are relative to the working folder."""
    return Scenario(loading.resolve_tree(dict(keys), "scenario", Path()))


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
    return build_scenario(generator.generate_tree(generator.read_recipe(values, "generate"), seed))


class Run:
    """A run folder. Get one from `run` or `open_run`. Each table loads with `pandas.DataFrame(...)`."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def scenario(self) -> Scenario:
        """If it names a Python file, `run` wants that given again as `scheduler`."""
        resolved = self._folder.scenario
        return Scenario(resolved) if resolved.builtin_scheduler and not resolved.spec.programs else _Foreign(resolved)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As in `summary.json`, with the audit's verdict, and worked out from the logs."""
        return Reading(self._folder).summary()

    def requests(self) -> list[dict[str, Any]]:
        columns = tables.request_columns(self._folder.scenario)
        return [tables.request_row(item, columns) for item in Reading(self._folder).items() if type(item) is Outcome]

    def frames(self) -> list[dict[str, Any]]:
        columns = tables.frame_columns(self._folder.scenario)
        return [tables.frame_row(item, columns) for item in Reading(self._folder).items() if type(item) is FrameRecord]

    def events(self, node: str | None = None) -> Iterator[dict[str, Any]]:
        """The lines of every log, or of one node's, in order of time, each with its `node`."""
        nodes = self._folder.nodes
        if node is not None and node not in nodes:
            raise InputError(f"this run has no node {node!r}; {suggest(node, nodes)}")
        nodes = nodes if node is None else [node]
        lines = timeline.in_order(open_logs(self.path, nodes))
        return ({"node": nodes[place], **msgspec.to_builtins(event)} for _, place, _, event in lines)

    def __repr__(self) -> str:
        return f"<Run: {self.path}>"


class _Foreign(Scenario):
    """From a run folder, and naming a Python file or programs that the caller has not agreed to run."""


def open_run(path: PathLike) -> Run:
    return Run(RunFolder(Path(path).absolute()))


def _chosen(scenario: Scenario | PathLike, scheduler: str | None, seed: int | None = None) -> ResolvedScenario:
    if isinstance(scenario, Scenario):
        resolved, source, trusted = scenario._resolved, "the run's scenario", not isinstance(scenario, _Foreign)
    elif isinstance(scenario, Mapping):
        raise InputError("give a scenario's keys to build_scenario first")
    else:
        file, resolved = runner.read(os.fspath(scenario), {})
        source, trusted = str(file), False
    resolved = resolved.changed(**runner.overrides(scheduler, seed))
    runner.require_consent(resolved.spec.scheduler, source, trusted or scheduler is not None)
    return resolved


def run(
    scenario: Scenario | PathLike,
    *,
    clock: Clock = "realtime",
    scheduler: AnyScheduler | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    dilation: float = 1.0,
    save: bool = False,
    pcap: bool = False,
    force: bool = False,
) -> Run:
    """As `rsnc run`. It blocks, and uses no event loop of the caller's. A run that fails raises `RsncError`."""
    from rsnc.analysis.summary import failure

    name = None if scheduler is None else as_name(scheduler)
    resolved, trusted = _chosen(scenario, name, seed), type(scenario) is Scenario
    mode = runner.Mode(runner.clock_named(clock), dilation, save, pcap, allow_programs=trusted)
    runner.check(resolved, mode)
    stem = "run" if isinstance(scenario, Scenario) else Path(scenario).stem
    path = (fresh_folder(Path("runs"), stem) if out is None else Path(out)).absolute()
    summary = runner.play(resolved, mode, path, force)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt(f"the logs so far are in {path}")
    if problem := failure(summary):
        raise RsncError(f"{problem}\nThe logs are in {path}")
    result = Run(RunFolder(path, resolved))
    result.summary = summary
    return result


@dataclass(frozen=True)
class Sweep:
    """The rows of `runs.csv` and of `points.csv`."""

    runs: list[dict[str, Any]]
    points: list[dict[str, Any]]


def sweep(
    spec: Mapping[str, Any] | PathLike,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    allow_code: bool = False,
    force: bool = False,
) -> Sweep:
    """As `rsnc sweep`, from a file or from its keys. Nothing is written unless `out` is given."""
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    plan = (
        SweepPlan(dict(spec), "sweep", Path(), True) if isinstance(spec, Mapping) else load_plan(Path(spec), allow_code)
    )
    runs, points = run_sweep(plan, None if out is None else Path(out), workers, cluster, force)
    return Sweep(runs, tabled(points))


def coding_graph(scenario: Scenario | PathLike, *, removed: bool = False, frame: int = 1) -> "nx.Graph[Any]":
    """The graph from which that frame is chosen. A node is a (receiver, packet) pair.

    With `removed`, the edges that condition (c) removes are there too, and marked.
    """
    return codinggraph.coding_graph(_chosen(scenario, None), removed, frame)
