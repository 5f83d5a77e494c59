"""The `rsnc` command. Each command imports what it needs when it runs, so that all start quickly."""

import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Annotated

import typer

from common.errors import INTERRUPTED, InputWarning, RsncError
from common.words import WIDTH
from rsnc import __version__
from rsnc.cli import comparing, daemons, inspecting, links, nodes, running, studying
from rsnc.cli.terminal import complain, remark, warn

_HELP = """A testbed for deadline-aware, coded wireless broadcast.

\b
Examples:
  rsnc run                        a short lossy stream, one process a node
  rsnc run paper-example --save   the paper's example, keeping its files
  rsnc init mine.yaml             a commented scenario to edit
  rsnc compare mine.yaml          the schedulers side by side
  rsnc run network --allow-code   a TCP transfer across a lossy link
  rsnc trace drive.csv            how a recorded link is read
  rsnc explain RUN p1 d1          why a request hit or missed
  rsnc reproduce --quick          the paper's experiments
  rsnc validate                   the model against ns-3 and published figures
"""

app = typer.Typer(
    help=_HELP,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": WIDTH},
)
for _module in (running, nodes, links, inspecting, comparing, studying, daemons):
    app.add_typer(_module.commands)


def _version(asked: bool) -> None:
    if asked:
        print(f"rsnc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    remark.cache_clear()


def _warn(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    warn(str(message))


def main() -> None:
    # The matrices here are small, and BLAS threads would only fight the nodes for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.showwarning = _warn
    warnings.simplefilter("once", InputWarning)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="rsnc")
    except RsncError as error:
        complain(f"rsnc: {error}")
        sys.exit(error.status)
    except OSError as error:
        complain(f"rsnc: {error.filename or 'output'}: {error.strerror or error}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
