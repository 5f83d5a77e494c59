"""Where a plot's values lie along its axes, and how the axes are marked.

A logarithmic axis never drops a zero: where there is one, the axis is linear from it up to the first power of ten.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, floor, log10
from pathlib import PurePath
from typing import TYPE_CHECKING, Literal, NamedTuple

from common.errors import InputError
from rsnc.views.plotting.lettering import height_of, inches, literal, wrapped
from rsnc.views.plotting.paper import SMALL
from rsnc.views.sweeps.quantities import DECIBELS, in_full
from rsnc.views.sweeps.varied import Cell, VariedKey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TICK_GAP = 0.05  # inches between two labels
_LONGEST_SLANTED = 1.2  # inches
_LINEAR_PART = 0.6  # in decades


class AxisScale(NamedTuple):
    log: bool = False
    linear_below: float = 0  # on a logarithmic axis that reaches zero

    @classmethod
    def logarithmic(cls, values: Sequence[float], extremes: Sequence[float] = ()) -> "AxisScale":
        """`extremes` must be in sight too, but are not worth decades of their own."""
        if not any(values):
            return cls()
        first = 10.0 ** floor(log10(min(abs(value) for value in values if value)))
        return cls(True, first if min([*values, *extremes]) < first / 10 else 0)

    def position(self, value: float) -> float:
        """In proportion to the distance along the axis."""
        if not self.log:
            return value
        if not self.linear_below:
            return log10(value)
        size = abs(value) / self.linear_below
        return (-1 if value < 0 else 1) * (_LINEAR_PART * size if size <= 1 else _LINEAR_PART + log10(size))

    def apply(self, axes: "Axes", which: Literal["x", "y"]) -> None:
        set_scale = axes.set_xscale if which == "x" else axes.set_yscale
        if self.linear_below:
            # matplotlib stretches the linear part by a ninth.
            set_scale("symlog", linthresh=self.linear_below, linscale=0.9 * _LINEAR_PART)
        elif self.log:
            set_scale("log")

    def mark(self, axes: "Axes", which: Literal["x", "y"], *, whole: bool = False, most: int = 6) -> None:
        """Ticks with plain numbers. Call it once the limits are set."""
        from matplotlib import ticker

        axis = axes.xaxis if which == "x" else axes.yaxis
        low, high = axis.get_view_interval()
        ticks = self._round_numbers(low, high, most) if self.log else []
        even = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
        axis.set_major_locator(ticker.FixedLocator(ticks) if len(ticks) > 1 else even)
        axis.set_major_formatter(ticker.FuncFormatter(_tick))
        axis.set_minor_formatter(ticker.NullFormatter())

    def _round_numbers(self, low: float, high: float, most: int) -> list[float]:
        """1, 2, 5 and so on where there is room, or else powers of ten, or every so many of those."""
        decades = range(floor(log10(self.linear_below or low)), floor(log10(max(high, -low))) + 1)

        def in_view(sizes: Sequence[float]) -> list[float]:
            signed = [*(-size for size in reversed(sizes)), 0, *sizes]
            return [number for number in signed if low <= number <= high]

        fine = in_view([step * 10.0**decade for decade in decades for step in (1, 2, 5)])
        if len(fine) <= most:
            return fine
        powers = [10.0**decade for decade in decades if 10.0**decade >= low]
        stride = ceil(len(in_view(powers)) / (most + 1))
        # The first power is close to zero, so it is the first to go.
        first = stride - 1 if self.linear_below else 0
        return in_view(powers[first :: max(1, stride)])


def _tick(value: float, _: object = None) -> str:
    return in_full(round(value, 12) + 0.0)


def scale_of_means(means: Sequence[float], extremes: Sequence[float], log: bool | None) -> AxisScale:
    """Left to itself, it is logarithmic if a linear axis would press most of the means against zero."""
    if log is None:
        positive = [mean for mean in means if mean > 0]
        top = max(positive, default=0)
        pressed = sum(mean < top / 20 for mean in positive)
        log = min(means, default=0) >= 0 and 2 * pressed >= len(positive) > 2 and top >= 100 * min(positive)
    return AxisScale.logarithmic(means, extremes) if log else AxisScale()


def _spans_decades(numbers: Sequence[float]) -> bool:
    """Whether they are far apart in ratio, and spread more evenly by their logarithms."""
    positive = sorted({number for number in numbers if number > 0})
    if len(positive) < 3 or min(numbers) < 0 or positive[-1] < (20 if min(numbers) else 100) * positive[0]:
        return False

    def narrowest_gap(places: Sequence[float]) -> float:
        return min(b - a for a, b in pairwise(places)) / (places[-1] - places[0])

    return narrowest_gap([log10(number) for number in positive]) > narrowest_gap(positive)


class KeyAxis:
    """The first varied key. Numbers lie at their true positions, and any other value stands apart to their right.

    Ranges, and values of which none is a number, are evenly spaced.
    """

    def __init__(self, varied: VariedKey, log: bool | None, room: float) -> None:
        """`room` is the axis's length in inches."""
        self.varied, self.room = varied, room
        self.numeric = bool(varied.amounts) and not varied.has_ranges
        if log and not self.numeric:
            raise InputError(f"log_x needs numbers along the axis, and the values of {varied.key} are not")
        self.scale = AxisScale()
        self.places: dict[Cell, float] = {value: place for place, value in enumerate(varied.values)}
        if self.numeric:
            self._place_numbers(log)
        self._slanted, self.footnote = False, ""
        self._labels = {value: literal(varied.bare(value)) for value in varied.values}
        self._fit_labels()

    def _place_numbers(self, log: bool | None) -> None:
        varied = self.varied
        self.places = {value: varied.unit.of(amount.low) for value, amount in varied.amounts.items()}
        numbers = sorted(self.places.values())
        if log is None:
            log = varied.quantity is not DECIBELS and _spans_decades(numbers)
        if log and numbers[0] < numbers[-1]:
            self.scale = AxisScale.logarithmic(numbers)
        first, last = numbers[0], numbers[-1]
        for step, value in enumerate(varied.values[len(numbers) :], 1):
            if self.scale.log and last > 0:
                self.places[value] = last * max(2, last / min(n for n in numbers if n > 0)) ** (step / 3)
            else:
                self.places[value] = last + step * ((last - first) / 3 or abs(last) or 1)

    def _fit_labels(self) -> None:
        """Wraps them, or else slants them, or else numbers them and says in a footnote what each stands for."""
        varied = self.varied
        named = [value for value in varied.values if not (self.numeric and value in varied.amounts)]
        slot = self.room / (len(named) + (3 if self.numeric else 0)) - _TICK_GAP
        texts = {value: varied.bare(value) for value in named}
        paths = {value: PurePath(text) for value, text in texts.items() if not text.startswith(("{", "["))}
        if len(paths) == len(texts) and len({path.parent for path in paths.values()}) == 1:  # files of one folder
            texts = {value: path.name for value, path in paths.items()}
        lines = {value: wrapped(text, slot, SMALL) for value, text in texts.items()}
        words = [word for text in texts.values() for word in text.replace("/", "/ ").split()]
        if all(inches(word, SMALL) <= slot for word in words) and all(text.count("\n") < 3 for text in lines.values()):
            self._labels |= lines
        elif all(inches(text, SMALL) <= _LONGEST_SLANTED for text in texts.values()):
            self._slanted = True
            self._labels |= {value: wrapped(text, _LONGEST_SLANTED, SMALL) for value, text in texts.items()}
        else:
            self._labels |= {value: f"#{number}" for number, value in enumerate(named, 1)}
            self.footnote = "\n".join(f"{self._labels[value]}: {varied.shown(value)}" for value in named)

    @property
    def label_height(self) -> float:
        """Of the ticks' labels, in inches."""
        if self._slanted:
            return 0.71 * max(inches(label, SMALL) for label in self._labels.values()) + 0.07
        return max(height_of(label, SMALL) for label in self._labels.values())

    @property
    def joined(self) -> list[Cell]:
        """The values that have an order, so that a line may join them."""
        return self.varied.values[: len(self.varied.amounts)]

    def draw(self, axes: "Axes") -> None:
        places = list(self.places.values())
        if not self.numeric:
            axes.set_xlim(-0.5, len(places) - 0.5)
        else:  # a point with no figure is a gap
            axes.update_datalim([(place, 1) for place in places], updatey=False)
            axes.autoscale_view(scaley=False)
        ticks = self._spaced()
        if self.numeric and len(self.joined) == len(places) and (len(ticks) < len(places) or len(places) > 11):
            widest = max(inches(_tick(float(f"{place:.2g}")), SMALL) for place in places)
            most = max(2, min(6, int(self.room / (widest + 3 * _TICK_GAP))))
            self.scale.mark(axes, "x", whole=all(float(place).is_integer() for place in places), most=most)
            return
        axes.set_xticks([self.places[value] for value in ticks], [self._labels[value] for value in ticks])
        axes.set_xticks([], minor=True)
        for label in axes.get_xticklabels() if self._slanted else ():
            label.set(rotation=45, horizontalalignment="right", rotation_mode="anchor")

    def _spaced(self) -> list[Cell]:
        """The values whose labels have room, from the right."""
        along = {value: self.scale.position(place) for value, place in self.places.items()}
        span = max(along.values()) - min(along.values()) + (0 if self.numeric else 1)
        kept, edge = [], float("inf")
        for value in reversed(self.varied.values):
            middle = along[value] / (span or 1) * self.room / (1.1 if self.numeric else 1)
            half = 0.045 if self._slanted else inches(self._labels[value], SMALL) / 2
            if middle + half + _TICK_GAP * 0.99 <= edge:
                kept.append(value)
                edge = middle - half
        return kept[::-1]
