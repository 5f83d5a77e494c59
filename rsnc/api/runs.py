"""Single runs in the Python API."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import msgspec

from common.errors import InputError, RsncError
from common.names import suggest
from relay.schedulers.interface.view import Scheduler
from rsnc.analysis.cautions import cautions, scheduler_cautions
from rsnc.analysis.folder import RunFolder
from rsnc.analysis.logs import open_logs
from rsnc.analysis.records import FrameRecord, Outcome
from rsnc.analysis.summary import Reading, failure
from rsnc.api.scenarios import AnyScenario, ForeignScenario, PathLike, Scenario, chosen
from rsnc.notebook.display import Displayed, Paragraphs, RowList, as_text, warn_caller
from rsnc.notebook.schedulers import as_name
from rsnc.running import runner
from rsnc.running.outfolder import fresh_folder
from rsnc.views import figures, tables, timeline
from rsnc.views.decision import explain_frame
from rsnc.views.explain import explain_request
from rsnc.views.stories import typical_request
from rsnc.views.text.blocks import Block, TextTable

AnyScheduler = str | Scheduler | Callable[..., Any]
Clock = Literal["realtime", "lockstep", "sim"]


class Run(Displayed):
    """A run folder. Get one from `run` or `open_run`. Each table loads with `pandas.DataFrame(...)`."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def scenario(self) -> Scenario:
        """If it names a Python file, `run` wants that given again as `scheduler`."""
        resolved = self._folder.scenario
        return (
            Scenario(resolved)
            if resolved.builtin_scheduler and not resolved.spec.programs
            else ForeignScenario(resolved)
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As in `summary.json`, with the audit's verdict, and worked out from the logs."""
        return Reading(self._folder).summary()

    def requests(self) -> list[dict[str, Any]]:
        columns = tables.request_columns(self._folder.scenario)
        items = Reading(self._folder).items()
        return RowList(tables.request_row(item, columns) for item in items if type(item) is Outcome)

    def frames(self) -> list[dict[str, Any]]:
        columns = tables.frame_columns(self._folder.scenario)
        items = Reading(self._folder).items()
        return RowList(tables.frame_row(item, columns) for item in items if type(item) is FrameRecord)

    def events(self, node: str | None = None) -> Iterator[dict[str, Any]]:
        """The lines of every log, or of one node's, in order of time, each with its `node`."""
        nodes = self._folder.nodes
        if node is not None and node not in nodes:
            raise InputError(f"this run has no node {node!r}; {suggest(node, nodes)}")
        nodes = nodes if node is None else [node]
        lines = timeline.in_order(open_logs(self.path, nodes))
        return ({"node": nodes[place], **msgspec.to_builtins(event)} for _, place, _, event in lines)

    def explain(self, packet: str | None = None, receiver: str | None = None, *, frame: int | None = None) -> str:
        """One request's story, or the decision behind one frame. With neither, the story of a typical miss."""
        reading = Reading(self._folder)
        if frame is None:
            story = explain_request(reading, *typical_request(self._folder, packet, receiver))
        elif packet is None and receiver is None:
            story = list(explain_frame(reading, frame))
        else:
            raise InputError("give a packet and a receiver, or a frame, and not both")
        if reading.audit.problem:
            story.append(f"This run fails its audit: {reading.audit.problem}")
        return Paragraphs("\n".join(story))

    def report(self, out: PathLike | None = None) -> Path:
        """Writes the page of `rsnc report`, by default in the run folder, and gives its path."""
        from rsnc.views.pages import report_on

        return report_on([self.path], None if out is None else Path(out)).path

    @cached_property
    def _answer(self) -> str:
        from rsnc.views.report.answer import answer

        return "\n".join(answer(self._folder, self.summary))

    def _blocks(self) -> Sequence[Block]:
        summary = self.summary
        title = f"{summary['scheduler']} on the {summary['clock']} clock, seed {summary['seed']}, in {self.path}"
        return [title, self._answer, TextTable(figures.breakdown(summary, "receivers")), *cautions(summary)]

    def __str__(self) -> str:
        return as_text(self._blocks())

    def __repr__(self) -> str:
        return f"<Run: {self.path}>"


@contextmanager
def in_pythons_words() -> Iterator[None]:
    """The advice in an error names the command's flags."""
    try:
        yield
    except RsncError as error:
        advice = re.sub(r"\b(another|own) --out\b", r"\1 `out`", str(error))
        error.args = (re.sub(r"\b(add|without) --force\b", r"\1 force=True", advice),)
        raise


def open_run(path: PathLike) -> Run:
    return Run(RunFolder(Path(path).absolute()))


def run(
    scenario: AnyScenario,
    *,
    clock: Clock = "realtime",
    scheduler: AnyScheduler | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    dilation: float = 1.0,
    save: bool = False,
    pcap: bool = False,
    force: bool = False,
) -> Run:
    """As `rsnc run`. It blocks, and uses no event loop of the caller's. A run that fails raises `RsncError`."""
    name = None if scheduler is None else as_name(scheduler)
    resolved, trusted = chosen(scenario, name, seed, set), type(scenario) is Scenario
    mode = runner.Mode(runner.clock_named(clock), dilation, bool(save), bool(pcap), allow_programs=trusted)
    runner.check(resolved, mode)
    stem = "run" if isinstance(scenario, Scenario | Mapping) else Path(scenario).stem
    path = (fresh_folder(Path("runs"), stem) if out is None else Path(out)).absolute()
    with in_pythons_words():
        summary = runner.play(resolved, mode, path, force)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt(f"the logs so far are in {path}")
    if problem := failure(summary):
        raise RsncError(f"{problem}\nThe logs are in {path}")
    for caution in scheduler_cautions(summary):
        warn_caller(f"{summary['scheduler']}: {caution}")
    result = Run(RunFolder(path, resolved))
    result.summary = summary
    return result
