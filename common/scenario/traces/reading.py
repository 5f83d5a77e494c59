"""A trace as it was read: what it plays, and what a user should be told of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from common.radio.rates import Capacity
from common.remarks import Remark
from common.scenario.units import show_rate, show_time


@dataclass(frozen=True, kw_only=True)
class Trace:
    name: str  # of its file
    format: str
    account: str  # of how it was read
    capacity: Capacity
    span: int  # of one pass
    loops: bool
    lasting: dict[int, int]  # for how long it has each rate, in one pass
    mean: int
    least: int
    most: int
    keys: dict[str, str]  # that spell out its columns and units
    doubts: list[str] = field(default_factory=list)
    likelier: dict[str, str] = field(default_factory=dict)  # units that would make it plausible

    @property
    def line(self) -> str:
        mean, least, most = (show_rate(rate, 3) for rate in (self.mean, self.least, self.most))
        after = show_rate(self.capacity.at(2 * self.span + 10**15).rate, 3)
        ending = "then it starts again" if self.loops else f"then it stays at {after}"
        figures = f"{show_span(self.span)}, mean {mean}, least {least}, most {most}"
        return f"{self.name} is {self.account}: {figures}; {ending}"

    @property
    def remarks(self) -> list[Remark]:
        return [Remark(self.line), *(Remark(f"{self.name}: {doubt}.", is_warning=True) for doubt in self.doubts)]

    def share(self, rates: Iterable[int]) -> float:
        """Of one pass, for which it has one of these."""
        return sum(self.lasting[rate] for rate in rates) / sum(self.lasting.values())


def show_span(ns: int) -> str:
    hours = ns / 3.6e12
    return f"{hours:,.1f} h" if hours >= 2 else show_time(ns, 3)
