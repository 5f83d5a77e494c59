"""What Linux will say of a UDP socket: when each datagram came, how many it dropped, and how much it may hold.

Elsewhere it says nothing, and a datagram is taken to come when it is read.
"""

import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic_ns, time_ns

from common.times import SECOND

BUFFER_BYTES = 4 * 2**20  # that each socket asks for

_LINUX = sys.platform == "linux"
# Python's `socket` names neither option.
_SO_TIMESTAMPNS, _SO_MEMINFO = 35, 55
_TIMESPEC = struct.Struct("@ll")
_MEMINFO = struct.Struct("@9I")  # its last is the count of drops
STAMP_BYTES = socket.CMSG_SPACE(_TIMESPEC.size)


def ask_for_stamps(sock: socket.socket) -> None:
    if _LINUX:
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def arrival(ancillary: Sequence[tuple[int, int, bytes]]) -> int:
    """On the monotonic clock. The stamp is on the calendar's, so it is turned into an age."""
    now, calendar = monotonic_ns(), time_ns()
    for level, kind, data in ancillary:
        if (level, kind, len(data)) == (socket.SOL_SOCKET, _SO_TIMESTAMPNS, _TIMESPEC.size):
            seconds, nanoseconds = _TIMESPEC.unpack(data)
            return now - max(0, calendar - int(seconds * SECOND + nanoseconds))
    return now


def drops(sock: socket.socket) -> int:
    """The datagrams that found its buffer full."""
    with suppress(OSError, struct.error):
        return int(_MEMINFO.unpack(sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]) if _LINUX else 0
    return 0


def buffer_limit() -> int | None:
    """The system's limit on a socket's receive buffer, if that is below what we ask for."""
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        # Linux gives twice what it grants, for its own bookkeeping.
        granted = probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // (2 if _LINUX else 1)
        return granted if granted < BUFFER_BYTES else None
    return None


def small_buffer(limit: int) -> str:
    return (
        f"The system limits a socket's buffer to {limit:,} B, below the {BUFFER_BYTES:,} B that rsnc asks for, so a "
        f"burst may be dropped. Raise it with: sysctl -w net.core.rmem_max={BUFFER_BYTES}"
    )
