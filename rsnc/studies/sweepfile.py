"""A sweep's file, checked and spread into jobs. See docs/sweeps.md."""

import hashlib
import json
import os
import re
import shlex
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from common import limits
from common.errors import InputError
from common.scenario import units
from common.scenario.loading import resolve_tree
from common.scenario.paths import with_settings
from common.scenario.resolved import ResolvedScenario
from common.scenario.schedulers.axes import is_axis, with_axes
from common.scenario.schedulers.commas import rejoined_list, rejoined_mapping
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.schema import Count, Fault, PositiveNumber, Section, fold_key, locate, one_of, validate
from common.scenario.spec import SchedulerName
from common.scenario.textfile import read_text
from common.scenario.yamltree import parse_yaml
from relay.schedulers.interface.sources import scheduler_files
from rsnc.running import bundled
from rsnc.running.replaying import run_folder
from rsnc.running.runner import CLOCKS, Mode, check, clock_named, require_consent
from rsnc.studies.folder.fingerprint import file_hash
from rsnc.studies.generator import Recipe, generate_tree, read_recipe

METRICS = {
    "miss_ratio": "deadline miss ratio",
    "requests": "requests",
    "hits": "hits",
    "misses": "misses",
    "benefit_lost": "benefit lost",
    "transmissions": "frames sent",
    "frames_saved": "frames saved by coding",
    "airtime_ns": "the relay's airtime (ns)",
    "goodput_bps": "goodput (bit/s)",
    "delay_p50_us": "median delay (µs)",
    "delay_p99_us": "99th percentile of delay (µs)",
    "report_bytes": "reports (B)",
    "decisions_cut_short": "decisions cut short",
}
BOUND, LONG_RUN = "capacity_bound", "long_run_bound"  # columns beside the miss ratio
FRAME_RATE = "frame_rate"  # varying it measures one transmission, and no scheduler
FRAME_METRICS = {"satisfied": "satisfied requests", "failed": "failed requests"}


def _seeds(value: Any) -> Any:
    if isinstance(value, list | tuple | range):
        return list(value)
    count = units.parse_count(value)
    if count > limits.SWEEP_RUNS:
        raise ValueError(f"over the limit of {limits.SWEEP_RUNS:,} runs")
    return list(range(1, count + 1))


_LIST = BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple | range) else [value])


class SweepFile(Section):
    title: str = ""
    scenario: str | None = None
    generate: dict[str, Any] | None = None
    changes: dict[str, Any] = Field(default_factory=dict, alias="set")
    vary: dict[str, Annotated[list[Any], _LIST]] = Field(default_factory=dict)
    schedulers: Annotated[list[SchedulerName], BeforeValidator(rejoined_list), _LIST] = Field(
        default_factory=lambda: ["sin1", "dsf", "rsnc", "lookahead"]
    )
    baseline: SchedulerName | None = None
    seeds: Annotated[list[Count], BeforeValidator(_seeds)] = Field(default_factory=lambda: _seeds(20))
    clock: Annotated[str, one_of(*CLOCKS)] = "sim"
    dilation: PositiveNumber = 1.0
    plot: Annotated[list[Annotated[str, one_of(*METRICS)]], _LIST] = Field(default_factory=lambda: ["miss_ratio"])

    @model_validator(mode="before")
    @classmethod
    def _whole_schedulers(cls, given: Any) -> Any:
        return rejoined_mapping(given, "schedulers", "baseline")

    @property
    def listed_baseline(self) -> str | None:
        """As `schedulers` spells it."""
        if self.baseline is None or self.baseline in self.schedulers:
            return self.baseline
        baseline = SchedulerSpec.parse(self.baseline)
        return next((name for name in self.schedulers if SchedulerSpec.parse(name).means(baseline)), None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scenario is not None and self.generate is not None:
            raise Fault("give `scenario` or `generate`, not both", "generate")
        lists: dict[tuple[str, ...], list[Any]] = {("vary", key): values for key, values in self.vary.items()}
        lists |= {
            ("seeds",): self.seeds,
            ("schedulers",): [SchedulerSpec.parse(name).label for name in self.schedulers],
        }
        for keys, values in lists.items():
            if not values or len(set(map(label, values))) < len(values):
                raise Fault("list at least one value, and each once", *keys)
        if prod(map(len, lists.values())) > limits.SWEEP_RUNS:
            raise Fault(f"over the limit of {limits.SWEEP_RUNS:,} runs", "seeds")
        if self.baseline and not self.listed_baseline:
            raise Fault("the baseline must be one of `schedulers`", "baseline")
        for key in (*self.vary, *self.changes):
            if fold_key(key) in ("seed", "scheduler"):
                raise Fault(f"list these under `{fold_key(key)}s`", "vary" if key in self.vary else "set", key)
            if is_axis(key) and key in self.changes:
                raise Fault("write it in the scheduler's name, as NAME(key=value), so that results show it", "set", key)
        return self


def label(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str).replace('"', "")


def cell(value: object) -> str | float:
    """A parameter in a table: a number if it is a plain one."""
    text = label(value)
    return json.loads(text) if re.fullmatch(r"(0|[1-9][0-9]{0,17})(\.[0-9]+)?", text) else text


class HashedFile(NamedTuple):
    path: Path
    sha256: str


@dataclass(frozen=True)
class Job:
    """One instance, for every scheduler. It holds all that a worker needs but the scenario's files."""

    point: int
    seed: int
    values: dict[str, Any]
    generate: dict[str, Any] | None
    tree: Any
    source: str
    folder: Path
    schedulers: list[str]
    mode: Mode
    files: dict[str, HashedFile]

    def played(self) -> list[str]:
        """`schedulers`, with the parameters that this point gives them."""
        return with_axes(self.schedulers, {key: value for key, value in self.values.items() if is_axis(key)})

    def scenario(self) -> ResolvedScenario:
        values = {key: value for key, value in self.values.items() if key != FRAME_RATE and not is_axis(key)}
        tree = self.tree
        if self.generate is not None:
            own = {fold_key(key): values.pop(key) for key in list(values) if fold_key(key) in Recipe.model_fields}
            given = {key: value for key, value in self.generate.items() if fold_key(key) not in own}
            tree = generate_tree(read_recipe(given | own, self.source), self.seed)
        return resolve_tree(with_settings(tree, values), self.source, self.folder, {"seed": self.seed})


class _Base(NamedTuple):
    """What each point varies: a recipe to generate from, or a scenario file's keys."""

    generate: dict[str, Any] | None
    tree: Any
    source: str
    folder: Path


class SweepPlan:
    def __init__(self, tree: Any, source: str, folder: Path, allow_code: bool, **overrides: Any) -> None:
        if tree is None:
            raise InputError(f"{source}: the file is empty; start with a line such as vary: {{receivers: [5, 10]}}")
        spec = validate(SweepFile, tree, source, folder)
        spec = self.spec = spec.model_copy(update={key: value for key, value in overrides.items() if value is not None})
        self.one_frame = FRAME_RATE in spec.vary
        self.schedulers = ["edf"] if self.one_frame else spec.schedulers
        self.names = [SchedulerSpec.parse(name).label for name in self.schedulers]
        self.plots = ["one_frame"] if self.one_frame else spec.plot
        self.metrics = FRAME_METRICS if self.one_frame else METRICS
        baseline = spec.listed_baseline or ("rsnc" if "rsnc" in self.schedulers else self.schedulers[0])
        self.baseline = SchedulerSpec.parse(baseline).label
        self.points = [dict(zip(spec.vary, values, strict=True)) for values in product(*spec.vary.values())]
        self.mode = Mode(clock_named(spec.clock), spec.dilation)
        self._base = _Base(generate=spec.generate or {}, tree=None, source="generate", folder=folder)
        for name in self.schedulers:
            require_consent(name, source, allow_code)
        try:
            if spec.scenario is not None:
                if run := run_folder(spec.scenario, folder):
                    raise InputError(
                        f"{run} is a run folder; replay it once with `rsnc run {shlex.quote(str(run))} --clock sim "
                        "--out again`, and name again/scenario.yaml"
                    )
                local = folder / spec.scenario
                path = bundled.find(
                    spec.scenario if spec.scenario in bundled.names() and not local.is_file() else local
                )
                written = parse_yaml(read_text(path), str(path))
                self._base = _Base(generate=None, tree=written, source=str(path), folder=path.parent.absolute())
        except InputError as error:
            raise InputError(f"{locate(tree, source, ['scenario'])}: {error}") from None
        # What the results depend on, but for the software. A sweep is the same if either hash is: that of its text
        # outlasts a release's new keys and defaults, and that of its scenarios outlasts a rewording.
        self.files: dict[str, HashedFile] = {}
        self.readings: dict[str, None] = {}  # of its traces and captures
        outline = [self.mode.clock, self.mode.dilation, self.names, self.points, spec.changes, self._base.generate]
        self.as_written = hashlib.sha256(label([outline, self._base.tree]).encode()).hexdigest()
        self.as_resolved = self._check_points(tree, source, label(outline))

    def job(self, point: int, seed: int) -> Job:
        values = self.spec.changes | self.points[point]
        return Job(point, seed, values, *self._base, self.schedulers, self.mode, self.files)

    def _check_points(self, tree: Any, source: str, outline: str) -> str:
        """Refuses a bad point before any is run. Fills `files`, and gives a hash of the scenarios."""
        digest = hashlib.sha256(outline.encode())
        files: dict[str, Path] = {}  # by names that stay the same when the whole is moved
        for index, point in enumerate(self.points):
            try:
                job = self.job(index, 1)
                scenario = job.scenario()
                if self.one_frame and not units.parse_rate(point[FRAME_RATE]):
                    raise InputError(f"{FRAME_RATE} must be more than zero")
                for name in job.played():
                    check(scenario.changed(scheduler=name), self.mode)
            except ValueError as error:
                at = ", ".join(f"{key} = {label(value)}" for key, value in point.items())
                place = locate(tree, source, ["vary"]) if point else source
                raise InputError(f"{place}: {f'at {at}: ' if at else ''}{error}") from None
            digest.update(label(scenario.spec.model_dump(mode="json", exclude_defaults=True)).encode())
            self.readings |= dict.fromkeys(scenario.readings)
            files |= {os.path.relpath(file, self._base.folder): file for file in scenario.files}
        for scheduler in map(SchedulerSpec.parse, self.schedulers):
            files |= {f"{place} of {scheduler.label}": file for place, file in scheduler_files(scheduler).items()}
        self.files = {name: HashedFile(file, file_hash(file)) for name, file in files.items()}
        return digest.hexdigest()


def load_plan(given: str | Path, allow_code: bool = False, **overrides: Any) -> SweepPlan:
    path = bundled.find(given, bundled.SWEEPS)
    return SweepPlan(parse_yaml(read_text(path), str(path)), str(path), path.parent, allow_code, **overrides)
