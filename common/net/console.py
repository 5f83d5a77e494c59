"""How a command reaches a running relay: one request and one reply, each a line of JSON, on a local socket.

The socket has an abstract name, so no file is left behind however the relay ends. The name follows from the relay's
process and its folder, so a copy of a run folder leads nowhere. Only the relay's own user, or root, is answered.
That is why it needs no key, which a launched run never writes down.
"""

import os
import socket
import struct
from pathlib import Path

import msgspec
from msgspec import Struct, field

LINE_BYTES = 2**16
_CREDENTIALS = struct.Struct("iII")  # pid, uid, gid


class LinkRequest(Struct):
    receiver: str
    settings: dict[str, str]  # none, only to ask


class LinkReply(Struct):
    error: str = ""
    t_ns: int = 0
    settings: dict[str, str] = field(default_factory=dict)  # all that the link then has


def console_address(pid: int, folder: Path) -> str:
    return f"\0rsnc-{pid}-{folder.stat().st_ino}"


def peer_user(sock: socket.socket) -> int:
    return int(_CREDENTIALS.unpack(sock.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size))[1])


def ask(pid: int, folder: Path, request: LinkRequest, patience: float) -> LinkReply | None:
    """None if no relay is there, or it ends without an answer. Raises `TimeoutError`."""
    with socket.socket(socket.AF_UNIX) as sock:
        sock.settimeout(patience)
        try:
            sock.connect(console_address(pid, folder))
            if peer_user(sock) not in (0, os.geteuid(), folder.stat().st_uid):
                return None
            sock.sendall(msgspec.json.encode(request) + b"\n")
            with sock.makefile("rb") as answer:
                return msgspec.json.decode(answer.readline(LINE_BYTES), type=LinkReply)
        except (ConnectionError, FileNotFoundError, msgspec.DecodeError):
            return None
