"""A sweep's plots: the first varied parameter along the axis, and a panel for each value of the others."""

import re
from collections import defaultdict
from itertools import pairwise
from math import nan
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from common.scenario.schema import fold_key
from rsnc.studies.plan import SweepPlan
from rsnc.studies.sweepfile import BOUND, FRAME_RATE, cell
from rsnc.views.figures import LIMITS, limited_by
from rsnc.views.plotting import COLOURS, literal, new_figure
from rsnc.views.tables import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "osD^vPX"
_DASHES = ("-", "--", "-.", ":")
# A built-in scheduler looks the same in every plot.
_USUAL = ("rsnc", "lookahead", "dsf", "sin1", "edf", "cope", "optimal")
_LETTERS_AN_INCH = 12
_KEY_LETTERS = 8  # the width of a legend's sample line, with its gaps
_BOUND_LABEL = "capacity bound"
_NAMES = {"receivers": "receivers, m", "packets": "packets, n", FRAME_RATE: "rate of the transmission"}


def plot_sweep(plan: SweepPlan, points: list[Row], metric: str) -> "Figure":
    keys = list(plan.spec.vary)
    shown = [row for row in points if plan.one_frame or row["metric"] == metric]
    panels: dict[str, list[Row]] = defaultdict(list)
    for row in shown:
        panels[", ".join(f"{key}: {row[key]}" for key in keys[1:])].append(row)
    across = min(3, len(panels))
    down = -(-len(panels) // across)
    figure = new_figure(1.6 + 4.4 * across, 0.9 + 3.2 * down)
    grid = figure.subplots(down, across, squeeze=False).ravel()
    bounded = any(row.get(BOUND) for row in shown)
    for axes, (title, rows) in zip(grid, panels.items(), strict=False):
        _panel(axes, rows, plan, keys[0] if keys else None, bounded)
        axes.set_title(literal(title), fontsize=10)
    for axes in grid[len(panels) :]:
        axes.set_axis_off()
    for axes in grid[::across]:
        axes.set_ylabel(plan.metrics.get(metric, "requests"))
    series = dict(zip(*reversed(grid[0].get_legend_handles_labels()), strict=True))
    series = dict(sorted(series.items(), key=lambda entry: entry[0] == _BOUND_LABEL))
    room = int(figure.get_figwidth() * _LETTERS_AN_INCH)
    labels = [fill(label, room - _KEY_LETTERS) for label in series]
    columns = _legend_columns(labels, room, most=3 if across == 1 and len(series) > 4 else 6)
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    figure.set_figheight(figure.get_figheight() + 0.22 * max(0, lines - 2))
    figure.legend(
        series.values(),
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        title=_caption(shown, len(plan.spec.seeds)),
        title_fontsize=8,
    ).get_title().set_multialignment("center")
    figure.suptitle(literal(plan.spec.title), fontsize=12)
    return figure


def _legend_columns(labels: list[str], room: int, most: int) -> int:
    """As many as fit, since a name with parameters is long."""
    letters = np.array([len(label) + _KEY_LETTERS for label in labels])
    counts = range(min(most, len(labels)), 1, -1)
    return next((n for n in counts if sum(part.max() for part in np.array_split(letters, n)) <= room), 1)


def _caption(rows: list[Row], seeds: int) -> str:
    lines = [f"mean of {seeds} seeds, with its 95% interval" if seeds > 1 else "one seed"]
    if lacking := seeds - min(row["samples"] for row in rows):
        lines.append(f"runs with no such figure are left out: up to {lacking} at a point")
    if limits := [key for count, key in LIMITS.items() if any(row[count] for row in rows)]:
        lines.append(f"ringed: a decision was limited by {' or '.join(limits)}")
    return "\n".join(lines)


def _panel(axes: "Axes", rows: list[Row], plan: SweepPlan, key: str | None, bounded: bool) -> None:
    series: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        series[row.get("scheduler") or plan.metrics[row["metric"]]].append(row)
    values = [cell(value) for value in plan.spec.vary[key]] if key else list(series)
    name = _NAMES.get(fold_key(key), key) if key else "scheduler"
    numbers, unit = axis_values(list(map(str, values)))
    places = dict(zip(values, numbers or range(len(values)), strict=True))
    if not numbers:
        shown = [literal(str(value).removesuffix(unit).strip()) for value in values]
        crowded = sum(map(len, shown)) > 55
        axes.set_xticks(range(len(values)), shown, rotation=30 * crowded, ha="right" if crowded else "center")
    elif all(number.is_integer() for number in numbers):
        axes.locator_params(axis="x", integer=True)
    spare = iter(k for k in range(len(series) + len(_USUAL)) if k >= len(_USUAL) or _USUAL[k] not in series)
    # Side by side, or the last interval drawn would hide the others.
    gaps = [b - a for a, b in pairwise(sorted(set(places.values())))] if key else []
    apart = min(gaps, default=0) * min(0.08, 0.3 / len(series))
    for order, (scheduler, own) in enumerate(series.items()):
        k = _USUAL.index(scheduler) if scheduler in _USUAL else next(spare)
        colour = COLOURS[k % len(COLOURS)]
        own.sort(key=lambda row: places[row[key or "scheduler"]])
        along = [places[row[key or "scheduler"]] + apart * (order - (len(series) - 1) / 2) for row in own]
        means, lows, highs = (
            np.array([nan if row[column] is None else row[column] for row in own])
            for column in ("mean", "ci_low", "ci_high")
        )
        _, caps, bars = axes.errorbar(
            along,
            means,
            [means - lows, highs - means],
            label=literal(scheduler).lstrip("_"),
            color=colour,
            marker=_MARKERS[k % len(_MARKERS)],
            linestyle=_DASHES[k % len(_DASHES)],
            markersize=4.5,
            capsize=2.5,
            linewidth=1.4,
            elinewidth=0.9,
        )
        for part in (*caps, *bars):
            part.set_alpha(0.55)
        if ringed := [place for place, row in enumerate(own) if limited_by(row)]:
            spots = [along[place] for place in ringed], means[ringed]
            axes.plot(*spots, "o", markersize=12, fillstyle="none", color=colour, markeredgewidth=0.8, clip_on=False)
    if bounded:
        bounds = {places[row[key or "scheduler"]]: nan if row[BOUND] is None else row[BOUND] for row in rows}
        _bound(axes, dict(sorted(bounds.items())))
    axes.update_datalim([(place, 0) for place in places.values()], updatey=False)  # a point with no figure is a gap
    axes.autoscale_view()
    axes.set_xlabel(literal(f"{name} ({unit})" if unit else name))
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _bound(axes: "Axes", bounds: dict[float, float]) -> None:
    """It is known only at the points, so those are marked."""
    along, heights = list(bounds), list(bounds.values())
    axes.plot(along, heights, "_-", color="0.45", linewidth=0.8, markersize=14, zorder=1.5, label=_BOUND_LABEL)
    axes.fill_between(along, heights, color="0.45", alpha=0.13, linewidth=0)


def axis_values(values: list[str]) -> tuple[list[float], str]:
    """The values as numbers, if they all are, and the unit that they share."""
    parts = [re.fullmatch(r"(.*?[0-9.])\s*([^0-9.\]}]*)", value) for value in values]
    found = {part[2] for part in parts if part}
    if not all(parts) or len(found) != 1:
        return [], ""
    try:
        return [float(part[1]) for part in parts if part], min(found)
    except ValueError:
        return [], min(found) if all(value[0].isdigit() for value in values) else ""
