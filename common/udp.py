"""A UDP port on asyncio-dgram, with its traps handled."""

import socket
from contextlib import suppress
from typing import cast

import asyncio_dgram

from common.address import Address, show_address
from common.errors import InputError, RsncError

_BUFFER_BYTES = 4 * 2**20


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
    """asyncio-dgram's queue has no bound, so whoever calls `receive` must keep calling it."""

    def __init__(self, stream: asyncio_dgram.aio.DatagramServer, sock: socket.socket) -> None:
        self._stream = stream
        self._socket = sock
        self.address: Address = sock.getsockname()[:2]

    @classmethod
    async def open(cls, sock: socket.socket) -> "Port":
        stream = cast(asyncio_dgram.aio.DatagramServer, await asyncio_dgram.from_socket(sock))
        # asyncio asks for 256 kB at each read, which the allocator serves with a fresh mapping.
        stream._transport.max_size = 2**16  # type: ignore[attr-defined]
        return cls(stream, sock)

    async def receive(self) -> tuple[bytes, Address]:
        while True:
            try:
                data, address = await self._stream.recv()
            except OSError:
                continue  # an earlier send's ICMP error
            return data, cast(Address, address)[:2]

    def waiting(self, most: int) -> list[tuple[bytes, Address]]:
        """What else has arrived. asyncio would take a turn of its loop for each datagram."""
        found: list[tuple[bytes, Address]] = []
        try:
            # Not past those that asyncio-dgram has queued, which came first.
            while len(found) < most and self._stream._recvq.empty():  # type: ignore[attr-defined]
                data, address = self._socket.recvfrom(2**16)
                found.append((data, address[:2]))
        except OSError:
            pass
        return found

    async def send(self, data: bytes, address: Address) -> None:
        if not data:  # which asyncio would leave unsent
            with suppress(OSError):
                self._socket.sendto(data, address)
        while data:
            try:
                await self._stream.send(data, address)
                break
            except OSError:
                continue  # an earlier send's error, raised before this one sent anything

    def close(self) -> None:
        self._stream.close()
