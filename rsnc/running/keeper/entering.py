"""Runs a command at a node of a run that is going on. It is then one of the run's processes, and ends with it."""

import os
import signal
import subprocess
import termios
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from common.errors import InputError, RsncError
from common.log.host import HOST_FILE
from common.names import suggest
from common.net.keeper import KeeperRequest, ask, keeper_address
from rsnc.analysis.folder import RunFolder
from rsnc.running.changing import await_start
from rsnc.running.keeper import linux
from rsnc.running.keeper.handle import environment_for

_NOT_FOUND, _NOT_RUNNABLE = 127, 126  # as a shell has them


class CannotRun(RsncError):
    def __init__(self, word: str, error: OSError) -> None:
        super().__init__(f"cannot run {word}: {error.strerror}")
        self.status = _NOT_FOUND if isinstance(error, FileNotFoundError) else _NOT_RUNNABLE


def run_at(run: Path, node: str, words: list[str], patience: float) -> int:
    """Gives its status as a shell would. This process stays at the node, and must have one thread."""
    start, folder = await_start(run, patience), RunFolder(run)
    if folder.scenario.spec.replay:
        raise InputError(f"{run} is a replay, whose nodes have no namespaces")
    if not folder.scenario.has_namespaces:
        raise InputError(f"the nodes of {run} have no namespaces; give its scenario the key `network`")
    if node not in folder.nodes:
        raise InputError(f"this run has no node {node!r}; {suggest(node, folder.nodes)}")
    answer = ask(keeper_address(start.pid, run), KeeperRequest(node, "namespaces"), patience or 1e-3)
    if answer is None:
        doubt = "" if (run / HOST_FILE).exists() else ", or is another user's or on another host"
        raise RsncError(f"the run in {run} has ended{doubt}")
    here = os.getcwd()
    linux.enter(answer[1])
    # Ctrl-C is for the command. A handler, unlike ignoring it, is not inherited.
    for number in (signal.SIGINT, signal.SIGQUIT):
        signal.signal(number, lambda *_: None)
    restore_terminal = _terminal_restorer()
    try:
        command = subprocess.Popen(words, cwd=here, env=environment_for(isolated=True) | {"RSNC_NODE": node})
    except OSError as error:
        raise CannotRun(words[0], error) from None
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: command.send_signal(number))
    status = command.wait()
    if status == -signal.SIGKILL:
        restore_terminal()
    return 128 - status if status < 0 else status


def _terminal_restorer() -> Callable[[], None]:
    """A shell that is killed with the run leaves the terminal with no echo, and its own group in the foreground."""
    try:
        modes, foreground = termios.tcgetattr(0), os.tcgetpgrp(0)
    except (termios.error, OSError):
        return lambda: None

    def restore() -> None:
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
        with suppress(termios.error, OSError):
            os.tcsetpgrp(0, foreground)
            termios.tcsetattr(0, termios.TCSANOW, modes)

    return restore if foreground == os.getpgrp() else lambda: None
