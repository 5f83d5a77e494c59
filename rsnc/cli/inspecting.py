"""Commands that read a run folder."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from common.errors import InputError, RsncError
from common.words import agreeing, plural
from rsnc.cli import options as o
from rsnc.cli.terminal import complain, emit, harmless, prose, show

if TYPE_CHECKING:
    from rsnc.analysis.folder import RunFolder
    from rsnc.analysis.summary import Reading

commands = Typer()

_COLOURS = {"hit": 32, "miss": 31, "drop": 33, "collision": 33, "tx": 36, "node_lost": 31, "corrupt": 31}


def _read(run: Path) -> "Reading":
    from rsnc.analysis.folder import RunFolder
    from rsnc.analysis.summary import Reading

    return Reading(RunFolder(run))


def _note_faults(reading: "Reading") -> None:
    from rsnc.cli.results import note_gaps

    note_gaps(reading.gaps)
    if reading.audit.problem:
        complain(f"warning: this run fails its audit: {reading.audit.problem}")


@commands.command()
def verify(run: o.RunArg) -> None:
    """Audit a run from its folder alone. Exits 1 at the first line that fails."""
    from rsnc.cli.results import note_gaps
    from rsnc.startup import collect_seldom

    collect_seldom()
    reading = _read(run)
    summary = reading.summary()
    note_gaps(summary["gaps"])
    if problem := summary["audit"]["problem"] or reading.disagreement():
        raise RsncError(f"the audit failed: {problem}")
    if summary["unfinished"]:
        raise RsncError(f"{plural(summary['unfinished'], 'request')} never ended; every other check holds")
    lost = f"; lost on the way: {', '.join(summary['nodes_lost'])}" if summary["nodes_lost"] else ""
    ended = agreeing(summary["requests"], "request ended once", "requests ended once each")
    passed = f"{plural(summary['hits'], 'hit')} and {plural(summary['transmissions'], 'frame')} passed every check"
    show(prose(f"ok{' as far as the logs go' if summary['gaps'] else ''}: {ended}; {passed}{lost}"))


@commands.command(name="summary")
def summarise(run: o.RunArg, as_json: o.JsonOpt = False) -> None:
    """Print a run's results from its logs, and write summary.json if it has no complete one."""
    from rsnc.analysis.derived import is_replaceable
    from rsnc.analysis.folder import SUMMARY_FILE
    from rsnc.analysis.summary import failure, write_summary
    from rsnc.analysis.written import is_final
    from rsnc.cli.results import show_summary

    reading = _read(run)
    summary = reading.summary()
    if not is_final(reading.folder.written_summary) and os.access(run, os.W_OK):
        if is_replaceable(run / SUMMARY_FILE):
            write_summary(run, summary)
        else:
            complain(f"warning: {run / SUMMARY_FILE} is not from rsnc, so it is left as it is")
    show_summary(summary, run, as_json)
    if problem := failure(summary):
        complain(f"rsnc: {problem}")
        raise Exit(1)


@commands.command()
def logs(
    run: o.RunArg,
    node: Annotated[list[str] | None, Option("--node", metavar="NAME", help="Only this node's log.")] = None,
    packet: Annotated[list[str] | None, Option("--packet", metavar="NAME", help="Only what concerns it.")] = None,
    event: Annotated[list[str] | None, Option("--event", metavar="KIND", help="Such as tx, drop, hit, miss.")] = None,
    since: Annotated[str | None, Option("--since", metavar="TIME", help="Such as 1.5s.")] = None,
    until: Annotated[str | None, Option("--until", metavar="TIME")] = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Go on until the run ends.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON lines.")] = False,
) -> None:
    """Print all the nodes' logs as one timeline. Each filter may be repeated.

    \b
    Example:
      rsnc logs RUN --packet p1 --event tx --event drop --until 2s
    """
    from rich.cells import cell_len

    from common.times import NEVER
    from rsnc.analysis.folder import RunFolder
    from rsnc.analysis.logs import gaps, open_logs
    from rsnc.cli.results import note_gaps
    from rsnc.views import timeline
    from rsnc.views.text import padded

    folder = RunFolder(run)
    nodes, kinds = folder.nodes, [kind.lower() for given in event or () for kind in given.split(",")]
    _check_filters(folder, node or [], kinds, packet or [])
    span = o.time_flag("--since", since) if since else 0, o.time_flag("--until", until) if until else NEVER
    selection = timeline.Selection([nodes.index(name) for name in node or ()], packet or (), kinds, *span)
    files = open_logs(run, nodes)
    colour = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    width = max(map(cell_len, nodes))

    def lines() -> Iterator[str]:
        for time, place, _, found in selection.apply(
            timeline.following(folder, files) if follow else timeline.in_order(files)
        ):
            if as_json:
                yield timeline.as_json(nodes[place], found)
                continue
            kind = timeline.EVENTS[type(found)]
            shown = f"\x1b[{_COLOURS[kind]}m{kind:11}\x1b[0m" if colour and kind in _COLOURS else f"{kind:11}"
            text = harmless(timeline.describe(found, nodes[place]))
            yield f"{time / 1e6:12.3f} ms  {padded(nodes[place], width)}  {shown}  {text}"

    emit(lines(), eager=follow)
    note_gaps(gaps(files, folder.scenario.open_ended))


def _check_filters(folder: "RunFolder", nodes: list[str], kinds: list[str], packets: list[str]) -> None:
    """A misspelt one would only print nothing."""
    from common.names import suggest
    from rsnc.views.timeline import EVENTS

    for what, asked, known in (("node", nodes, folder.nodes), ("event", kinds, list(EVENTS.values()))):
        for name in asked:
            if name not in known:
                raise InputError(f"--{what}: there is no {what} {name!r}; {suggest(name, known)}")
    batch, flows = folder.scenario.packets, folder.scenario.flow_named
    for name in packets:
        if name not in batch and name.rpartition(".")[0] not in flows:
            examples = [*batch, *(f"{flow}.0" for flow in flows)]
            raise InputError(f"--packet: there is no packet {name!r}; {suggest(name, examples)}")


@commands.command()
def explain(
    run: o.RunArg,
    packet: Annotated[str | None, Argument(metavar="[PACKET]")] = None,
    receiver: Annotated[str | None, Argument(metavar="[RECEIVER]", help="Or relay.")] = None,
    frame: Annotated[int | None, Option("--frame", metavar="N", help="Show why this frame was chosen.")] = None,
) -> None:
    """Tell one request's story, or show the decision behind one frame.

    \b
    Examples:
      rsnc explain RUN             (a miss that has the commonest cause)
      rsnc explain RUN p1 d1
      rsnc explain RUN --frame 1
    """
    from rsnc.views.decision import explain_frame
    from rsnc.views.explain import explain_request
    from rsnc.views.stories import typical_request

    reading = _read(run)
    try:
        if frame is not None and packet is None:
            show(*map(prose, explain_frame(reading, frame)))
        elif frame is None:
            show(*map(prose, explain_request(reading, *typical_request(reading.folder, packet, receiver))))
        else:
            raise InputError("give a PACKET and a RECEIVER, or --frame N, and not both")
    finally:
        if reading.logs[0].lines:
            _note_faults(reading)


@commands.command()
def report(
    runs: Annotated[
        list[Path], Argument(metavar="RUN...", help="A run folder, several, or the --out of `compare` or `sweep`.")
    ],
    out: Annotated[Path | None, Option("--out", metavar="FILE", help="By default, in the first folder.")] = None,
) -> None:
    """Write report.html: how many missed and why, what to try, and a timeline that zooms."""
    from rsnc.cli.results import note_gaps
    from rsnc.views.pages import report_on

    path, gaps = report_on(runs, out)
    for own in gaps:
        note_gaps(own)
    show(str(path))


@commands.command()
def export(
    run: o.RunArg,
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="By default, the run folder.")] = None,
) -> None:
    """Write requests.csv and frames.csv."""
    from common.files import make_folder
    from rsnc.views import tables

    reading = _read(run)
    make_folder(out or run)
    show(*map(str, tables.export(reading, out or run)))
    _note_faults(reading)


@commands.command()
def graph(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A file, a bundled name or a run folder.")],
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help=".svg, .png, .pdf or .graphml. By default, graph.svg.")
    ] = None,
    removed: Annotated[bool, Option("--removed", help="Add the edges that condition (c) removes.")] = False,
    frame: Annotated[int, Option("--frame", metavar="N", min=1, help="The decision, in a sim run.")] = 1,
    scheduler: o.SchedulerOpt = None,
    allow_code: o.CodeOpt = False,
) -> None:
    """Draw the coding graph, with the chosen clique marked."""
    from rsnc.analysis.derived import check_replaceable
    from rsnc.analysis.folder import SCENARIO_FILE
    from rsnc.studies.codinggraph import coding_graph
    from rsnc.views.drawing import write_graph

    if out is None:
        check_replaceable(out := Path("graph.svg"))
    inside = Path(scenario, SCENARIO_FILE)
    resolved = o.load(str(inside) if os.path.isfile(inside) else scenario, scheduler, allow_code=allow_code)
    if resolved.live:
        raise InputError(
            "graph plays the scenario under sim, where real programs cannot run; "
            "`rsnc explain RUN --frame N` shows the cliques behind a frame of a live run"
        )
    if resolved.flows and not any(map(resolved.wanted_by, resolved.links)):
        raise InputError("every flow ends at the relay, so it sends no frame and has no coding graph")
    write_graph(coding_graph(resolved, removed, frame), out)
    show(str(out))


@commands.command()
def dissector() -> None:
    """Print the path of the Wireshark dissector.

    \b
    Example:
      tshark -X lua_script:"$(rsnc dissector)" -r RUN/relay.pcap
    """
    from rsnc._siblings import ROOT

    show(str(ROOT / "rsnc" / "views" / "assets" / "rsnc.lua"))


@commands.command()
def addresses(run: o.RunArg) -> None:
    """Print each node's address in captures, as a hosts file for Wireshark.

    \b
    Example:
      rsnc addresses RUN > hosts
      tshark -H hosts -N n -r RUN/relay.pcap -q -z conv,ip
    """
    from common.scenario.flows import network
    from rsnc.analysis.folder import RunFolder

    # In a hosts file a space ends the name, and # starts a comment.
    nodes = network.addresses(RunFolder(run).scenario.spec)
    show(*(f"{address!s:<13} " + re.sub(r"[\s#]", "_", node) for node, address in nodes.items()))
