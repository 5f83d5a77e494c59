"""The launched receivers: their options, the key among them, come on standard input.

This process imports what a receiver needs, once, and forks one process for each. It tells the launcher of any
that fails, on standard output, and sees that none is left behind.
"""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from functools import partial

import msgspec

from common.net.clock import freeze_collector
from common.net.options import ReceiverOptions
from common.net.process import GRACE_S, await_launchers_death, exit_with, read_options, run_daemon
from receiver.daemon.main import ReceiverDaemon

# The relay, which has lost the launcher too, gets this long to end the run in order.
_OUTLIVE_S = 2.5
_PARTING_S = 1.5


def _serve(options: ReceiverOptions) -> int:
    return run_daemon(ReceiverDaemon(options), launched=True, outlive_s=_OUTLIVE_S)


def main() -> int:
    orders = msgspec.json.decode(read_options(), type=list[ReceiverOptions])
    freeze_collector()  # so that the children share these pages
    # Otherwise each receiver that a frame wakes takes the core from the relay, which has yet to reach the rest.
    os.nice(10)
    if sys.platform == "linux" and len(orders) > len(os.sched_getaffinity(0)):
        # Nor should they take it from each other: each would then start on its frame twice, with cold caches.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    children = {}
    for options in orders:
        if not (pid := os.fork()):
            exit_with(partial(_serve, options))
        children[pid] = options.name

    def kill_the_rest(*_: object) -> None:
        for pid in children:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def after_the_launcher() -> None:
        await_launchers_death()
        time.sleep(GRACE_S)
        kill_the_rest()

    # The launcher's SIGTERM goes to them all, and a frozen one would not act on it.
    signal.signal(signal.SIGALRM, kill_the_rest)
    signal.signal(signal.SIGTERM, lambda *_: signal.setitimer(signal.ITIMER_REAL, _PARTING_S + len(orders) / 200))
    threading.Thread(target=after_the_launcher, daemon=True).start()
    while children:
        pid, status = os.wait()
        name = children.pop(pid)
        if status:
            with suppress(OSError):
                os.write(1, msgspec.json.encode([name, os.waitstatus_to_exitcode(status)]) + b"\n")
    return 0


exit_with(main)
