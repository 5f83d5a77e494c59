"""A scheduler's parameter as a sweep's axis: `schedulers.NAME.KEY`, where NAME may be `*`."""

from collections.abc import Mapping, Sequence
from numbers import Real

from common.names import suggest
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.schedulers.parameters import Parameter, as_written
from common.scenario.schema import fold_key


def is_axis(path: str) -> bool:
    return fold_key(path).startswith(("schedulers.", "scheduler."))


def with_axes(names: Sequence[str], values: Mapping[str, object]) -> list[str]:
    """`values` has one for each axis. An axis goes to every setting of the scheduler that it names."""
    specs = [SchedulerSpec.parse(name) for name in names]
    for path, value in values.items():
        name, _, key = path.partition(".")[2].rpartition(".")
        if not name:
            raise ValueError(f"say whose parameter it is, as in schedulers.{specs[-1].family}.{key}")
        if not isinstance(value, str | Real):
            raise ValueError(f"the parameter {key} takes one number or one piece of text at each point")
        parameter = Parameter.parse(key, as_written(str(value)))
        families = dict.fromkeys(["*", *(spec.family for spec in specs)])
        family = name if name in families else SchedulerSpec.parse(name).family
        if family not in families:
            raise ValueError(f"`schedulers` has no {name!r}; {suggest(name, families)}")
        if name not in families and SchedulerSpec.parse(name).parameters:
            raise ValueError(f"name the scheduler without its brackets, as in schedulers.{family}.{key}")
        specs = [spec.with_parameter(parameter) if family in ("*", spec.family) else spec for spec in specs]
    return list(map(str, specs))
