"""A launched relay: its options come on standard input, and its status goes to standard output."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

import msgspec

from common.errors import InputWarning, RsncError
from common.net.options import RelayOptions, Status
from common.net.process import exit_with, read_options, run_daemon
from common.net.udp import Socket
from common.scenario.loading import read_scenario
from relay.daemon.main import RelayDaemon


class _Reporter:
    """Never blocks, so a stopped launcher cannot stall the run."""

    def __init__(self) -> None:
        self._pipe = os.dup(1)
        self._unsent = b""
        os.set_blocking(self._pipe, False)
        os.dup2(2, 1)  # what a user's scheduler prints

    def __call__(self, status: Status) -> None:
        if not self._unsent or status.error:
            self._unsent += msgspec.json.encode(status) + b"\n"
        with suppress(OSError):
            self._unsent = self._unsent[os.write(self._pipe, self._unsent) :]


def main() -> int:
    report = _Reporter()
    warnings.simplefilter("ignore", InputWarning)  # the launcher has given them
    options = msgspec.json.decode(read_options(), type=RelayOptions)
    try:
        scenario = read_scenario(Path(options.folder, "scenario.yaml"), {"scheduler": options.scheduler})
        daemon = RelayDaemon(scenario, options, Socket(fileno=options.descriptor), report)
        return run_daemon(daemon, launched=True)
    except RsncError as error:
        report(Status("ending", error=str(error)))
        return error.status


exit_with(main)
