"""What a launched daemon has from its launcher: orders on standard input, which closes if it dies."""

import asyncio
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, Protocol

from common.errors import RsncError
from common.net.clock import run_loop

GRACE_S = 3.5


class Daemon(Protocol):
    def serve(self) -> Coroutine[Any, Any, int]: ...

    def interrupt(self, hurry: bool = False) -> None:
        """With `hurry`, it has a second to end."""


def read_options() -> bytes:
    line = b""
    while not line.endswith(b"\n") and (piece := os.read(0, 4096)):
        line += piece
    return line


def await_launchers_death() -> None:
    while os.read(0, 4096):
        pass


def run_daemon(daemon: Daemon, launched: bool = False, outlive_s: float = 0) -> int:
    """Serve until the end, a signal, or `outlive_s` after the launcher's death, and give the exit status."""

    async def main() -> int:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                loop.add_signal_handler(number, daemon.interrupt)
        if launched:
            threading.Thread(target=_follow_launcher, args=(loop, daemon.interrupt, outlive_s), daemon=True).start()
        return await daemon.serve()

    return run_loop(main())


def _follow_launcher(loop: asyncio.AbstractEventLoop, interrupt: Callable[[bool], None], outlive_s: float) -> None:
    await_launchers_death()
    with suppress(RuntimeError):  # the loop has closed
        loop.call_soon_threadsafe(loop.call_later, outlive_s, interrupt, True)
    # A scheduler that never returns must not outlive the launcher.
    time.sleep(GRACE_S)
    os._exit(1)


def exit_with(main: Callable[[], int]) -> None:
    try:
        status = main()
    except RsncError as error:
        with suppress(OSError):
            print(error, file=sys.stderr, flush=True)
        status = error.status
    except Exception:
        traceback.print_exc()  # and go no further, as a forked process would
        status = 70
    # Tearing down numpy in a hundred processes at once takes longer than a short run.
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)
