"""The rows of `runs.csv`, from runs' summaries."""

from collections.abc import Mapping, Sequence

from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.bound.capacity import bound_for, departure, widens_links
from rsnc.analysis.cautions import scheduler_cautions
from rsnc.analysis.summary import Summary
from rsnc.studies.sweepfile import BOUND, LONG_RUN, METRICS, WORST
from rsnc.views.tables import Row

# These two are kept with a row, and are not columns.
FEWEST_REQUESTS, WARNINGS = "fewest_requests", "warnings"


def run_rows(scenario: ResolvedScenario, summaries: Mapping[str, Summary]) -> list[Row]:
    """Of one instance, by label. No row depends on which others were played with it."""
    rows, bounds = [], {}
    for name, summary in summaries.items():
        row = {"scheduler": name, **{key: summary[key] for key in METRICS if key != WORST}}
        if "timing" in summary:
            row["verdicts_changed"] = summary["timing"]["verdicts_changed"]
        row["decisions_windowed"] = summary["decisions_windowed"]
        if not summary["requests"]:  # its summary says 0, which would pull a mean down
            row |= {"miss_ratio": None, "goodput_bps": None}
        if (kind := (widens_links(name), departure(summary))) not in bounds:
            bounds[kind] = bound_for(scenario, [summary])
        row |= {BOUND: bounds[kind].miss_ratio, LONG_RUN: bounds[kind].long_run_miss_ratio}
        wanting = [own for own in summary["receivers"].values() if own["requests"]]
        row[WORST] = max((own["miss_ratio"] for own in wanting), default=None)
        row[FEWEST_REQUESTS] = min((own["requests"] for own in wanting), default=0)
        rows.append(row | {WARNINGS: scheduler_cautions(summary)})
    return rows


def with_one_bound(rows: Sequence[Row]) -> list[Row]:
    """An instance's rows, each with the bound that holds for them all."""
    if BOUND not in rows[0]:  # of one frame
        return list(rows)
    unbounded = (row for row in rows if row[BOUND] is None)
    weakest = next(unbounded, None) or next((row for row in rows if widens_links(row["scheduler"])), rows[0])
    return [row | {key: weakest[key] for key in (BOUND, LONG_RUN)} for row in rows]


def columns_of(row: Row) -> Row:
    return {key: value for key, value in row.items() if key not in (FEWEST_REQUESTS, WARNINGS)}
