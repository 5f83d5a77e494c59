"""Reads the runs, and fills in page.html."""

import base64
import gzip
import json
import re
import shlex
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from common.scenario.units import show_time
from rsnc.analysis.bound.capacity import bound_for
from rsnc.analysis.bound.wording import describe_bound
from rsnc.analysis.cautions import cautions
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.records import Item
from rsnc.analysis.summary import Reading, Summary
from rsnc.views import figures
from rsnc.views.contention import airtime
from rsnc.views.plotting import looks_of
from rsnc.views.report import settings
from rsnc.views.report.advice import as_argument
from rsnc.views.report.answer import CAUSES, Played, answer_across, answer_of, differences, ranked
from rsnc.views.report.curves import Curves
from rsnc.views.report.lanes import Lanes
from rsnc.views.templates import write_page

_TEMPLATE = Path(__file__).with_name("page.html")
_QUANTITY = re.compile(r"(\d[\d.]* (?:[kMG]?(?:bps|B)|[mun]?s|dB)\b)")
# The page gives these a place of their own.
_TOLD_ELSEWHERE = ("misses", "programs", "airtime", "airtime split")


class ChartedReading(Reading):
    """A pass for the summary that feeds the charts too."""

    def __init__(self, folder: RunFolder) -> None:
        super().__init__(folder)
        self._lanes, self._curves = Lanes(folder.scenario), Curves(realtime=folder.clock == "realtime")

    def items(self) -> Iterator[Item]:
        for item in super().items():
            self._lanes.note(item)
            self._curves.note(item)
            yield item

    def charts(self, summary: Summary, runs: int = 1) -> dict[str, Any]:
        """Call after `summary`. The page's room is shared among its `runs`."""
        return self._lanes.drawn(self.folder, summary, runs) | self._curves.drawn(summary)


class AirtimePart(NamedTuple):
    name: str
    time: str
    ns: int


def write_report(folders: Sequence[RunFolder], path: Path) -> list[Summary]:
    played, charts = [], []
    for folder in folders:
        reading = ChartedReading(folder)
        played.append(Played(folder, summary := reading.summary()))
        charts.append(reading.charts(summary, len(folders)))
    runs = dict(zip(_labels(played), played, strict=True))
    drawn, looks = dict(zip(runs, charts, strict=True)), looks_of(runs)
    best_first = list(dict.fromkeys([*ranked(runs), *runs]))
    runs = {label: runs[label] for label in best_first}
    alike = len(runs) > 1 and not differences(played)
    tried = {run.folder.scenario.scheduler.family for run in played if alike}
    data = [
        drawn[label]
        | {"label": label, "colour": looks[label].colour, "dashes": looks[label].dashes}
        | {"argument": shlex.quote(as_argument(run.folder.path))}
        for label, run in runs.items()
    ]
    packed = gzip.compress(json.dumps({"runs": data, "causes": CAUSES}, separators=(",", ":")).encode(), 6, mtime=0)
    write_page(
        path,
        _TEMPLATE,
        around_quantities=_QUANTITY.split,
        runs=[_section(label, run, tried) | {"charts": drawn[label]} for label, run in runs.items()],
        across=answer_across(runs) if len(runs) > 1 else None,
        alike=alike,
        comparison=_comparison({label: run.summary for label, run in runs.items()}),
        data=base64.b64encode(packed).decode(),
    )
    return [run.summary for run in played]


def _labels(runs: Sequence[Played]) -> list[str]:
    for labels in ([run.summary["scheduler"] for run in runs], [run.folder.path.resolve().name for run in runs]):
        if len(set(labels)) == len(runs):
            return labels
    return [f"{number}: {label}" for number, label in enumerate(labels, 1)]


def _section(label: str, run: Played, tried: Collection[str]) -> dict[str, Any]:
    folder, summary = run
    bound = bound_for(folder.scenario, [summary]) if summary["misses"] else None
    causes = sorted(summary["misses_by_reason"].items(), key=lambda entry: -entry[1])
    return {
        "label": label,
        "name": folder.path.resolve().name,
        "summary": summary,
        "answer": answer_of(run, tried),
        "links": settings.link_table(folder.scenario, summary),
        "traffic": " ".join(settings.traffic(folder.scenario)),
        "bound": describe_bound(bound) if bound and bound.miss_ratio else "",
        "cautions": list(map(figures.printable, cautions(summary))),
        "causes": [(cause, CAUSES.get(cause, ""), count) for cause, count in causes],
        "figures": {key: text for key, text in figures.headline(summary).items() if key not in _TOLD_ELSEWHERE},
        "airtime": show_time(airtime.total(summary), 4),
        "airtime_ns": airtime.total(summary),
        "duration": show_time(summary["duration_ns"], 4),
        "airtime_parts": list(_airtime_parts(summary)),
        "programs": figures.programs(summary),
        "tables": {by: figures.breakdown(summary, by) for by in ("receivers", "flows") if _tells_more(summary, by)},
        "inputs": figures.inputs(summary),
    }


def _tells_more(summary: Summary, by: str) -> bool:
    """Whether its table would say more than the run's own figures do."""
    rows = [own for own in summary[by].values() if own["requests"]]
    return bool(rows) and (by == "receivers" or rows[0]["requests"] < summary["requests"])


def _comparison(summaries: dict[str, Summary]) -> list[list[str]]:
    header, *rows = figures.comparison(summaries, "run")
    for row, summary in zip(rows, summaries.values(), strict=True):
        row[header.index("airtime")] = show_time(airtime.total(summary), 4)  # to the digits that it has below
    return [header, *rows]


def _airtime_parts(summary: Summary) -> Iterator[AirtimePart]:
    parts = {name: time for name, time in airtime.parts_of(summary).items() if time}
    for name, text in airtime.adding_up(parts).items() if parts else ():
        yield AirtimePart(name, text, parts[name])
