"""A sweep's page: one file with the answer, the figures and the tables. It has no script, and needs no network."""

import re
import warnings
from io import StringIO
from pathlib import Path

from rsnc.views.plotting import COLUMN
from rsnc.views.sweeps.answer import answer, caveats, method
from rsnc.views.sweeps.metrics import CATALOGUE, ONE_FRAME
from rsnc.views.sweeps.plots import plot_sweep
from rsnc.views.sweeps.results import SweepResults
from rsnc.views.sweeps.tables import SweepTable, estimates_table, means_table
from rsnc.views.templates import write_page

_TEMPLATE = Path(__file__).with_name("page.html")


def write_sweep_report(results: SweepResults, path: Path) -> None:
    first = ["miss_ratio", "worst_miss_ratio"] if results.schedulers else []
    asked = dict.fromkeys([*first, *results.plots] if results.schedulers else results.metrics)
    metrics = [name for name in asked if any(row["mean"] is not None for row in results.rows(name))]
    plots = metrics if results.schedulers else [ONE_FRAME]
    write_page(
        Path(path),
        _TEMPLATE,
        title=results.title or ("a sweep" if results.keys else "a comparison"),
        answer=answer(results),
        method=method(results),
        played=results.played,
        links=results.links and SweepTable("", results.links[0], results.links[1:]),
        caveats=list(caveats(results)),
        figures={CATALOGUE[plot].words if plot in CATALOGUE else "Requests": _svg(results, plot) for plot in plots},
        tables=[estimates_table(results, metric) for metric in metrics],
        others=means_table(results, [metric for metric in results.metrics if metric not in metrics]),
    )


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
