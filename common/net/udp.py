"""A UDP port: an asyncio-dgram stream on a socket of our own.

The stream watches the socket, and `receive` takes datagrams from it one at a time. That costs each a turn of the event
loop, which is more than decoding a frame, and lets a timer overtake a report that has already come. So while `listen`
runs, our socket answers the stream's read by handing all that is waiting to the listener, and saying that it has none.

Datagrams come out in the order in which they arrived: those that the stream already holds go first.
"""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from select import select
from time import monotonic_ns
from typing import cast

import asyncio_dgram

from common.errors import InputError, RsncError
from common.net import kernel
from common.net.address import Address, show_address
from common.times import MS, SECOND

_BUNCH = 128  # read at one turn of the loop
_LONGEST_BLOCK = 20 * MS
_READ_BYTES = 2**16


class Socket(socket.socket):
    in_stream = 0  # datagrams that the stream has read, and not yet handed on
    on_readable: Callable[[], None] | None = None  # reads in the stream's place

    def recvfrom(self, size: int, flags: int = 0, /) -> tuple[bytes, Address]:
        if self.on_readable:
            self.on_readable()
            raise BlockingIOError
        received = super().recvfrom(size, flags)
        self.in_stream += 1
        return received


def resolve(address: Address) -> Address:
    try:
        found = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot resolve {show_address(address)}: {error}") from None
    # "localhost" must mean the same to both ends, so IPv4 wins.
    best = min(found, key=lambda entry: entry[0] != socket.AF_INET)[4]
    return str(best[0]), int(best[1])


def _socket_for(address: Address) -> Socket:
    return Socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET, socket.SOCK_DGRAM)


def bind(address: Address) -> Socket:
    address = resolve(address)
    sock = _socket_for(address)
    try:
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            sock.setsockopt(socket.SOL_SOCKET, option, kernel.BUFFER_BYTES)
        sock.bind(address)
    except OSError as error:
        sock.close()
        problem = f"cannot listen on {show_address(address)}: {error.strerror}"
        raise RsncError(f"{problem}; choose another address or port") from None
    return sock


def bind_towards(peer: Address) -> Socket:
    """A free port on the one interface that leads to `peer`."""
    with _socket_for(peer) as probe:
        try:
            probe.connect(peer)
        except OSError as error:
            raise RsncError(f"cannot reach {show_address(peer)}: {error.strerror}") from None
        return bind((probe.getsockname()[0], 0))


class Port:
    def __init__(self, stream: asyncio_dgram.aio.DatagramServer, sock: Socket) -> None:
        self.address: Address = sock.getsockname()[:2]
        # Set where the loop has nothing else to do until the host time that this gives. The next datagram is then
        # waited for in place, with the loop blocked.
        self.block_until: Callable[[], int] | None = None
        self.arrived = 0  # with `stamp_arrivals`: the host's time at which the datagram that is being handed on came
        self._stream = stream
        self._socket = sock
        self._read: Callable[[int], tuple[bytes, Address]] = super(Socket, sock).recvfrom
        self._sending: set[asyncio.Task[None]] = set()

    @classmethod
    async def open(cls, sock: Socket) -> "Port":
        return cls(cast(asyncio_dgram.aio.DatagramServer, await asyncio_dgram.from_socket(sock)), sock)

    @property
    def drops(self) -> int:
        return kernel.drops(self._socket)

    def stamp_arrivals(self) -> None:
        """From now on, `arrived` is by the kernel's timestamps."""
        kernel.ask_for_stamps(self._socket)
        self._read = self._read_stamped

    def _read_stamped(self, size: int) -> tuple[bytes, Address]:
        data, ancillary, _, address = self._socket.recvmsg(size, kernel.STAMP_BYTES)
        self.arrived = kernel.arrival(ancillary)
        return data, address

    async def receive(self) -> tuple[bytes, Address]:
        while True:
            try:
                data, address = await self._stream.recv()
            except OSError:
                continue  # an earlier send's ICMP error
            self._socket.in_stream -= 1
            self.arrived = monotonic_ns()
            return data, cast(Address, address)[:2]

    async def listen(self, take: Callable[[bytes, Address], None], then: Callable[[], object] = int) -> None:
        """Hands each datagram to `take`, and calls `then` after each bunch. Ends only with an error of theirs."""
        while self._socket.in_stream:
            take(*await self.receive())
        then()
        failure = asyncio.get_running_loop().create_future()

        def read() -> None:
            try:
                if failure.done():
                    return
                if self.block_until:
                    self._read_blocking(take, then, self.block_until)
                else:
                    self.read_bunch(take)
                    then()
            except Exception as error:
                failure.set_exception(error)

        self._socket.on_readable = read
        try:
            await failure
        finally:
            self._socket.on_readable = None

    def read_bunch(self, take: Callable[[bytes, Address], None]) -> bool:
        """True if more may be waiting."""
        for _ in range(_BUNCH):
            try:
                data, address = self._read(_READ_BYTES)
            except OSError:
                return False
            take(data, address[:2])
        return True

    def _read_blocking(
        self, take: Callable[[bytes, Address], None], then: Callable[[], object], until: Callable[[], int]
    ) -> None:
        read, sockets = self._read, [self._socket.fileno()]
        latest = monotonic_ns() + _LONGEST_BLOCK
        while True:
            try:
                data, address = read(_READ_BYTES)
            except OSError:
                return
            take(data, address[:2])
            then()
            left = min(latest, until()) - monotonic_ns()
            if left <= 0 or not select(sockets, (), (), left / SECOND)[0]:
                return

    def send(self, data: bytes, address: Address) -> None:
        """One that the host will not take is lost, as it might have been further on."""
        try:
            self._socket.sendto(data, address)
        except BlockingIOError:
            task = asyncio.create_task(self._send_when_there_is_room(data, address))
            self._sending.add(task)
            task.add_done_callback(self._sending.discard)
        except OSError:
            return

    async def _send_when_there_is_room(self, data: bytes, address: Address) -> None:
        with suppress(OSError, asyncio_dgram.TransportClosed):
            await self._stream.send(data, address)

    def close(self) -> None:
        self._stream.close()
