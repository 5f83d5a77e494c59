"""A varied key's values as numbers: for an axis, for a title, and for the columns that the CSV files add."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from common.scenario import units
from common.scenario.schedulers.parameters import Parameter, as_written
from rsnc.views.sweeps.keys import KeyMeaning, meaning_of
from rsnc.views.sweeps.quantities import DECIBELS, NUMBER, RATE, SHARE, SIZE, TIME, Quantity, in_full
from rsnc.views.tables import Row

Cell = str | float  # a value as the tables have it
PLAIN_NUMBER = re.compile(r"(0|[1-9][0-9]{0,17})(\.[0-9]+)?")  # such a value is a number there, and any other is text
_BY_KIND = {"time": TIME, "rate": RATE, "size": SIZE}


class Amount(NamedTuple):
    """In the quantity's base unit. The ends differ only for a range."""

    low: float
    high: float


class VariedKey:
    def __init__(self, key: str, values: Iterable[Cell]) -> None:
        meaning, given = meaning_of(key), list(dict.fromkeys(values))
        quantity = _implied(given, meaning.quantity) if meaning.free else meaning.quantity
        self.key, self.words, self.quantity, self._ranged = key, meaning.words, quantity or NUMBER, meaning.ranged
        # `none`, a mapping or a file's name has no amount.
        self.amounts: dict[Cell, Amount] = {}
        for value in given if quantity else ():
            with suppress(ValueError):
                self.amounts[value] = _amount(str(value), meaning, self.quantity)
        self.values = [
            *sorted(self.amounts, key=self.amounts.__getitem__),
            *(value for value in given if value not in self.amounts),
        ]
        self.unit = self.quantity.unit_for(amount.high for amount in self.amounts.values())

    @property
    def has_ranges(self) -> bool:
        return any(low != high for low, high in self.amounts.values())

    @property
    def label(self) -> str:
        return self.unit.titled(self.words) if self.amounts else self.words

    def bare(self, value: Cell) -> str:
        """Without the unit, which is in the label."""
        if value not in self.amounts:
            return "default" if value in ("null", "~") else str(value)
        return "–".join(in_full(self.unit.of(end)) for end in dict.fromkeys(self.amounts[value]))

    def shown(self, value: Cell) -> str:
        return self.unit.after(self.bare(value)) if value in self.amounts else self.bare(value)

    def columns(self, value: Cell) -> Row:
        """The value as plain numbers, in a unit that depends on the kind of quantity alone."""
        unit, amount = self.quantity.unit, self.amounts.get(value)
        if not self.amounts or not (unit.name or any(isinstance(given, str) for given in self.amounts)):
            return {}
        names = [f"{self.key} from", f"{self.key} to"] if self._ranged else [self.key]
        ends = map(unit.of, amount) if amount else (None, None)
        return {f"{name} ({unit.name or 'number'})": end for name, end in zip(names, ends, strict=False)}


def numeric_columns(places: Sequence[Row]) -> list[Row]:
    """For each point of a sweep, given as its varied values, the columns that have those as plain numbers."""
    varied = [VariedKey(key, (place[key] for place in places)) for key in places[0]]
    return [{name: end for one in varied for name, end in one.columns(place[one.key]).items()} for place in places]


def _amount(text: str, meaning: KeyMeaning, quantity: Quantity) -> Amount:
    if meaning.ranged:
        ends = [end.strip() for end in text[1:-1].split(",")] if text.startswith("[") else text
        return Amount(*units.parse_range(ends, lambda end: int(quantity.parse(end)), ""))
    number = _as_parameter(text) if meaning.free else quantity.parse(text)
    return Amount(number, number)


def _as_parameter(text: str) -> float:
    """What the scheduler's constructor is given."""
    number = Parameter.parse("key", as_written(text)).value
    if isinstance(number, bool | str):
        raise ValueError(f"{text!r} is not a number")
    return number


def _implied(values: Sequence[Cell], known: Quantity | None) -> Quantity | None:
    """The kind that their units name, or None if they name several. A bare number is in that kind's base unit."""
    kinds = {known} if known else set()
    for text in map(str, values):
        with suppress(ValueError):
            _as_parameter(text)
            unit = re.split(r"[0-9][._]*", text)[-1].strip()
            if scale := units.unit_scale(unit):
                kinds.add(_BY_KIND[scale[0]])
            elif unit:
                kinds.add(SHARE if unit == "%" else DECIBELS)
    return None if len(kinds) > 1 else next(iter(kinds), NUMBER)
