"""A sweep at a glance, for a terminal or a notebook: its answer, and one table."""

from collections.abc import Sequence

from rsnc.views.sweeps.answer import answer, caveats, method
from rsnc.views.sweeps.metrics import CATALOGUE
from rsnc.views.sweeps.page import _estimates, _number
from rsnc.views.sweeps.results import SweepResults

_BESIDE = ("worst_miss_ratio", "transmissions", "delay_p50_us")


def overview(results: SweepResults) -> list[str | Sequence[Sequence[str]]]:
    """Paragraphs, and tables with their headers."""
    headline, findings = answer(results)
    blocks: list[str | Sequence[Sequence[str]]] = [" ".join([headline, *findings])]
    for metric in (metric for plot in results.plots or results.metrics[:1] for metric in results.metrics_of(plot)):
        if results.rows(metric):
            table = _estimates(results, metric)
            blocks += [f"{table.title}:", [table.header, *table.rows], *filter(None, [table.note])]
    if not results.keys:
        blocks.append(_other_means(results))
    return [*blocks, method(results), *caveats(results)]


def _other_means(results: SweepResults) -> list[list[str]]:
    units = {metric: results.unit_of(metric) for metric in _BESIDE if results.rows(metric)}
    means = {(row["scheduler"], row["metric"]): row["mean"] for row in results.points}
    return [
        ["Scheduler", *(unit.titled(CATALOGUE[metric].words) for metric, unit in units.items())],
        *(
            [name, *(_number(unit, means.get((name, metric))) for metric, unit in units.items())]
            for name in results.schedulers
        ),
    ]
