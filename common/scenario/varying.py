"""A link's setting that may change over time: `loss: 1%`, or `loss: {0 s: 1%, 5 s: 30%}`."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from common.scenario.schema import Fault
from common.scenario.units import parse_time, show_time
from common.times import NEVER

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Varying(Generic[T]):
    """Each value holds from its time until the next one's, and the last for ever. The first time is 0."""

    times: tuple[int, ...]
    values: tuple[T, ...]

    def at(self, t: int) -> T:
        return self.values[bisect_right(self.times, t, 1) - 1]

    def until(self, t: int) -> int:
        """The next change after `t`."""
        row = bisect_right(self.times, t)
        return self.times[row] if row < len(self.times) else NEVER

    def then(self, t: int, value: T) -> "Varying[T]":
        """The same until `t`, and from then on `value`."""
        kept = bisect_left(self.times, t)
        return Varying((*self.times[:kept], t), (*self.values[:kept], value))


def over_time(setting: Varying[T] | T) -> Varying[T]:
    return setting if isinstance(setting, Varying) else Varying((0,), (setting,))


def parse_varying(given: Any, parse: Callable[[Any], T], example: str) -> Varying[T] | T:
    """One value stays a plain one."""
    if not isinstance(given, dict | list | tuple):
        return parse(given)
    rows = list(given.items() if isinstance(given, dict) else given)
    if not rows or not all(isinstance(row, list | tuple) and len(row) == 2 for row in rows):
        raise ValueError(f"write one value, or values over time such as {example}")
    steps = {}
    for time, value in rows:
        try:
            steps[parse_time(time)] = parse(value)
        except ValueError as error:
            raise Fault(str(error), *([str(time)] if isinstance(given, dict) else [])) from None
    if min(steps) or len(steps) < len(rows):
        raise ValueError(f"values over time start at 0 s and name each time once, as in {example}")
    times = tuple(sorted(steps))
    return Varying(times, tuple(map(steps.__getitem__, times))) if len(times) > 1 else steps[0]


def show_varying(setting: Varying[T] | T, show: Callable[[T], object]) -> object:
    if not isinstance(setting, Varying):
        return show(setting)
    return {show_time(time): show(value) for time, value in zip(setting.times, setting.values, strict=True)}
