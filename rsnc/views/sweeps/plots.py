"""A sweep's figure: the first varied key along the axis, and a panel for each value of the others.

The width is given, and the height follows from what must fit. Text is measured and wrapped, and is never made smaller.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from math import ceil, isnan, nan
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from common.errors import InputError
from common.parts import SCHEDULERS
from rsnc.views.plotting import COLOURS, COLUMN, Look, looks_of, new_figure, print_style
from rsnc.views.plotting.lettering import height_of, inches, wrapped
from rsnc.views.plotting.paper import SMALL, TEXT
from rsnc.views.sweeps.keys import in_sentence
from rsnc.views.sweeps.metrics import CATALOGUE, ONE_FRAME
from rsnc.views.sweeps.quantities import rounded
from rsnc.views.sweeps.results import Place, SweepResults, has_interval
from rsnc.views.sweeps.scales import AxisScale, KeyAxis, scale_of_means
from rsnc.views.sweeps.series import BOUND_LABEL, BOUND_STYLE, Mark, Panel, draw_curves, draw_rows
from rsnc.views.tables import Row
from rsnc.views.text import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches.
_WIDTHS = (2, 30)
_NARROWEST_PANEL = 1.65
_EDGE = 0.06
_SAMPLE = 0.33  # a legend's line
_ALIKE = 4  # panels whose highest means are within this ratio share a scale
_REACHES_ZERO = "A logarithmic axis is linear next to 0."
_OF_ONE_FRAME = {
    "satisfied requests": Look(COLOURS[0], "o", (), "full"),
    "failed requests": Look(COLOURS[1], "X", (4, 2), "full"),
}


def plot_sweep(
    results: SweepResults,
    metric: str | None = None,
    *,
    width: float = COLUMN,
    log_x: bool | None = None,
    log_y: bool | None = None,
    title: str | None = None,
    notes: bool = True,
) -> "Figure":
    """See docs/figures.md. The metric is by default the first that the sweep plots, and `width` is in inches."""
    if metric is None:
        metric = results.plots[0] if results.schedulers else ONE_FRAME
    metrics = results.metrics_of(metric)
    if not isinstance(width, Real) or not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise InputError(f"width is in inches, from {_WIDTHS[0]} to {_WIDTHS[1]}, and not {width!r}")
    results = _without_files(results)
    panels = _panels(results, metrics)
    looks = looks_of(results.schedulers) or {name: _OF_ONE_FRAME[name] for name in panels[0].series}
    label = results.unit_of(metrics[0]).titled("Requests" if metric == ONE_FRAME else CATALOGUE[metric].words)
    with print_style():
        figure = new_figure(width, 1)
        footnote, entries = "", {}
        if results.keys:
            room = width / _across(len(panels), width) - _beside(panels, log_y)
            axis = KeyAxis(results.varied[0], log_x, room)
            remarks = _identical(panels) + _draw_panels(figure, panels, axis, looks, label, log=log_y)
            footnote = axis.footnote
            entries = {name: look.style(line=bool(axis.joined)) for name, look in looks.items()}
        else:
            remarks = _draw_comparison(figure, panels[0], looks, label, log=log_x if log_y is None else log_y)
        if heading := wrapped(results.title if title is None else title, width - 2 * _EDGE, TEXT):
            figure.suptitle(heading)
            _grow(figure, height_of(heading, TEXT) + _EDGE)
        if any(panel.bounds for panel in panels):
            entries[BOUND_LABEL] = BOUND_STYLE
        remarks = [*_remarks(results, results.rows(*metrics)), *remarks]
        _footer(figure, entries, "\n".join(filter(None, (footnote, " ".join(remarks) if notes else ""))))
    return figure


def _without_files(results: SweepResults) -> SweepResults:
    """`mine.py:Mine` is `Mine` in a paper, unless that could be taken for another."""
    short = {name: re.sub(r"^[^(]*\.py:(?=\w)", "", name) for name in results.schedulers}
    alike = Counter(short.values())
    names = {name: own for name, own in short.items() if alike[own] == 1 and own.partition("(")[0] not in SCHEDULERS}

    def renamed(rows: Sequence[Row]) -> list[Row]:
        return [row | {"scheduler": names[row["scheduler"]]} if row.get("scheduler") in names else row for row in rows]

    return replace(results, runs=renamed(results.runs), points=renamed(results.points))


def _panels(results: SweepResults, metrics: Sequence[str]) -> list[Panel]:
    names = results.schedulers or [in_sentence(CATALOGUE[metric].words) for metric in metrics]
    panels: dict[Place, Panel] = {}
    for others in dict.fromkeys(place[1:] for place in results.places):
        parts = (f"{one.words}: {one.shown(value)}" for one, value in zip(results.varied[1:], others, strict=True))
        panels[others] = Panel("\n".join(parts), {name: {} for name in names}, {})
    unit, rows = results.unit_of(metrics[0]), results.rows(*metrics)
    bounded = any(row.get("capacity_bound") for row in rows)
    for row in rows:
        place = results.place_of(row)
        panel, value = panels[place[1:]], place[0] if place else ""
        numbers = (nan if row.get(key) is None else unit.of(row[key]) for key in ("mean", "ci_low", "ci_high"))
        mean, low, high = numbers
        name = row["scheduler"] if results.schedulers else names[metrics.index(row["metric"])]
        panel.series[name][value] = Mark(mean, low, high, not isnan(mean) and bool(results.limits(row)))
        if bounded and row.get("capacity_bound") is not None:
            panel.bounds[value] = unit.of(row["capacity_bound"])
    return list(panels.values())


def _across(panels: int, width: float) -> int:
    """Panels stay a column wide while they fit in three rows."""
    most = max(1, int(width / _NARROWEST_PANEL))
    across = min(panels, most, max(int(width / 3), ceil(panels / 3), 1))
    down = ceil(panels / across)
    return ceil(panels / down)  # the rows are filled evenly


def _beside(panels: Sequence[Panel], log: bool | None) -> float:
    """The inches that the vertical axis's label and ticks take."""
    means = [mean for panel in panels for mean in panel.means if mean] or [0]
    ticks = [2 * max(means), min(means) / 10 if scale_of_means(means, [], log).log else 0]
    return max(0.6, *(0.35 + inches(rounded(tick, 1), SMALL) for tick in ticks))


def _draw_panels(
    figure: "Figure", panels: list[Panel], axis: KeyAxis, looks: dict[str, Look], label: str, log: bool | None
) -> list[str]:
    """Gives what the reader must be told about the axes."""
    across = _across(len(panels), figure.get_figwidth())
    down = ceil(len(panels) / across)
    room = axis.room
    tall = min(2.6, max(1.25, room * (0.66 if down == 1 else 0.5)))
    size = TEXT if across == 1 else SMALL
    titles = [wrapped(panel.title, room + 0.05, size) for panel in panels]
    along, upright = wrapped(axis.varied.label, room, TEXT), wrapped(label, tall + 0.15, TEXT)
    tops = [max(panel.means) for panel in panels if panel.means]
    shared = max(tops, default=0) <= _ALIKE * min(tops, default=0) or len(tops) < 2
    scales = set()
    for index, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        axes = figure.add_subplot(down, across, index + 1)
        scale = _metric_axis(axes, "y", panels if shared else [panel], log)
        scales.add(scale)
        axis.scale.apply(axes, "x")
        draw_curves(axes, panel, axis, looks, scale)
        axis.draw(axes)
        axes.set_title(title, fontsize=size)
        axes.set_xlabel(along if index + across >= len(panels) else "")
        axes.set_ylabel("" if index % across else upright)
        _dress(axes, panel, grid="both" if axis.joined else "y")
    row = tall + max(height_of(title, TEXT) for title in titles) + axis.label_height + 0.16
    figure.set_figheight(down * row + height_of(along, TEXT) + _EDGE)
    remarks = [] if shared else ["Each panel has its own scale."]
    if axis.scale.linear_below or any(scale.linear_below for scale in scales):
        remarks.append(_REACHES_ZERO)
    return remarks


def _draw_comparison(figure: "Figure", panel: Panel, looks: dict[str, Look], label: str, log: bool | None) -> list[str]:
    width = figure.get_figwidth()
    names = [wrapped(name, 0.48 * width, SMALL) for name in panel.series]
    room = width - max(inches(name, SMALL) for name in names) - 0.3
    axes = figure.add_subplot()
    scale = _metric_axis(axes, "x", [panel], log, most=max(2, min(6, int(room / 0.5))))
    heights = [height_of(name, SMALL) + 0.07 for name in names]
    places = [end - height / 2 for end, height in zip(accumulate(heights), heights, strict=True)]
    draw_rows(axes, panel, looks, places)
    axes.set_yticks(places, names)
    axes.set_ylim(sum(heights), 0)
    axes.set_xlabel(along := wrapped(label, room, TEXT))
    _dress(axes, panel, grid="both")
    figure.set_figheight(max(0.6, sum(heights)) + height_of(along, TEXT) + 0.35)
    return [_REACHES_ZERO] if scale.linear_below else []


def _metric_axis(
    axes: "Axes", which: Literal["x", "y"], panels: Sequence[Panel], log: bool | None, most: int = 6
) -> AxisScale:
    means = [mean for panel in panels for mean in panel.means]
    extremes = [end for panel in panels for end in panel.extremes]
    scale = scale_of_means(means, extremes, log)
    scale.apply(axes, which)
    low, high = min([*means, *extremes], default=0), max([*means, *extremes], default=0)
    if scale.log:
        limits = (min(0, 1.3 * low) if scale.linear_below else low / 1.3), max(0, high * 1.3)
    else:
        limits = min(0, 1.06 * low), max(0, 1.06 * high) or (0 if low else 1)
    (axes.set_xlim if which == "x" else axes.set_ylim)(limits)
    scale.mark(axes, which, most=most)
    return scale


def _dress(axes: "Axes", panel: Panel, grid: Literal["both", "y"]) -> None:
    # Given here, since ticks are made when they are drawn, outside `print_style`.
    axes.tick_params(labelsize=SMALL, length=2.5, width=0.6, pad=4, labelfontfamily=axes.title.get_fontfamily())
    axes.tick_params(which="minor", length=1.3, width=0.4)
    axes.grid(axis=grid, color="0.9", linewidth=0.5)
    if not panel.means:
        axes.text(0.5, 0.5, "No run has\nthis figure", transform=axes.transAxes, ha="center", va="center", size=SMALL)


def _remarks(results: SweepResults, rows: Sequence[Row]) -> list[str]:
    seeds = max([len(results.seeds), *(row["samples"] for row in rows)])
    intervals = ", with 95% intervals" if any(map(has_interval, rows)) else ""
    remarks = ["One seed." if seeds == 1 else f"Means of {seeds:,} seeds{intervals}."]
    if lacking := seeds - min((row["samples"] for row in rows), default=seeds):
        remarks.append(f"Runs with no such figure are left out: up to {lacking:,} at a point.")
    if limits := dict.fromkeys(key for row in rows for key in results.limits(row)):
        remarks.append(f"Ringed: a decision was limited by {' or '.join(limits)}.")
    return remarks


def _identical(panels: Sequence[Panel]) -> list[str]:
    groups: dict[tuple[tuple[int, object, float], ...], list[str]] = {}
    for name in panels[0].series:
        means = (
            (index, value, mark.mean)
            for index, panel in enumerate(panels)
            for value, mark in panel.series[name].items()
            if not isnan(mark.mean)
        )
        groups.setdefault(tuple(means), []).append(name)
    return [
        f"Equal means: {listed(names, len(SCHEDULERS))}." for means, names in groups.items() if means and len(names) > 1
    ]


def _grow(figure: "Figure", by: float) -> None:
    figure.set_figheight(figure.get_figheight() + by)


def _footer(figure: "Figure", entries: dict[str, dict[str, Any]], notes: str) -> None:
    """The legend, and under it the notes."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine
    from matplotlib.lines import Line2D

    room = figure.get_figwidth() - 2 * _EDGE
    labels = [wrapped(name, room - _SAMPLE - 0.15, SMALL) for name in entries]
    columns = _legend_columns(labels, room)
    notes = wrapped(notes, room, SMALL)
    under = height_of(notes, SMALL) + (_EDGE if notes else 0)
    tallest = max((sum(height_of(label, SMALL) + 0.015 for label in column) for column in columns), default=-0.1)
    _grow(figure, under + tallest + 0.1)
    footer = (under + tallest + 0.1) / figure.get_figheight()
    figure.set_layout_engine(ConstrainedLayoutEngine(rect=(0, footer, 1, 1 - footer)))
    if notes:
        figure.text(0.5, _EDGE * 0.7 / figure.get_figheight(), notes, ha="center", va="bottom", size=SMALL, color="0.3")
    if labels:
        legend = figure.legend(
            [Line2D([], [], **style) for style in entries.values()],
            ["name"] * len(labels),
            loc="center",
            bbox_to_anchor=(0.5, (under / figure.get_figheight() + footer) / 2),
            ncols=len(columns),
            handlelength=_SAMPLE * 72 / SMALL,
            handletextpad=0.5,
            columnspacing=1.0,
            labelspacing=0.35,
            borderpad=0.2,
            borderaxespad=0.2,
        )
        # Set afterwards, since matplotlib leaves out a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)


def _legend_columns(labels: list[str], room: float) -> list[list[str]]:
    """The fewest rows that fit, filled as matplotlib fills them."""
    widths = {label: inches(label, SMALL) + _SAMPLE + 1.5 * SMALL / 72 for label in labels}
    columns: list[list[str]] = []
    for rows in range(1, len(labels) + 1):
        count, rest = ceil(len(labels) / rows), iter(labels)
        lengths = [len(labels) // count + (column < len(labels) % count) for column in range(count)]
        columns = [[next(rest) for _ in range(length)] for length in lengths]
        if sum(max(map(widths.__getitem__, column)) for column in columns) <= room + SMALL / 144:
            break
    return columns
