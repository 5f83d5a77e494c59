"""The command for working at a node of a run that is going on."""

import os
import signal
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from common.errors import RsncError
from rsnc.cli import options as o
from rsnc.cli.terminal import remark

commands = Typer()


@commands.command(name="exec")
def execute(
    run: o.RunArg,
    node: Annotated[str, Argument(metavar="NODE", help="relay, or a receiver's name.")],
    words: Annotated[list[str] | None, Argument(metavar="[-- COMMAND...]", help="By default, your shell.")] = None,
    wait: Annotated[str, Option("--wait", metavar="TIME", help="How long to wait for the run to begin.")] = "30 s",
) -> None:
    """Run a command, or a shell, at a node of a run that has a `network`.

    \b
    Examples:
      rsnc exec runs/net d1 -- ping -c 3 relay
      rsnc exec runs/net relay
    """
    from rsnc.running.keeper.entering import run_at

    try:
        status = run_at(run, node, words or [os.environ.get("SHELL") or "/bin/sh"], o.seconds_to_wait(wait))
    except TimeoutError:
        raise RsncError(f"the run in {run} did not begin within {wait}") from None
    if status == 128 + signal.SIGKILL:
        remark(f"\nThe command at {node} was killed, as all are when their run ends.")
    raise Exit(status)
