"""A sweep at a glance, for a terminal or a notebook: its answer, and a table of each metric that it plots."""

from collections.abc import Iterator

from rsnc.views.sweeps.answer import answer, caveats, method
from rsnc.views.sweeps.results import SweepResults
from rsnc.views.sweeps.tables import estimates_table, means_table, side_by_side
from rsnc.views.text.blocks import Block, TextTable

_BESIDE = ("worst_miss_ratio", "transmissions", "delay_p50_us")


def overview(results: SweepResults) -> Iterator[Block]:
    headline, findings = answer(results)
    if findings and not results.keys and len(results.seeds) > 1:
        yield findings[0]  # at the only point, it says all that the headline does
    else:
        yield "\n".join([headline, *findings])
    tabulate = side_by_side if results.keys and results.schedulers else estimates_table
    for metric in (metric for plot in results.plots for metric in results.metrics_of(plot)):
        if results.rows(metric):
            table = tabulate(results, metric)
            yield f"{table.title}:"
            yield TextTable([table.header, *table.rows], max(1, len(results.keys)))
            yield from filter(None, [table.note])
    if not results.keys and (others := means_table(results, [name for name in _BESIDE if results.rows(name)])):
        yield TextTable([others.header, *others.rows])
    yield f"{results.played} {method(results)}".strip()
    yield from caveats(results)
