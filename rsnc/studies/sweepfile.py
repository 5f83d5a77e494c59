"""The keys of a sweep's file. See docs/sweeps.md."""

import json
import re
from math import prod
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from common import limits
from common.scenario import units
from common.scenario.schedulers.axes import is_axis
from common.scenario.schedulers.commas import rejoined_list, rejoined_mapping
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.schema import Count, Fault, PositiveNumber, Section, fold_key, one_of
from common.scenario.spec import SchedulerName
from rsnc.running.runner import CLOCKS
from rsnc.views.sweeps.varied import PLAIN_NUMBER, Cell

WORST = "worst_miss_ratio"
# In the order of their columns and rows. rsnc/views/sweeps/metrics.py has their words and units.
METRICS = (
    "miss_ratio", "requests", "hits", "misses", "benefit_lost", "transmissions", "frames_saved", "airtime_ns",
    "goodput_bps", "delay_p50_us", "delay_p99_us", "report_bytes", "decisions_cut_short", WORST,
)  # fmt: skip
BOUND, LONG_RUN = "capacity_bound", "long_run_bound"  # columns beside the miss ratio
FRAME_RATE = "frame_rate"  # varying it measures one transmission, and no scheduler


def _seeds(value: Any) -> Any:
    if isinstance(value, list | tuple | range):
        return list(value)
    count = units.parse_count(value)
    if count > limits.SWEEP_RUNS:
        raise ValueError(f"over the limit of {limits.SWEEP_RUNS:,} runs")
    return list(range(1, count + 1))


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _in_unit(value: Any, unit: str, key: str) -> str:
    try:
        units.parse_number(str(value).removeprefix("-"))
    except ValueError:
        raise Fault(f"the key names the unit, so write plain numbers, and not {value!r}", key) from None
    number = f"{value:.12g}" if isinstance(value, float) else value
    return f"{number}{'' if unit == '%' else ' '}{unit}"


_LIST = BeforeValidator(_as_list)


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

    @field_validator("vary", mode="before")
    @classmethod
    def _units_of_keys(cls, given: Any) -> Any:
        """`rate (Mbps): [2, 6]`, as an array holds no units."""
        if not isinstance(given, dict):
            return given
        vary = {}
        for key, values in given.items():
            if named := re.fullmatch(r"(.+?)\s*\(([^()=]+)\)", str(key)):
                key, values = named[1], [_in_unit(value, named[2].strip(), named[0]) for value in _as_list(values)]
            if key in vary:
                raise Fault("this key is repeated, with another unit", key)
            vary[key] = values
        return vary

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
        if FRAME_RATE in self.changes and FRAME_RATE not in self.vary:
            raise Fault("list it under `vary`, even with one value", "set", FRAME_RATE)
        for key in (*self.vary, *self.changes):
            if fold_key(key) in ("seed", "scheduler"):
                raise Fault(f"list these under `{fold_key(key)}s`", "vary" if key in self.vary else "set", key)
            if is_axis(key) and key in self.changes:
                raise Fault("write it in the scheduler's name, as NAME(key=value), so that results show it", "set", key)
        return self


def label(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str).replace('"', "")


def cell(value: object) -> Cell:
    """A varied value in a table: a number if it is a plain one."""
    text = label(value)
    return json.loads(text) if PLAIN_NUMBER.fullmatch(text) else text
