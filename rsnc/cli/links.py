"""Commands for links: reading a trace before a run, and changing a link during one."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from common.errors import InputError, RsncError
from common.words import WIDTH
from rsnc.cli import options as o
from rsnc.cli.terminal import prose, show, show_json, warn

if TYPE_CHECKING:
    from common.scenario.traces.reading import Trace

commands = Typer()

_PICTURES = (".png", ".svg", ".pdf")


def _text(flag: str, metavar: str, help: str) -> Any:
    return Option(flag, metavar=metavar, help=help)


@commands.command()
def trace(
    file: Annotated[Path, Argument(metavar="FILE", help="A Mahimahi trace, or a table of rates.")],
    time: Annotated[str | None, _text("--time", "COLUMN", "Its name, or its number from 1.")] = None,
    rate: Annotated[str | None, _text("--rate", "COLUMN", "Its name, or its number from 1.")] = None,
    time_unit: Annotated[str | None, _text("--time-unit", "UNIT", "Such as ms.")] = None,
    rate_unit: Annotated[str | None, _text("--rate-unit", "UNIT", "Such as kbps.")] = None,
    every: Annotated[str | None, _text("--every", "TIME", "How long a row lasts, with no column of times.")] = None,
    format: Annotated[str | None, _text("--format", "F", "mahimahi, table or pensieve.")] = None,
    loop: Annotated[bool | None, Option("--loop/--no-loop", help="Whether it starts again at its end.")] = None,
    window: Annotated[str | None, _text("--window", "TIME", "A Mahimahi trace's `trace_window`.")] = None,
    out: Annotated[Path | None, _text("--out", "FILE", "Also draw it, as .png, .svg or .pdf.")] = None,
    as_json: o.JsonOpt = False,
) -> None:
    """Show how a trace is read, plot it, and print the YAML to paste.

    \b
    Examples:
      rsnc trace lte.down
      rsnc trace drive.csv --time Timestamp --rate DL_bitrate --rate-unit kbps
      rsnc trace drive.csv --out drive.png
    """
    from rsnc.views import traces

    given = {
        "file": str(file), "time": time, "rate": rate, "time_unit": time_unit, "rate_unit": rate_unit, "every": every,
        "format": format, "loop": loop,
    }  # fmt: skip
    keys: dict[str, object] = {key: value for key, value in given.items() if value is not None}
    if not file.is_file():
        raise InputError(f"there is no file {file}")
    if out and out.suffix.lower() not in _PICTURES:
        raise InputError(f"--out {out}: end the name in .png, .svg or .pdf")
    read = _read(keys, window)
    for remark in read.remarks:
        if remark.is_warning:
            warn(remark.text)
    likelier = _read(keys | read.likelier, window) if read.likelier else None
    paste = traces.keys_to_paste(likelier or read, keys | read.likelier, window)
    if out:
        traces.draw_trace(read, out)
    if as_json:
        figures = {"span_ns": read.span, "mean_bps": read.mean, "least_bps": read.least, "most_bps": read.most}
        about = {"reading": read.line, "warnings": read.doubts, "yaml": "\n".join(paste) + "\n"}
        show_json({"format": read.format, **figures, "loop": read.loops, **about})
        return
    show(prose(f"{read.line}."), "", *traces.text_plot(read, min(WIDTH, shutil.get_terminal_size().columns)), "")
    if likelier:
        show(prose(f"More likely, and as the keys below have it, {likelier.line}."), "")
    show(*([f"The picture is {out}.", ""] if out else []), *paste)


def _read(keys: dict[str, Any], window: str | None) -> "Trace":
    from common.scenario.schema import validate
    from common.scenario.spec import ReceiverSpec
    from common.scenario.traces.loading import load_trace

    try:
        link = validate(ReceiverSpec, {"trace": keys, "trace_window": window}, "", Path())
        assert link.trace
        return load_trace(link.trace, link.trace_window)
    except InputError as error:
        problem = str(error).removeprefix(": ").removeprefix("trace.")
        hint = "\nHere each key is a flag, as in --rate-unit kbps or --every 1s." if "`" in problem else ""
        raise InputError(problem + hint) from None


@commands.command()
def link(
    run: Annotated[Path, Argument(metavar="RUN", help="The folder of a realtime run that is going on.")],
    name: Annotated[str, Argument(metavar="NAME", help="A receiver.")],
    settings: Annotated[
        list[str] | None,
        Argument(metavar="[KEY=VALUE]...", help="rate, limit, loss, delay, jitter or snr; or uplink.loss and so on."),
    ] = None,
    as_json: o.JsonOpt = False,
    wait: Annotated[str, _text("--wait", "TIME", "How long to wait for the run to begin, and to answer.")] = "30 s",
) -> None:
    """Change a link of a running emulation, or with no settings show it.

    \b
    Examples:
      rsnc link runs/demo d1 loss=30%
      rsnc link runs/demo d1 limit=2mbit delay=40ms uplink.loss=0
    """
    from common.scenario.units import show_time
    from rsnc.running.changing import change_link
    from rsnc.views import text

    asked: dict[str, str] = {}
    for word in settings or ():
        key, mark, value = word.partition("=")
        if not mark or key in asked:
            problem = "is given twice" if mark else "is not a setting; write KEY=VALUE with no spaces, as in delay=40ms"
            raise InputError(f"{key!r} {problem}")
        asked[key] = value
    try:
        reply = change_link(run, name, asked, o.seconds_to_wait(wait))
    except TimeoutError:
        raise RsncError(
            f"the relay did not answer within {wait}; it may be stopped, or still be waiting for its receivers"
        ) from None
    if as_json:
        show_json({"t_ns": reply.t_ns, "receiver": name, "settings": reply.settings})
    else:
        show(f"{'From' if asked else 'At'} {show_time(reply.t_ns, 4)}, {name} has {text.settings(reply.settings)}.")
