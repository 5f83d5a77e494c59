"""A sweep, checked and spread into jobs, with what its results depend on."""

import hashlib
import json
import os
import re
import shlex
import warnings
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from common.errors import InputError, InputWarning
from common.scenario import units
from common.scenario.loading import editable_tree, resolve_tree
from common.scenario.paths import anchored, warn_of_idle, with_settings
from common.scenario.resolved import ResolvedScenario
from common.scenario.schedulers.axes import is_axis, with_axes
from common.scenario.schedulers.name import SNAPSHOT, SchedulerSpec
from common.scenario.schema import fold_key, locate, validate
from common.scenario.textfile import read_text
from common.scenario.yamltree import parse_yaml
from relay.schedulers.interface.snapshot import read_snapshot
from relay.schedulers.interface.sources import scheduler_files
from rsnc.running import bundled
from rsnc.running.replaying import run_folder
from rsnc.running.runner import Mode, check, clock_named, require_consent
from rsnc.studies.folder.fingerprint import file_hash
from rsnc.studies.generator import Recipe, generate_tree, read_recipe
from rsnc.studies.sweepfile import FRAME_RATE, METRICS, SweepFile, label
from rsnc.views.sweeps.metrics import OF_ONE_FRAME, ONE_FRAME
from rsnc.views.sweeps.results import POINTS

ONE_FRAME_ROW = "edf"  # what stands for the scheduler where one frame is measured


class HashedFile(NamedTuple):
    path: Path
    sha256: str


def content_hash(path: Path) -> str:
    """A snapshot's bytes differ each time that it is taken, so it has a hash of its own."""
    return read_snapshot(path).fingerprint if path.suffix == SNAPSHOT else file_hash(path)


@dataclass(frozen=True)
class Job:
    """One instance, for the schedulers that have not played it. It holds all that a worker needs but the files."""

    point: int
    seed: int
    values: dict[str, Any]
    generate: dict[str, Any] | None
    tree: Any
    source: str
    folder: Path
    schedulers: dict[str, str]  # by label, with the parameters that this point gives them
    mode: Mode
    files: list[HashedFile]

    def recipe(self) -> Recipe | None:
        """Of a random batch, with what this point changes of it."""
        if self.generate is None:
            return None
        own = {fold_key(key): value for key, value in self.values.items() if fold_key(key) in Recipe.model_fields}
        given = {key: value for key, value in self.generate.items() if fold_key(key) not in own}
        return read_recipe(given | own, self.source)

    def scenario(self) -> ResolvedScenario:
        values, tree = {key: v for key, v in self.values.items() if key != FRAME_RATE and not is_axis(key)}, self.tree
        if recipe := self.recipe():
            values = {key: value for key, value in values.items() if fold_key(key) not in Recipe.model_fields}
            tree = generate_tree(recipe, self.seed)
        return resolve_tree(with_settings(tree, values), self.source, self.folder, {"seed": self.seed})


class _Base(NamedTuple):
    """What each point varies: a recipe to generate from, or a scenario file's keys."""

    generate: dict[str, Any] | None
    tree: Any
    source: str
    folder: Path


class SweepPlan:
    def __init__(
        self,
        tree: Any,
        source: str,
        folder: Path,
        allow_code: bool,
        *,
        scenario: ResolvedScenario | None = None,
        allow_programs: bool = False,
        **overrides: Any,
    ) -> None:
        """`scenario` stands in for the one that the keys would name."""
        if tree is None:
            raise InputError(f"{source}: the file is empty; start with a line such as vary: {{receivers: [5, 10]}}")
        if isinstance(tree, dict) and "receivers" in tree and not {"vary", "generate", "scenario"} & tree.keys():
            raise InputError(
                f"{source} is a scenario. A sweep is a file of its own, with lines such as "
                f"`scenario: {Path(source).name}` "
                "and `vary: {receivers.*.loss: [0%, 10%]}`"
            )
        spec = validate(SweepFile, tree, source, folder)
        spec = self.spec = spec.model_copy(update={key: value for key, value in overrides.items() if value is not None})
        self.one_frame = FRAME_RATE in spec.vary
        self.schedulers = [ONE_FRAME_ROW] if self.one_frame else spec.schedulers
        self.names = [SchedulerSpec.parse(name).label for name in self.schedulers]
        self.plots = [ONE_FRAME] if self.one_frame else spec.plot
        self.metrics = OF_ONE_FRAME if self.one_frame else METRICS
        baseline = spec.listed_baseline or ("rsnc" if "rsnc" in self.schedulers else self.schedulers[0])
        self.baseline = SchedulerSpec.parse(baseline).label
        self.points = [dict(zip(spec.vary, values, strict=True)) for values in product(*spec.vary.values())]
        self.point_names = [json.dumps([_spelled(*entry) for entry in point.items()]) for point in self.points]
        self.mode = Mode(clock_named(spec.clock), spec.dilation, allow_programs=allow_programs)
        for name in self.schedulers:
            require_consent(name, source, allow_code)
        try:
            self._base = _base(spec, folder, scenario)
        except InputError as error:
            raise InputError(f"{locate(tree, source, ['scenario'])}: {error}") from None
        # A bundled scenario's folder is not the user's, so the files that the sweep names are beside the sweep.
        self._users_folder = folder if scenario or self._base.folder == bundled.CONFIGS else None
        # The files of each point and each scheduler, by names that stay the same when the whole is moved.
        self.files: dict[str, dict[str, HashedFile]] = {}
        self.readings: dict[str, None] = {}  # of its traces and captures
        # What every point's results depend on, but for files and the software. A sweep may go on if either hash is the
        # same: that of its text outlasts a release's new keys and defaults, and that of a scenario a rewording.
        self._outline = [self.mode.clock, self.mode.dilation, list(spec.vary), spec.changes, self._base.generate]
        self.as_written = _digest([self._outline, self._base.tree])
        self._check_points(tree, source)

    def as_resolved(self, point: dict[str, Any]) -> str:
        """At any point, which need not be listed. It is empty if there is no such scenario."""
        with suppress(ValueError), warnings.catch_warnings(action="ignore", category=InputWarning):
            spec = Job(0, 1, self._values(point), *self._base, {}, self.mode, []).scenario().spec
            return _digest([self._outline, spec.model_dump(mode="json", exclude_defaults=True)])
        return ""

    def job(self, point: int, seed: int, without: Container[str] = ()) -> Job:
        """`without` has the labels of the schedulers that have played it."""
        values = self._values(self.points[point])
        played = with_axes(self.schedulers, {key: value for key, value in values.items() if is_axis(key)})
        schedulers = {name: own for name, own in zip(self.names, played, strict=True) if name not in without}
        owners = [of_point(self.point_names[point]), *map(of_scheduler, schedulers)]
        files = [file for owner in owners for file in self.files.get(owner, {}).values()]
        return Job(point, seed, values, *self._base, schedulers, self.mode, files)

    def _values(self, point: dict[str, Any]) -> dict[str, Any]:
        values = self.spec.changes | point
        return anchored(values, self._users_folder) if self._users_folder else values

    def _check_points(self, tree: Any, source: str) -> None:
        """Refuses a bad point before any is run, and fills `files`."""
        files: dict[str, dict[str, Path]] = {}
        for index, point in enumerate(self.points):
            try:
                job = self.job(index, 1)
                scenario = job.scenario()
                if self.one_frame and not units.parse_rate(point[FRAME_RATE]):
                    raise InputError(f"{FRAME_RATE} must be more than zero")
                for name in job.schedulers.values():
                    check(scenario.with_scheduler(name), self.mode)
            except ValueError as error:
                at = ", ".join(f"{key} = {label(value)}" for key, value in point.items())
                place = locate(tree, source, ["vary"]) if point else source
                raise InputError(f"{place}: {f'at {at}: ' if at else ''}{error}") from None
            if index == 0:
                warn_of_idle(job.values, scenario)
            self.readings |= dict.fromkeys(scenario.readings)
            home = self._users_folder or self._base.folder
            files[of_point(self.point_names[index])] = {os.path.relpath(file, home): file for file in scenario.files}
        for scheduler in map(SchedulerSpec.parse, self.schedulers):
            files[of_scheduler(scheduler.label)] = scheduler_files(scheduler)
        hashed = cache(lambda file: HashedFile(file, content_hash(file)))
        self.files = {owner: {name: hashed(file) for name, file in own.items()} for owner, own in files.items() if own}


def _spelled(key: str, value: object) -> str:
    """An array's 0.0 is a list's 0. A scheduler may tell the two apart."""
    return label(value) if is_axis(key) else re.sub(r"^([0-9]+)\.0+$", r"\1", label(value))


def of_point(name: str) -> str:
    return f"point {name}"


def of_scheduler(name: str) -> str:
    return f"scheduler {name}"


def _digest(value: object) -> str:
    return hashlib.sha256(label(value).encode()).hexdigest()


def _base(spec: SweepFile, folder: Path, scenario: ResolvedScenario | None) -> _Base:
    if scenario:
        if spec.generate is not None:
            raise InputError("give `scenario` or `generate`, not both")
        keys = {key: value for key, value in editable_tree(scenario).items() if key not in ("scheduler", "seed")}
        return _Base(generate=None, tree=keys, source="scenario", folder=scenario.folder)
    if spec.scenario is None:
        return _Base(generate=spec.generate or {}, tree=None, source="generate", folder=folder)
    if run := run_folder(spec.scenario, folder):
        raise InputError(
            f"{run} is a run folder; replay it once with `rsnc run {shlex.quote(str(run))} --clock sim "
            "--out again`, and name again/scenario.yaml"
        )
    local = folder / spec.scenario
    path = bundled.find(spec.scenario if spec.scenario in bundled.names() and not local.is_file() else local)
    written = parse_yaml(read_text(path), str(path))
    return _Base(generate=None, tree=written, source=str(path), folder=path.parent.absolute())


def load_plan(given: str | Path, allow_code: bool = False, **overrides: Any) -> SweepPlan:
    if os.path.isfile(Path(given, POINTS)) and str(given) not in bundled.names(bundled.SWEEPS):
        raise InputError(f"{given} holds a sweep's results; give it to `rsnc report`, or in Python to open_sweep")
    path = bundled.find(given, bundled.SWEEPS)
    return SweepPlan(parse_yaml(read_text(path), str(path)), str(path), path.parent, allow_code, **overrides)
