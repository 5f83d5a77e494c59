"""A UDP port: an asyncio-dgram stream on a socket of our own.

The stream watches the socket, and `receive` takes datagrams from it one at a time. That costs each a turn of the event
loop, which is more than decoding a frame, and lets a timer overtake a report that has already come. So while `listen`
runs, our socket answers the stream's read by handing all that is waiting to the listener, and saying that it has none.
An eager loop calls the listener without the stream.

Datagrams come out in the order in which they arrived: those that the stream already holds go first.
"""

import asyncio
import errno
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from time import monotonic_ns
from typing import cast

import asyncio_dgram

from common.errors import RsncError
from common.net import kernel, multicast, wildcard
from common.net.address import Address
from common.net.clock.eager import eager_selector
from common.net.lookup import UdpAddress, look_up

BUNCH = 128  # read at one turn of the loop
_READ_BYTES = 2**16


class Socket(socket.socket):
    in_stream = 0  # datagrams that the stream has read, and not yet handed on
    on_readable: Callable[[], None] | None = None  # reads in the stream's place

    def reader(self) -> Callable[[int], tuple[bytes, Address]]:
        """Reads past the stream."""
        return super().recvfrom

    def recvfrom(self, size: int, flags: int = 0, /) -> tuple[bytes, Address]:
        if self.on_readable:
            self.on_readable()
            raise BlockingIOError
        received = self.reader()(size)
        self.in_stream += 1
        return received


class _WildcardSocket(Socket):
    """Answers each peer from the address that it called."""

    def reader(self) -> Callable[[int], tuple[bytes, Address]]:
        return partial(wildcard.read, self)

    def sendto(self, data: bytes, address: Address, /) -> int:  # type: ignore[override]
        return self.sendmsg((data,), getattr(address, "source", ()), 0, address)


def resolve(address: Address | UdpAddress) -> Address:
    """Where to send, which is also where the answers come from."""
    return look_up(address).as_destination().for_socket()


def bind(address: Address | UdpAddress, *, answers: bool = True) -> Socket:
    """A multicast group is joined. A socket that never `answers` need not learn which of our addresses was called."""
    here = look_up(address)
    kind = _WildcardSocket if answers and here.ip.is_unspecified and sys.platform == "linux" else Socket
    try:
        with ExitStack() as on_failure:
            sock = on_failure.enter_context(kind(here.family, socket.SOCK_DGRAM))
            for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
                sock.setsockopt(socket.SOL_SOCKET, option, kernel.BUFFER_BYTES)
            if here.family == socket.AF_INET6:  # `::` takes IPv4 too, whatever the system's default
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
            if kind is _WildcardSocket:
                wildcard.ask_for_destinations(sock)
            if here.ip.is_multicast:
                multicast.join(sock, here)
            else:
                sock.bind(here.for_socket())
            on_failure.pop_all()
    except OSError as error:
        trouble = _trouble(here, error, "; choose another address or port")
        raise RsncError(f"cannot listen on {here}: {trouble}") from None
    return sock


def bind_towards(peer: Address | UdpAddress) -> Socket:
    """A free port that sends by the one interface that leads to `peer`."""
    there = look_up(peer).as_destination()
    try:
        with socket.socket(there.family, socket.SOCK_DGRAM) as probe:
            if there.ip.is_multicast:
                multicast.aim(probe, there)
            probe.connect(there.for_socket())
            if not there.ip.is_multicast:
                return bind(replace(look_up(probe.getsockname()), port=0))
        # The group's interface may have no address of its own to bind to.
        sock = bind(("0.0.0.0" if there.ip.version == 4 else "::", 0), answers=False)
        multicast.aim(sock, there)
    except OSError as error:
        raise RsncError(f"cannot reach {there}: {_trouble(there, error)}") from None
    return sock


def _trouble(address: UdpAddress, error: OSError, cure: str = "") -> str:
    if address.ip.is_multicast and not address.interface and error.errno in (errno.ENODEV, errno.ENETUNREACH):
        return f"no route leads to the group; name an interface, as in {replace(address, interface='eth0')}"
    return f"{error.strerror}{cure}"


class StampedSocket:
    """A bare datagram socket that is read with the kernel's timestamps, for where sockets come and go during a run."""

    def __init__(self, sock: socket.socket) -> None:
        sock.setblocking(False)
        kernel.ask_for_stamps(sock)
        self.fileno, self.close = sock.fileno, sock.close
        self._socket = sock

    @property
    def drops(self) -> int:
        return kernel.drops(self._socket)

    def read_bunch(self) -> list[tuple[bytes, int]]:
        """Each datagram, with the host's time at which it came. More may be waiting if there are `BUNCH`."""
        bunch: list[tuple[bytes, int]] = []
        with suppress(OSError):
            while len(bunch) < BUNCH:
                data, ancillary, _, _ = self._socket.recvmsg(_READ_BYTES, kernel.STAMP_BYTES)
                bunch.append((data, kernel.arrival(ancillary)))
        return bunch

    def send(self, data: bytes, address: Address) -> bool:
        """False if the host would not take it."""
        try:
            self._socket.sendto(data, address)
        except OSError:
            return False
        return True


class Port:
    def __init__(self, stream: asyncio_dgram.aio.DatagramServer, sock: Socket) -> None:
        self.address: Address = sock.getsockname()
        # Set where datagrams seldom queue up. It spares each the read that would find the socket empty.
        self.one_at_a_time = False
        self.arrived = 0  # with `stamp_arrivals`: the host's time at which the datagram that is being handed on came
        self._stream = stream
        self._socket = sock
        self._read = sock.reader()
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
        data, ancillary, _, address = self._socket.recvmsg(size, kernel.STAMP_BYTES + wildcard.INFO_BYTES)
        self.arrived = kernel.arrival(ancillary)
        return data, wildcard.caller(address, ancillary)

    async def receive(self) -> tuple[bytes, Address]:
        while True:
            try:
                data, address = await self._stream.recv()
            except OSError:
                continue  # an earlier send's ICMP error
            self._socket.in_stream -= 1
            self.arrived = monotonic_ns()
            return data, cast(Address, address)

    async def listen(self, take: Callable[[bytes, Address], None], then: Callable[[], object] = int) -> None:
        """Hands each datagram to `take`, and calls `then` after each bunch. Ends only with an error of theirs."""
        while self._socket.in_stream:
            take(*await self.receive())
        then()
        failure = asyncio.get_running_loop().create_future()

        def read() -> None:
            try:
                if not failure.done():
                    self.read_bunch(take, 1 if self.one_at_a_time and eager else BUNCH)
                    then()
            except Exception as error:
                failure.set_exception(error)

        eager, descriptor = eager_selector(), self._socket.fileno()
        self._socket.on_readable = read
        if eager:
            eager.readers[descriptor] = read
        try:
            await failure
        finally:
            self._socket.on_readable = None
            if eager:
                del eager.readers[descriptor]

    def read_bunch(self, take: Callable[[bytes, Address], None], most: int = BUNCH) -> bool:
        """True if more may be waiting."""
        for _ in range(most):
            try:
                data, address = self._read(_READ_BYTES)
            except OSError:
                return False
            take(data, address)
        return True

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
