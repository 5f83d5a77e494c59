"""How a run's summary is printed, and what exit status it gives."""

from pathlib import Path

from common.errors import INTERRUPTED
from rsnc.analysis.cautions import cautions
from rsnc.analysis.summary import Summary, failure
from rsnc.cli.terminal import command, complain, prose, remark, show, show_json, warn
from rsnc.views import figures
from rsnc.views.text import columns
from rsnc.views.text.layout import Verbatim

_MOST_ROWS = 24


def show_summary(summary: Summary, path: Path, as_json: bool) -> None:
    if as_json:
        show_json(summary)
    else:
        show(prose(f"{summary['scheduler']} on the {summary['clock']} clock, seed {summary['seed']}"), "")
        for by in ("receivers", "flows"):
            if summary[by] and (by == "receivers" or len(summary[by]) > 1):
                rows = figures.breakdown(summary, by)
                left_out = len(rows) - 1 - _MOST_ROWS
                more = [f"and {left_out:,} more, in summary.json"] if left_out > 0 else []
                show(*columns(rows[: _MOST_ROWS + 1]), *more, "")
        audit = (
            "FAILED" if not summary["audit"]["ok"] else "passed as far as the logs go" if summary["gaps"] else "passed"
        )
        pasted = {"run folder": path, "next": command("report", path), "": command("logs", path, "--event", "miss")}
        rows = [*map(list, figures.headline(summary).items()), ["audit", audit]]
        rows += [[key, Verbatim(text)] for key, text in pasted.items()]
        show(*columns(rows, left=2, header=False))
    for line in figures.inputs(summary):
        remark(line)
    for note in cautions(summary):
        warn(note)


def exit_status(summary: Summary) -> int:
    if problem := failure(summary):
        complain(f"rsnc: {problem}")
    if summary["status"] == "interrupted" and summary["audit"]["ok"]:
        return INTERRUPTED
    return int(bool(problem))


def note_gaps(gaps: list[str]) -> None:
    if gaps:
        complain(f"warning: the run is incomplete: {'; '.join(gaps)}")
