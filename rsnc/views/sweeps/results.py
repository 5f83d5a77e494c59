"""A sweep's rows with what is needed to show them, and reading those back from its folder."""

import csv
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from common.errors import InputError
from common.files import write_atomically
from common.names import suggest
from rsnc.views.figures import LIMITS, limiting_key
from rsnc.views.sweeps.metrics import CATALOGUE, OF_ONE_FRAME, ONE_FRAME
from rsnc.views.sweeps.quantities import DisplayUnit
from rsnc.views.sweeps.varied import PLAIN_NUMBER, Cell, VariedKey
from rsnc.views.tables import Row

RUNS, POINTS, PLOTS, PROGRESS = "runs.csv", "points.csv", "plots.json", "progress.jsonl"
Place = tuple[Cell, ...]  # a point: the value of each varied key
_TEXT = ("scheduler", "baseline", "metric")


@dataclass(frozen=True)
class SweepResults:
    """With no varied key it is a comparison over seeds. Rows from release 1.0.0 have fewer columns."""

    keys: Sequence[str]
    runs: Sequence[Row]
    points: Sequence[Row]
    title: str = ""
    plots: Sequence[str] = ("miss_ratio",)
    played: str = ""  # what scenario it was, in words
    links: Sequence[Sequence[str]] = ()  # a header and a row for each kind, at the first point

    @cached_property
    def varied(self) -> list[VariedKey]:
        return [VariedKey(key, (row[key] for row in self.points)) for key in self.keys]

    @cached_property
    def places(self) -> list[Place]:
        """In the order of the figures: by panel, and then along the axis."""
        ranks = [{value: rank for rank, value in enumerate(one.values)} for one in self.varied]

        def order(place: Place) -> list[int]:
            own = [rank[value] for rank, value in zip(ranks, place, strict=True)]
            return own[1:] + own[:1]

        return sorted(set(map(self.place_of, self.points)), key=order)

    @cached_property
    def schedulers(self) -> list[str]:
        """There are none in a sweep of `frame_rate`."""
        return list(dict.fromkeys(row["scheduler"] for row in self.points if "scheduler" in row))

    @cached_property
    def seeds(self) -> list[int]:
        return sorted({run["seed"] for run in self.runs})

    @cached_property
    def metrics(self) -> list[str]:
        """A delay that no run had is among them, though `points.csv` has no row for it."""
        found = {row["metric"] for row in self.points}
        found |= self.runs[0].keys() if self.runs and self.schedulers else set()
        return [metric for metric in CATALOGUE if metric in found]

    def metrics_of(self, plot: str) -> Sequence[str]:
        known = self.metrics if self.schedulers else [ONE_FRAME, *self.metrics]
        if plot not in known:
            fault = "these results have no" if plot in (*CATALOGUE, ONE_FRAME) else "unknown metric"
            raise InputError(f"{fault} {plot!r}; {suggest(str(plot), known)}")
        return OF_ONE_FRAME if plot == ONE_FRAME else [plot]

    def rows(self, *metrics: str) -> list[Row]:
        return [row for row in self.points if row["metric"] in metrics]

    def unit_of(self, metric: str) -> DisplayUnit:
        """It converts the numbers of the metric's own rows."""
        _, quantity, worth = CATALOGUE[metric]
        unit = quantity.unit_for(row["mean"] * worth for row in self.rows(metric) if row["mean"] is not None)
        return DisplayUnit(unit.name, unit.worth / worth)

    def place_of(self, row: Row) -> Place:
        return tuple(row[key] for key in self.keys)

    def limits(self, row: Row) -> list[str]:
        """The scenario's keys that limited a decision in the runs behind a point's row."""
        behind = self.place_of(row), row.get("scheduler")
        return [limiting_key(count, row) for count in LIMITS if row.get(count) or behind in self._limited[count]]

    @cached_property
    def _limited(self) -> dict[str, set[tuple[Place, str | None]]]:
        return {
            count: {(self.place_of(run), run.get("scheduler")) for run in self.runs if run.get(count)}
            for count in LIMITS
        }


def has_interval(row: Row) -> bool:
    return row.get("ci_low") is not None and row.get("ci_high") is not None


def write_plots_file(results: SweepResults, path: Path) -> None:
    """What the tables do not say."""
    kept = {"title": results.title, "plots": list(results.plots), "played": results.played, "links": results.links}
    write_atomically(path, json.dumps(kept).encode() + b"\n")


def read_sweep(folder: Path | str) -> SweepResults:
    folder = Path(folder)
    for name in (RUNS, POINTS):
        if not (folder / name).is_file():
            raise InputError(f"{folder} has no {name}; a sweep writes it at its end, so run the sweep to finish it")
    keys, runs = _read_table(folder / RUNS, ("seed",), needed=("seed",))
    same, points = _read_table(folder / POINTS, ("scheduler", "metric"), needed=("metric", "samples", "mean"))
    if keys != same:
        raise InputError(f"{folder}: {RUNS} and {POINTS} vary different keys, so they are not of one sweep")
    tables = SweepResults(keys, runs, points)
    possible = tables.metrics if tables.schedulers else [ONE_FRAME]
    if not possible:
        raise InputError(f"{folder / POINTS} has no metric that rsnc knows")
    title, plots = "", [name for name in possible if (folder / f"{name}.png").is_file()]
    played, links = "", []
    if (folder / PLOTS).is_file():
        try:
            kept = json.loads((folder / PLOTS).read_bytes())
            title, plots = str(kept["title"]), [name for name in kept["plots"] if name in possible]
            played, links = str(kept["played"]), [list(map(str, row)) for row in kept["links"]]
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(f"{folder / PLOTS} is not as the sweep wrote it; remove it") from None
    return SweepResults(keys, runs, points, title, tuple(plots or possible[:1]), played, links)


def _read_table(path: Path, after_keys: Sequence[str], needed: Sequence[str]) -> tuple[list[str], list[Row]]:
    """The varied keys, which are the columns before the first of `after_keys`, and the rows."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            # See `tables.csv_file` for the apostrophe.
            table = [[cell.removeprefix("'") for cell in line] for line in csv.reader(file) if line]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(table) < 2 or not set(needed) <= set(table[0]):
        raise InputError(f"{path} is not a sweep's table: it needs rows, and columns for {', '.join(needed)}")
    header, rows = table[0], []
    keys = header[: min(header.index(name) for name in after_keys if name in header)]
    for number, line in enumerate(table[1:], 2):
        try:
            if len(line) != len(header):
                raise ValueError(f"it has {len(line)} cells, and the header has {len(header)}")
            row = {name: _read_cell(name, text, name in keys) for name, text in zip(header, line, strict=True)}
            if blank := [name for name in needed if name != "mean" and row[name] is None]:
                raise ValueError(f"{blank[0]} is empty")
        except ValueError as error:
            raise InputError(f"{path}: row {number}: {error}") from None
        rows.append(row)
    return keys, rows


def _read_cell(column: str, text: str, varied: bool) -> Cell | None:
    if column in _TEXT or (varied and not PLAIN_NUMBER.fullmatch(text)):
        return text
    if re.fullmatch(r"-?[0-9]+", text):
        return int(text)
    if re.fullmatch(r"-?[0-9]*\.?[0-9]+([eE][-+]?[0-9]{1,2}|[eE]-[0-9]{3})?", text):
        return float(text)
    if text:
        raise ValueError(f"{column} is {text!r}, which is not a number")
    return None
