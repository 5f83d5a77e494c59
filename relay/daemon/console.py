"""Answers `rsnc link`, one command at a time. See `common/net/console.py`."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from common.errors import InputError
from common.names import suggest
from common.net.clock import WallClock
from common.net.console import LINE_BYTES, LinkReply, LinkRequest, console_address, peer_user
from common.scenario.links.changes import read_settings, settings_at
from common.scenario.resolved import ResolvedScenario
from relay.core import Relay

_REQUEST_WAIT_S = 2


class Console:
    """It listens from when it is made, so a command that comes early waits for time 0."""

    def __init__(self, scenario: ResolvedScenario, folder: Path) -> None:
        self._scenario = scenario
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.setblocking(False)
        try:
            self._socket.bind(console_address(os.getpid(), folder))
            self._socket.listen()
        except OSError:  # only Linux has abstract names, and the run does not need one
            self.close()

    def close(self) -> None:
        self._socket.close()

    async def serve(self, core: Relay, clock: WallClock, wake: Callable[[], None]) -> None:
        """For ever. `wake` makes the pacer look at the core again."""
        loop = asyncio.get_running_loop()
        while self._socket.fileno() >= 0:
            client, _ = await loop.sock_accept(self._socket)
            with client, suppress(OSError, msgspec.DecodeError, UnicodeDecodeError):
                request = msgspec.json.decode(await _line(client), type=LinkRequest)
                try:
                    if peer_user(client) not in (0, os.geteuid()):
                        raise InputError("the run belongs to another user")
                    _check_waiting(client)
                    reply = await self._carry_out(request, core, clock, wake)
                except InputError as error:
                    reply = LinkReply(str(error))
                await loop.sock_sendall(client, msgspec.json.encode(reply) + b"\n")
        await asyncio.Event().wait()

    async def _carry_out(
        self, request: LinkRequest, core: Relay, clock: WallClock, wake: Callable[[], None]
    ) -> LinkReply:
        links, name, time = self._scenario.links, request.receiver, max(0, clock.now())
        if name not in links:
            raise InputError(f"this run has no receiver {name!r}; {suggest(name, links)}")
        if settings := read_settings(request.settings):
            if self._scenario.scheduler.family == "optimal":
                raise InputError("the scheduler optimal plans for links that never change; choose another")
            answers: asyncio.Queue[int | InputError] = asyncio.Queue()
            core.change_link(list(links).index(name), settings, time, answers.put_nowait)
            wake()
            if isinstance(answer := await answers.get(), InputError):
                raise answer
            time = answer
        return LinkReply(t_ns=time, settings=settings_at(links[name], time))


async def _line(client: socket.socket) -> bytes:
    line = b""
    async with asyncio.timeout(_REQUEST_WAIT_S):
        while not line.endswith(b"\n") and len(line) < LINE_BYTES:
            if not (more := await asyncio.get_running_loop().sock_recv(client, LINE_BYTES)):
                break
            line += more
    return line


def _check_waiting(client: socket.socket) -> None:
    """A command that has given up has told its user that nothing was changed."""
    with suppress(BlockingIOError):
        if not client.recv(1, socket.MSG_PEEK):
            raise ConnectionResetError
