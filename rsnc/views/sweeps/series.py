"""One panel's marks: each series' means and intervals, the rings of limited points, and the capacity bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, nan
from typing import TYPE_CHECKING, Any, NamedTuple

from rsnc.views.plotting.looks import MARKER_SIZE, Look
from rsnc.views.sweeps.scales import AxisScale, KeyAxis
from rsnc.views.sweeps.varied import Cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BOUND_LABEL = "capacity bound"
_BOUND_LINE: dict[str, Any] = {"color": "0.45", "linewidth": 0.6}
BOUND_STYLE: dict[str, Any] = _BOUND_LINE | {"marker": "_", "markersize": 8}
_SHADE = "0.92"  # nothing is transparent, which EPS cannot show
_CLOSE = 0.015  # of an axis's length, within which one marker hides another


class Mark(NamedTuple):
    """A mean and its interval, in the axis's unit. What is not known is NaN."""

    mean: float = nan
    low: float = nan
    high: float = nan
    limited: bool = False


@dataclass(frozen=True)
class Panel:
    title: str
    series: dict[str, dict[Cell, Mark]]  # by the value of the first varied key
    bounds: dict[Cell, float]

    @property
    def marks(self) -> list[Mark]:
        return [mark for own in self.series.values() for mark in own.values() if not isnan(mark.mean)]

    @property
    def means(self) -> list[float]:
        return [mark.mean for mark in self.marks]

    @property
    def extremes(self) -> list[float]:
        """All else that must be in sight."""
        ends = [end for mark in self.marks for end in (mark.low, mark.high)]
        return [end for end in (*ends, *self.bounds.values()) if not isnan(end)]


def draw_curves(axes: "Axes", panel: Panel, axis: KeyAxis, looks: dict[str, Look], scale: AxisScale) -> None:
    """Call it once the vertical limits are set."""
    low, high = map(scale.position, axes.get_ylim())
    sizes = _nested_sizes(panel, looks, scale, _CLOSE * (high - low)) if axis.joined else {}
    joined, apart = axis.joined, axis.varied.values[len(axis.joined) :]
    for order, (name, own) in enumerate(panel.series.items()):
        # Names have no true position, so there the series stand side by side.
        shift = 0 if joined else (order - (len(panel.series) - 1) / 2) * min(0.15, 0.75 / len(panel.series))
        look, size = looks[name], sizes.get(name, MARKER_SIZE)
        for values in filter(None, (joined, apart)):
            along = [axis.places[value] + shift for value in values]
            marks = [own.get(value, Mark()) for value in values]
            style = look.style(size, line=values is joined)
            label = name if values is joined or not joined else None
            means = [mark.mean for mark in marks]
            axes.plot(along, means, label=label, zorder=_layer(look, size), clip_on=False, in_layout=False, **style)
            _annotate(axes, along, marks, look, max(sizes.values(), default=size))
    if panel.bounds:
        for values in filter(None, (joined, *([value] for value in apart))):
            along, heights = [axis.places[v] for v in values], [panel.bounds.get(v, nan) for v in values]
            if not joined:
                along, heights = [along[0] - 0.45, along[0] + 0.45], heights * 2
            # It is known only at the points, so those are marked.
            style = BOUND_STYLE if joined else _BOUND_LINE
            axes.plot(along, heights, zorder=1.6, label=BOUND_LABEL, **style)
            axes.fill_between(along, heights, axes.get_ylim()[0], color=_SHADE, linewidth=0, zorder=0.4)


def draw_rows(axes: "Axes", panel: Panel, looks: dict[str, Look], places: Sequence[float]) -> None:
    """A comparison: each scheduler has a row, so that its name lies flat."""
    for place, (name, own) in zip(places, panel.series.items(), strict=True):
        marks = list(own.values()) or [Mark()]
        style = looks[name].style(line=False)
        axes.plot([marks[0].mean], [place], label=name, zorder=3, clip_on=False, in_layout=False, **style)
        _annotate(axes, [place], marks, looks[name], MARKER_SIZE, flat=True)
    for bound in panel.bounds.values():
        axes.axvline(bound, label=BOUND_LABEL, **_BOUND_LINE)
        axes.axvspan(axes.get_xlim()[0], bound, color=_SHADE, linewidth=0, zorder=0.4)


def _annotate(
    axes: "Axes", along: Sequence[float], marks: Sequence[Mark], look: Look, size: float, flat: bool = False
) -> None:
    """The intervals and the rings."""
    placed = list(zip(along, marks, strict=True))
    if known := [(place, mark) for place, mark in placed if mark.low < mark.high]:
        places, lows = [place for place, _ in known], [mark.low for _, mark in known]
        reach = [[0.0] * len(known), [mark.high - mark.low for _, mark in known]]
        style: dict[str, Any] = {"fmt": "none", "ecolor": look.colour, "capsize": 1.5, "zorder": 1.8}
        style |= {"elinewidth": 0.5, "capthick": 0.5}
        if flat:
            axes.errorbar(lows, places, xerr=reach, **style)
        else:
            axes.errorbar(places, lows, yerr=reach, **style)
    if ringed := [(mark.mean, place) if flat else (place, mark.mean) for place, mark in placed if mark.limited]:
        xs, ys = zip(*ringed, strict=True)
        ring: dict[str, Any] = {"s": (size + 6) ** 2, "clip_on": False, "in_layout": False}
        axes.scatter(
            xs,
            ys,
            c="none",
            edgecolors="0.2",
            linewidths=1.2,
            linestyles=[(0, (1, 0.8))],
            gid="limited",
            zorder=1,
            **ring,
        )
        # Rings that overlap become one outline.
        axes.scatter(xs, ys, c="white", linewidths=0, zorder=1.1, **ring)


def _layer(look: Look, size: float) -> float:
    """What would hide most lies lowest: large filled markers, and then the lines with the fewest gaps."""
    if look.fill != "none":
        return 2 + 1 / size
    return 3 + (sum(look.dashes[1::2]) / sum(look.dashes) if look.dashes else 0)


def _nested_sizes(panel: Panel, looks: dict[str, Look], scale: AxisScale, close: float) -> dict[str, float]:
    """Series that mostly coincide get markers of different sizes, which show around each other."""

    def coincide(one: dict[Cell, Mark], other: dict[Cell, Mark]) -> bool:
        pairs = [(one[value].mean, other[value].mean) for value in one.keys() & other.keys()]
        gaps = [abs(scale.position(a) - scale.position(b)) for a, b in pairs if not isnan(a + b)]
        return 2 * sum(gap <= close for gap in gaps) > len(gaps)

    levels: dict[str, int] = {}
    for name in sorted(panel.series, key=lambda name: looks[name].fill == "none"):
        taken = {level for other, level in levels.items() if coincide(panel.series[name], panel.series[other])}
        levels[name] = min(set(range(len(taken) + 1)) - taken)
    step = min(2.5, 5.5 / max(1, *levels.values()))
    return {name: MARKER_SIZE + step * level for name, level in levels.items()}
