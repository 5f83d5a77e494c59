"""The keeper: it makes the nodes' namespaces, hands out their descriptors, and runs the user's programs in them.

It ends when its standard input does, as that does when the launcher dies. No process that it started outlives it, even
one that has left its session. With a `network` the kernel sees to that; without, orphans come to the keeper, which
kills them. It is a parent and a child, so that if either is killed the other clears up.
"""

import os
import select
import signal
import socket
import sys
from contextlib import suppress
from time import monotonic_ns, sleep

import msgspec
import psutil

from common.errors import RsncError
from common.log.programs import ProgramRecord, describe_failure
from common.net.console import peer_user
from common.net.keeper import MESSAGE_BYTES, KeeperReply, KeeperRequest
from common.net.process import exit_with
from common.times import MS, NEVER, SECOND
from rsnc.running.keeper import linux
from rsnc.running.keeper.orders import Cue, KeeperNews, KeeperOrders
from rsnc.running.keeper.programs import Programs

_LOOK_EVERY = 20 * MS
_STUCK = 3 * SECOND  # a closed connection that has not moved for this long is not waited for
_LAST_PACKETS_S = 0.2  # for a background program to read what has just been delivered


def _tell(news: KeeperNews) -> None:
    with suppress(OSError):
        os.write(1, msgspec.json.encode(news) + b"\n")


class Keeper:
    def __init__(self, orders: KeeperOrders, own_users: bool, unread: bytes) -> None:
        self._orders = orders
        self._unread = unread
        self._nodes = {}
        if orders.nodes:
            from rsnc.running.keeper.namespaces import make_nodes

            self._nodes = make_nodes(orders.nodes, own_users)
        self._programs = Programs(orders, self._enter, self._on_failure)
        self._listener = socket.socket(fileno=orders.descriptor) if orders.descriptor >= 0 else None
        self._clients: list[socket.socket] = []
        self._early: list[tuple[socket.socket, KeeperRequest]] = []  # commands that wait for time 0
        self._ending = False
        self._awaits_programs = self._programs.foreground_left
        self._unsent, self._moved_at = 0, 0

    def _enter(self, node: str) -> None:
        if self._nodes:
            linux.enter(self._nodes[node].own)

    def _on_failure(self, name: str, record: ProgramRecord) -> None:
        _tell(KeeperNews(failed=describe_failure(name, msgspec.to_builtins(record))))

    def serve(self) -> None:
        woken, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(self, "_ending", True))
        _tell(KeeperNews(device=next((node.device.kind for node in self._nodes.values()), "none")))
        try:
            self._take_cues(b"")
            while not self._ending:
                sockets = [*filter(None, [self._listener]), *self._clients]
                for ready in self._wait([0, woken, *sockets], min(self._advance(), self._programs.timer)):
                    if isinstance(ready, socket.socket):
                        self._on_socket(ready)
                    elif not (data := os.read(ready, 4096)):
                        self._ending = True
                    elif ready != woken:
                        self._take_cues(data)
        finally:
            self._end(woken)

    @staticmethod
    def _wait(sources: list[int | socket.socket], until: int) -> list[int | socket.socket]:
        return select.select(sources, (), (), None if until >= NEVER else max(0, until - monotonic_ns()) / SECOND)[0]

    def _take_cues(self, data: bytes) -> None:
        *lines, self._unread = (self._unread + data).split(b"\n")
        for cue in (msgspec.json.decode(line, type=Cue) for line in lines):
            if cue.interrupt:  # a server stays for what is still on its way
                self._programs.stop(background_too=False, interrupted=True)
            else:
                self._programs.epoch = cue.epoch
                while self._early:
                    self._answer(*self._early.pop())

    def _advance(self) -> int:
        """Gives when to do so again."""
        programs, now = self._programs, monotonic_ns()
        time_is_up = programs.epoch + (self._orders.duration or NEVER)
        if now >= time_is_up:
            programs.stop(background_too=False)
        programs.advance()
        if self._awaits_programs and not programs.foreground_left:
            if now < time_is_up and self._is_flushing(now):
                return now + _LOOK_EVERY
            self._awaits_programs = False
            _tell(KeeperNews(done=True))
        return time_is_up if now < time_is_up else NEVER

    def _is_flushing(self, now: int) -> bool:
        """A program may end while the kernel still has the last of what it wrote."""
        if not self._nodes:
            return False
        from rsnc.running.keeper.namespaces import unsent_bytes

        unsent = unsent_bytes(self._nodes)
        if not self._moved_at or unsent < self._unsent:
            self._unsent, self._moved_at = unsent, now
        return unsent > 0 and now < self._moved_at + _STUCK

    def _on_socket(self, sock: socket.socket) -> None:
        if sock is self._listener:
            client = sock.accept()[0]
            if peer_user(client) == os.geteuid():
                self._clients.append(client)
            else:
                client.close()
            return
        self._clients.remove(sock)
        try:
            request = msgspec.json.decode(sock.recv(MESSAGE_BYTES), type=KeeperRequest)
        except (OSError, ValueError, msgspec.DecodeError):
            sock.close()
            return
        if request.wants == "namespaces" and self._programs.epoch == NEVER:
            self._early.append((sock, request))
        else:
            self._answer(sock, request)

    def _answer(self, client: socket.socket, request: KeeperRequest) -> None:
        with client, suppress(OSError):
            if node := self._nodes.get(request.node):
                descriptors = node.device.descriptors if request.wants == "device" else node.shared + node.own
                socket.send_fds(client, [msgspec.json.encode(KeeperReply(node.device.link_header))], descriptors)

    def _end(self, woken: int) -> None:
        programs = self._programs
        if self._listener:
            self._listener.close()
        if programs.any_running:
            sleep(_LAST_PACKETS_S)
        try:
            programs.stop()
            programs.advance()
            while programs.any_running:
                if self._wait([woken], programs.timer):
                    os.read(woken, 4096)
                programs.advance()
        finally:
            if not self._nodes:
                _kill_descendants()
            elif os.getpid() == 1:  # so this reaches the run's own namespace, and nothing else
                with suppress(ProcessLookupError):
                    os.kill(-1, signal.SIGKILL)
        programs.seal()


def _kill_descendants() -> None:
    """Only children are killed, as only their ids cannot be reused meanwhile. Their own then become ours."""
    while children := psutil.Process().children():
        for child in children:
            try:
                child.kill()
            except psutil.AccessDenied:
                return
            os.waitpid(child.pid, 0)


def _outlive(child: int, orders: KeeperOrders) -> int:
    if orders.descriptor >= 0:
        os.close(orders.descriptor)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the child hears it too, and is waited for
    status = os.waitpid(child, 0)[1]
    if not orders.nodes:
        _kill_descendants()
    return int(bool(status))


def main() -> int:
    unread = b""
    while b"\n" not in unread and (piece := os.read(0, 2**16)):
        unread += piece
    line, _, unread = unread.partition(b"\n")
    if not line:
        return 0
    orders, own_users = msgspec.json.decode(line, type=KeeperOrders), False
    try:
        if orders.nodes:
            from rsnc.running.keeper.namespaces import isolate

            own_users = isolate()
        if sys.platform == "linux":
            linux.adopt_orphans()
            if child := os.fork():
                return _outlive(child, orders)
            linux.adopt_orphans()  # a fork does not inherit it
            linux.signal_at_parents_death(signal.SIGTERM)
        keeper = Keeper(orders, own_users, unread)
    except OSError as error:
        _tell(KeeperNews(refused=f"{error.filename or 'the device'}: {error.strerror}"))
        return 1
    keeper.serve()
    return 0


def _main_telling_errors() -> int:
    try:
        return main()
    except RsncError as error:
        _tell(KeeperNews(error=str(error)))
        return error.status


exit_with(_main_telling_errors)
