"""A sweep's page: one file with the answer, the figures and the tables. It has no script, and needs no network."""

import re
import warnings
from collections.abc import Sequence
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import jinja2

from common.files import write_atomically
from rsnc.views.plotting import COLUMN
from rsnc.views.sweeps.answer import answer, caveats, method, paired_interval, standings
from rsnc.views.sweeps.metrics import CATALOGUE, ONE_FRAME
from rsnc.views.sweeps.plots import plot_sweep
from rsnc.views.sweeps.quantities import DisplayUnit, rounded
from rsnc.views.sweeps.results import Place, SweepResults, has_interval
from rsnc.views.tables import Row

_ASSETS = Path(__file__).parents[1] / "assets"


class _Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def write_sweep_report(results: SweepResults, path: Path) -> None:
    first = ["miss_ratio", "worst_miss_ratio"] if results.schedulers else []
    asked = dict.fromkeys([*first, *results.plots] if results.schedulers else results.metrics)
    metrics = [name for name in asked if any(row["mean"] is not None for row in results.rows(name))]
    plots = metrics if results.schedulers else [ONE_FRAME]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("sweep.html").render(
        title=results.title or ("a sweep" if results.keys else "a comparison"),
        answer=answer(results),
        method=method(results),
        caveats=list(caveats(results)),
        figures={CATALOGUE[plot].words if plot in CATALOGUE else "Requests": _svg(results, plot) for plot in plots},
        tables=[_estimates(results, metric) for metric in metrics],
        others=_means(results, [metric for metric in results.metrics if metric not in metrics]),
    )
    write_atomically(Path(path), page.encode(errors="replace"))


def _svg(results: SweepResults, plot: str) -> str:
    """matplotlib escapes the text in it."""
    drawing = StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text
        figure = plot_sweep(results, plot, width=COLUMN, title="")
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = drawing.getvalue()
    # The groups' ids would be repeated from one figure to the next, and nothing refers to them.
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])


def _in_order(results: SweepResults, rows: Sequence[Row]) -> list[Row]:
    ranks = {place: rank for rank, place in enumerate(results.places)}
    return sorted(rows, key=lambda row: ranks[results.place_of(row)])


def _naming(results: SweepResults) -> list[str]:
    """The heads of the columns that say whose row it is."""
    return [one.label for one in results.varied] + ["Scheduler"] * bool(results.schedulers)


def _names(results: SweepResults, row: Row) -> list[str]:
    return [one.bare(row[one.key]) for one in results.varied] + ([row["scheduler"]] if results.schedulers else [])


def _number(unit: DisplayUnit, value: float | None, *, signed: bool = False, digits: int = 3) -> str:
    return "–" if value is None else "+" * (signed and value > 0) + rounded(unit.of(value), digits)


def _interval(unit: DisplayUnit, low: float | None, high: float | None, *, signed: bool = False) -> str:
    if low is None or high is None:
        return ""
    if low == high:
        return "alike in every seed"
    if not signed and 0 < low < high / 1000:
        low = 0
    # With enough digits to tell the ends apart.
    digits = next((n for n in range(3, 12) if rounded(unit.of(low), n) != rounded(unit.of(high), n)), 12)
    return " to ".join(_number(unit, end, signed=signed, digits=digits) for end in (low, high))


def _estimates(results: SweepResults, metric: str) -> _Table:
    unit, rows = results.unit_of(metric), _in_order(results, results.rows(metric))
    baseline, bounded = rows[0].get("baseline"), any(row.get("capacity_bound") for row in rows)
    lines, marked, leading = [], False, standings(results) if metric == "miss_ratio" else {}
    for row in rows:
        line = [*_names(results, row), _number(unit, row["mean"])]
        line.append(_interval(unit, row["ci_low"], row["ci_high"]) if has_interval(row) else "")
        if row.get("difference") is None or row["scheduler"] == baseline:
            line += ["", ""]
        else:
            low, high = paired_interval(row) or (0, 0)
            mark = " ▲" if low > 0 else " ▼" if high < 0 else ""
            marked |= bool(mark)
            line.append(_number(unit, row["difference"], signed=True) + mark)
            line.append(_interval(unit, row.get("difference_low"), row.get("difference_high"), signed=True))
        notes = [f"limited by {key}" for key in results.limits(row)]
        notes += [f"{row['samples']:,} of {len(results.seeds):,} seeds"] * (row["samples"] < len(results.seeds))
        notes += [f"paired in {row['pairs']:,}"] if row.get("pairs", row["samples"]) < row["samples"] else []
        line.append(leading.get((results.place_of(row), row.get("scheduler", "")), ""))
        lines.append([*line, _number(unit, row.get("capacity_bound")) * bounded, "; ".join(notes)])
    header = [*_naming(results), "Mean", "95% interval", f"Difference from {baseline}", "Its 95% interval"]
    header += ["Standing", "Capacity bound", "Note"]
    used = [column for column in zip(header, *lines, strict=True) if any(column[1:])]
    head, *body = zip(*used, strict=True)
    note = f"▲ is above {baseline} on the same seeds with 95% confidence, and ▼ is below." * marked
    return _Table(unit.titled(CATALOGUE[metric].words), head, body, note)


def _means(results: SweepResults, metrics: Sequence[str]) -> _Table | None:
    units = {name: results.unit_of(name) for name in metrics if any(row["samples"] for row in results.rows(name))}
    lines: dict[tuple[Place, str | None], tuple[list[str], dict[str, str]]] = {}
    for row in _in_order(results, results.rows(*units)):
        _, means = lines.setdefault((results.place_of(row), row.get("scheduler")), (_names(results, row), {}))
        means[row["metric"]] = _number(units[row["metric"]], row["mean"], digits=4)
    header = [*_naming(results), *(unit.titled(CATALOGUE[metric].words) for metric, unit in units.items())]
    rows = [[*names, *(means.get(metric, "–") for metric in units)] for names, means in lines.values()]
    return _Table("The means of the other metrics", header, rows) if rows else None
