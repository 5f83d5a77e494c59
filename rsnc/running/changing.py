"""Finds the relay of a run folder, and asks it to change a link."""

from pathlib import Path
from time import monotonic, sleep

from common.errors import InputError, RsncError
from common.log.events import LogStart
from common.log.host import HOST_FILE
from common.log.ownership import log_start
from common.log.writer import log_path
from common.names import RELAY
from common.net.console import LinkReply, LinkRequest, ask
from common.scenario.links.changes import read_settings
from rsnc.analysis.folder import SCENARIO_FILE

_OVER_TIME = "for a change at a set time, write it in the scenario, as in loss: {0 s: 1%, 5 s: 30%}"
_FOLDER_WAIT_S = 5.0  # a script may give the command just after it has started the run


def change_link(run: Path, name: str, settings: dict[str, str], patience: float) -> LinkReply:
    """Raises `TimeoutError`."""
    read_settings(settings)
    start = await_start(run, patience)
    if start.clock != "realtime":
        raise InputError(f"{run} is on the {start.clock} clock, and only realtime can be changed by hand; {_OVER_TIME}")
    reply = ask(start.pid, run, LinkRequest(name, settings), patience or 1e-3)
    if reply is None and (run / HOST_FILE).exists():
        raise RsncError(f"the run in {run} has ended; {_OVER_TIME}")
    if reply is None:
        raise RsncError(f"the relay of {run} has ended, or is not on this host and in this network namespace")
    if reply.error:
        raise InputError(reply.error)
    return reply


def await_start(run: Path, patience: float) -> LogStart:
    log, began = log_path(run, RELAY), monotonic()
    while not (start := log_start(log)):
        if monotonic() - began > (patience if (run / SCENARIO_FILE).is_file() else min(patience, _FOLDER_WAIT_S)):
            raise InputError(f"{run} is not the folder of a run that has begun; give the run's --out")
        sleep(0.05)
    return start
