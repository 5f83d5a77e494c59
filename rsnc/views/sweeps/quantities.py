"""The kinds of quantity in a sweep, each with its unit in the tables and the units in which people read it."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple

from common.scenario import units
from common.times import MS, SECOND, US


class DisplayUnit(NamedTuple):
    name: str
    worth: float = 1  # in ns, bit/s, bytes or shares of one

    def of(self, amount: float) -> float:
        """In decimal, so that 0.07 is 7% and not 7.000000000000001%."""
        number = float(Decimal(str(amount)) / Decimal(str(self.worth)))
        return int(number) if number.is_integer() and abs(number) < 2**53 else number

    def after(self, number: str) -> str:
        return f"{number}{'' if self.name in ('', '%') else ' '}{self.name}"

    def titled(self, words: str) -> str:
        return f"{words} ({self.name})" if self.name else words


class Quantity(NamedTuple):
    parse: Callable[[object], float]
    unit: DisplayUnit  # in the CSV files, whatever the values
    ladder: tuple[DisplayUnit, ...] = ()  # for people, from the smallest

    def unit_for(self, amounts: Iterable[float]) -> DisplayUnit:
        """Its usual unit, unless the numbers would all be under 1, or would run into the thousands."""
        most = max(map(abs, amounts), default=0)
        if not self.ladder or not most or 1 <= most / self.unit.worth < 2000:
            return self.unit
        return next((unit for unit in reversed(self.ladder) if most >= unit.worth), self.ladder[0])


_MS, _MBPS, _B = DisplayUnit("ms", MS), DisplayUnit("Mbps", 10**6), DisplayUnit("B")
TIME = Quantity(units.parse_time, _MS, (DisplayUnit("µs", US), _MS, DisplayUnit("s", SECOND)))
RATE = Quantity(units.parse_rate, _MBPS, (DisplayUnit("kbps", 10**3), _MBPS, DisplayUnit("Gbps", 10**9)))
SIZE = Quantity(units.parse_size, _B, (_B, DisplayUnit("kB", 10**3), DisplayUnit("MB", 10**6)))
SHARE = Quantity(units.parse_chance, DisplayUnit("%", 0.01))
DECIBELS = Quantity(units.parse_decibels, DisplayUnit("dB"))
NUMBER = Quantity(units.parse_number, DisplayUnit(""))


def in_full(number: float) -> str:
    """With no exponent, and none of a float's noise."""
    return f"{Decimal(f'{number:.12g}'):,f}".replace("-", "−")


def rounded(number: float, digits: int = 3) -> str:
    """To that many significant digits, or to a whole number if that has more."""
    return in_full(round(number) if abs(number) >= 10**digits else float(f"{number:.{digits}g}") + 0.0)
