"""A sweep's means and intervals as tables of text."""

from collections.abc import Sequence
from typing import NamedTuple

from rsnc.views.sweeps.answer import paired_interval, standings
from rsnc.views.sweeps.metrics import CATALOGUE
from rsnc.views.sweeps.quantities import DisplayUnit, rounded
from rsnc.views.sweeps.results import Place, SweepResults, has_interval
from rsnc.views.tables import Row


class SweepTable(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def _in_order(results: SweepResults, rows: Sequence[Row]) -> list[Row]:
    ranks = {place: rank for rank, place in enumerate(results.places)}
    return sorted(rows, key=lambda row: ranks[results.place_of(row)])


def _naming(results: SweepResults) -> list[str]:
    """The heads of the columns that say whose row it is."""
    return [one.label for one in results.varied] + (["Scheduler"] if results.schedulers else [])


def _names(results: SweepResults, row: Row) -> list[str]:
    return [one.bare(row[one.key]) for one in results.varied] + ([row["scheduler"]] if results.schedulers else [])


def _number(unit: DisplayUnit, value: float | None, *, signed: bool = False, digits: int = 3) -> str:
    if value is None:
        return "–"
    return ("+" if signed and value > 0 else "") + rounded(unit.of(value), digits)


class _Shown(NamedTuple):
    mean: str
    interval: str  # empty if there is none


def _shown(unit: DisplayUnit, mean: float | None, low: float | None, high: float | None, signed: bool) -> _Shown:
    if low is None or high is None:
        return _Shown(_number(unit, mean, signed=signed), "")
    if low == high:
        return _Shown(_number(unit, mean, signed=signed), "alike in every seed")
    if not signed and 0 < low < high / 1000:
        low = 0
    # With enough digits to tell the ends apart. The mean has as many, or it could be rounded to beyond them.
    digits = next((n for n in range(3, 12) if rounded(unit.of(low), n) != rounded(unit.of(high), n)), 12)
    middle, least, most = (_number(unit, value, signed=signed, digits=digits) for value in (mean, low, high))
    return _Shown(middle, f"{least} to {most}")


def _mean(unit: DisplayUnit, row: Row) -> _Shown:
    return _shown(unit, row["mean"], row.get("ci_low"), row.get("ci_high"), signed=False)


def _difference(unit: DisplayUnit, row: Row) -> _Shown:
    if row.get("difference") is None or row["scheduler"] == row.get("baseline"):
        return _Shown("", "")
    shown = _shown(unit, row["difference"], row.get("difference_low"), row.get("difference_high"), signed=True)
    return shown._replace(mean=shown.mean + _mark(row))


def _notes(results: SweepResults, row: Row) -> str:
    notes = [f"limited by {key}" for key in results.limits(row)]
    if row["samples"] < len(results.seeds):
        notes.append(f"{row['samples']:,} of {len(results.seeds):,} seeds")
    if row.get("pairs", row["samples"]) < row["samples"]:
        notes.append(f"paired in {row['pairs']:,}")
    return "; ".join(notes)


def estimates_table(results: SweepResults, metric: str) -> SweepTable:
    """A row for each point and scheduler. A column that would be empty is left out."""
    unit, rows = results.unit_of(metric), _in_order(results, results.rows(metric))
    baseline, bounded = rows[0].get("baseline"), any(row.get("capacity_bound") for row in rows)
    leading = standings(results) if metric == "miss_ratio" else {}
    header = [*_naming(results), "Mean", "95% interval", f"Difference from {baseline}", "Its 95% interval"]
    header += ["Standing", "Capacity bound", "Note"]
    lines = [
        [
            *_names(results, row),
            *_mean(unit, row),
            *_difference(unit, row),
            leading.get((results.place_of(row), row.get("scheduler", "")), ""),
            _number(unit, row.get("capacity_bound")) if bounded else "",
            _notes(results, row),
        ]
        for row in rows
    ]
    used = [column for column in zip(header, *lines, strict=True) if any(column[1:])]
    head, *body = zip(*used, strict=True)
    return SweepTable(unit.titled(CATALOGUE[metric].words), head, body, _marks_explained(rows))


def means_table(results: SweepResults, metrics: Sequence[str]) -> SweepTable | None:
    units = {name: results.unit_of(name) for name in metrics if any(row["samples"] for row in results.rows(name))}
    lines: dict[tuple[Place, str | None], tuple[list[str], dict[str, str]]] = {}
    for row in _in_order(results, results.rows(*units)):
        _, means = lines.setdefault((results.place_of(row), row.get("scheduler")), (_names(results, row), {}))
        means[row["metric"]] = _number(units[row["metric"]], row["mean"], digits=4)
    header = [*_naming(results), *(unit.titled(CATALOGUE[metric].words) for metric, unit in units.items())]
    rows = [[*names, *(means.get(metric, "–") for metric in units)] for names, means in lines.values()]
    return SweepTable("The means of the other metrics", header, rows) if rows else None


def side_by_side(results: SweepResults, metric: str) -> SweepTable:
    """A row for each point, and a column for each scheduler."""
    unit, rows = results.unit_of(metric), results.rows(metric)
    bounded = any(row.get("capacity_bound") for row in rows)
    lines: dict[Place, dict[str, str]] = {place: {} for place in results.places}
    for row in rows:
        line, (mean, interval) = lines[results.place_of(row)], _mean(unit, row)
        line[row["scheduler"]] = (f"{mean} ({interval})" if interval else mean) + _mark(row)
        if bounded:
            line["Capacity bound"] = _number(unit, row["capacity_bound"])
    names = list(dict.fromkeys([*results.schedulers, *(name for line in lines.values() for name in line)]))
    body = [
        [
            *(one.bare(value) for one, value in zip(results.varied, place, strict=True)),
            *(line.get(n, "–") for n in names),
        ]
        for place, line in lines.items()
    ]
    title = unit.titled(CATALOGUE[metric].words) + (", with 95% intervals" if any(map(has_interval, rows)) else "")
    lacking = len(results.seeds) - min(row["samples"] for row in rows)
    left_out = f"Runs with no such figure are left out: up to {lacking:,} of {len(results.seeds):,} at a point."
    notes = [_marks_explained(rows), left_out if lacking else ""]
    return SweepTable(title, [*(one.label for one in results.varied), *names], body, " ".join(filter(None, notes)))


def _mark(row: Row) -> str:
    if row.get("difference") is None:
        return ""
    low, high = paired_interval(row) or (0, 0)
    return " ▲" if low > 0 else " ▼" if high < 0 else ""


def _marks_explained(rows: Sequence[Row]) -> str:
    note = f"▲ is above {rows[0].get('baseline')} on the same seeds with 95% confidence, and ▼ is below."
    return note if any(map(_mark, rows)) else ""
