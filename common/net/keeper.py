"""How a node or a command asks the process that keeps a run's namespaces for descriptors.

It is one request and one reply on a local socket, which is named and guarded as the relay's console is.
"""

import os
import socket
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from common.net.console import console_address, peer_user

MESSAGE_BYTES = 4096
_MOST_DESCRIPTORS = 8


class KeeperRequest(Struct):
    node: str
    wants: Literal["device", "namespaces"]


class KeeperReply(Struct):
    """A device is a packet socket, and then a TUN descriptor if it has one. Namespaces are in the order of entry."""

    link_header: bytes  # before each packet on that socket


def keeper_address(relay_pid: int, folder: Path) -> str:
    return f"{console_address(relay_pid, folder)}-keeper"


def ask(address: str, request: KeeperRequest, patience: float = 60) -> tuple[KeeperReply, list[int]] | None:
    """None if no keeper of this user's is there, or it ends without an answer. Raises `TimeoutError`."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as sock:
        sock.settimeout(patience)
        try:
            sock.connect(address)
            if peer_user(sock) != os.geteuid():
                return None
            sock.send(msgspec.json.encode(request))
            data, descriptors, _, _ = socket.recv_fds(sock, MESSAGE_BYTES, _MOST_DESCRIPTORS)
            return msgspec.json.decode(data, type=KeeperReply), descriptors
        except (ConnectionError, FileNotFoundError, msgspec.DecodeError):
            return None
