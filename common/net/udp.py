"""A UDP port on asyncio-dgram, with its traps handled."""

import asyncio
import socket
from collections.abc import Callable
from select import select
from time import monotonic_ns
from typing import Any, cast

import asyncio_dgram

from common.errors import InputError, RsncError
from common.net.address import Address, show_address
from common.times import MS, SECOND

_BUFFER_BYTES = 4 * 2**20
_BUNCH = 128  # read at one turn of the loop
_LONGEST_DWELL = 20 * MS


def resolve(address: Address) -> Address:
    try:
        found = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot resolve {show_address(address)}: {error}") from None
    # "localhost" must mean the same to both ends, so IPv4 wins.
    best = min(found, key=lambda entry: entry[0] != socket.AF_INET)[4]
    return str(best[0]), int(best[1])


def _socket_for(address: Address) -> socket.socket:
    return socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET, socket.SOCK_DGRAM)


def bind(address: Address) -> socket.socket:
    address = resolve(address)
    sock = _socket_for(address)
    try:
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            sock.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
        sock.bind(address)
    except OSError as error:
        sock.close()
        problem = f"cannot listen on {show_address(address)}: {error.strerror}"
        raise RsncError(f"{problem}; choose another address or port") from None
    return sock


def bind_towards(peer: Address) -> socket.socket:
    """A free port on the one interface that leads to `peer`."""
    with _socket_for(peer) as probe:
        try:
            probe.connect(peer)
        except OSError as error:
            raise RsncError(f"cannot reach {show_address(peer)}: {error.strerror}") from None
        return bind((probe.getsockname()[0], 0))


class Port:
    def __init__(self, stream: asyncio_dgram.aio.DatagramServer, sock: socket.socket) -> None:
        self._stream = stream
        self._socket = sock
        insides: Any = stream
        self._transport, self._queue = insides._transport, insides._recvq
        # asyncio asks for 256 kB at each read, which the allocator serves with a fresh mapping.
        self._transport.max_size = 2**16
        self.address: Address = sock.getsockname()[:2]
        # Where the loop has nothing else to do until the time that this gives, the next datagram is waited for
        # in place. On a core that many processes share, a turn of the loop costs more than a frame's decoding.
        self.dwell: Callable[[], int] | None = None

    @classmethod
    async def open(cls, sock: socket.socket) -> "Port":
        return cls(cast(asyncio_dgram.aio.DatagramServer, await asyncio_dgram.from_socket(sock)), sock)

    async def receive(self) -> tuple[bytes, Address]:
        while True:
            try:
                data, address = await self._stream.recv()
            except OSError:
                continue  # an earlier send's ICMP error
            return data, cast(Address, address)[:2]

    async def listen(self, take: Callable[[bytes, Address], None], then: Callable[[], object] = int) -> None:
        """Hands each datagram to `take`, and calls `then` after each bunch. Ends only with an error of theirs.

        This goes round the stream's queue, which has no bound and costs a second turn of the loop for each datagram.
        """
        while not self._queue.empty():
            take(*await self.receive())
        failure = asyncio.get_running_loop().create_future()

        def received(data: bytes, address: Address) -> None:
            try:
                if not failure.done():
                    take(data, address[:2])
                    self._read_on(take, then)
            except Exception as error:
                failure.set_exception(error)

        protocol = self._transport.get_protocol()
        protocol.datagram_received = received
        protocol.error_received = lambda _: None
        then()
        await failure

    def _read_on(self, take: Callable[[bytes, Address], None], then: Callable[[], object]) -> None:
        read, sockets = self._socket.recvfrom, [self._socket.fileno()]
        if not self.dwell:
            for _ in range(_BUNCH):
                try:
                    data, address = read(2**16)
                except OSError:
                    break
                take(data, address[:2])
            then()
            return
        latest = monotonic_ns() + _LONGEST_DWELL
        while True:
            then()
            left = min(latest, self.dwell()) - monotonic_ns()
            if left <= 0 or not select(sockets, (), (), left / SECOND)[0]:
                return
            try:
                data, address = read(2**16)
            except OSError:
                return
            take(data, address[:2])

    def send(self, data: bytes, address: Address) -> None:
        """One that the host will not take is lost, as it might have been further on."""
        try:
            self._socket.sendto(data, address)
        except BlockingIOError:
            self._transport.sendto(data, address)
        except OSError:
            return

    def close(self) -> None:
        self._stream.close()
