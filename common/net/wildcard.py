"""Answering from the address that was called, on a socket that is bound to all of a host's addresses.

Left alone, the kernel picks an answer's source by its routing table, and the caller takes it for a stranger's. So each
datagram is read with its destination, which travels in the sender's address and is the source of what is sent there.
"""

import socket
import struct
from collections.abc import Sequence
from functools import lru_cache
from ipaddress import IPv6Address
from typing import Any

from common.net.address import Address

_IP_PKTINFO = 8  # Linux's; Python names it from 3.12
_INFO = struct.Struct("@i4s4x")  # the interface, and our address
_INFO6 = struct.Struct("@16sI")  # the other way round
INFO_BYTES = socket.CMSG_SPACE(_INFO6.size)

Ancillary = Sequence[tuple[int, int, bytes]]


class Caller(tuple[Any, ...]):
    """A peer's address, equal to the plain one."""

    source: Ancillary  # tells the kernel to send from the address that was called


def ask_for_destinations(sock: socket.socket) -> None:
    if sock.family == socket.AF_INET:
        sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, True)
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, True)


def read(sock: socket.socket, size: int) -> tuple[bytes, Address]:
    data, ancillary, _, address = sock.recvmsg(size, INFO_BYTES)
    return data, caller(address, ancillary)


def caller(address: Any, ancillary: Ancillary) -> Any:
    """The address, with its way back if the socket has asked for that."""
    for item in ancillary:
        if item[0] != socket.SOL_SOCKET:
            address = Caller(address)
            address.source = _way_back(*item)
            break
    return address


@lru_cache(maxsize=256)
def _way_back(level: int, kind: int, info: bytes) -> Ancillary:
    """The routing table still picks the interface, unless the address means nothing without it."""
    if level == socket.IPPROTO_IP:
        _, ours = _INFO.unpack(info)
        return [(level, kind, _INFO.pack(0, ours))]
    ours, index = _INFO6.unpack(info)
    ip = IPv6Address(ours)
    return [(level, kind, _INFO6.pack(ours, index if ip.is_link_local and not ip.ipv4_mapped else 0))]
