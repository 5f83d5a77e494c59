"""Makes the namespaces: one of users and one of processes for the run, and of network, mounts and host name for a node.

None has a name in the file system, so each goes when its last process and descriptor do. The keeper is the first
process of its namespace. When it ends, in whatever way, the kernel kills every other.
"""

import os
import re
import socket
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rsnc.running.keeper import linux
from rsnc.running.keeper.devices import Device, make_device
from rsnc.running.keeper.orders import NodeOrder


class NodeNamespaces(NamedTuple):
    own: list[int]
    shared: list[int]  # those of the run, which a process from outside enters first
    device: Device


def isolate() -> bool:
    """The next child is the first of a new namespace. True if that took a namespace of users."""
    user, group = os.geteuid(), os.getegid()
    if not user:
        # In a namespace of users, root could not read other users' files.
        with suppress(PermissionError):
            linux.unshare(linux.PROCESSES | linux.MOUNTS | linux.NETWORK)
            return False
    linux.unshare(linux.USERS | linux.PROCESSES | linux.MOUNTS | linux.NETWORK)
    for name, text in (("setgroups", "deny"), ("uid_map", f"0 {user} 1"), ("gid_map", f"0 {group} 1")):
        Path("/proc/self", name).write_text(text)
    return True


def make_nodes(nodes: list[NodeOrder], own_users: bool) -> dict[str, NodeNamespaces]:
    """Call it in that child."""
    linux.mount("none", "/", flags=linux.RECURSIVE | linux.FOLLOWER)  # so that no mount here reaches the host
    with suppress(OSError):  # a container may forbid it, and then only `ps` and its kind are the worse
        linux.mount("proc", "/proc", "proc", linux.HARMLESS)
    _name_the_nodes(nodes)
    shared = [linux.own_namespace(kind) for kind in (("user", "pid") if own_users else ("pid",))]
    common, made = linux.own_namespace("mnt"), {}
    for node in nodes:
        linux.enter([common])
        linux.unshare(linux.NETWORK | linux.MOUNTS | linux.HOST_NAME)
        socket.sethostname(node.name if node.resolves else node.address)
        with suppress(OSError):
            linux.mount("sysfs", "/sys", "sysfs", linux.HARMLESS)
        device = make_device(node.address)
        made[node.name] = NodeNamespaces([linux.own_namespace(kind) for kind in ("net", "uts", "mnt")], shared, device)
    return made


def _name_the_nodes(nodes: list[NodeOrder]) -> None:
    lines = [
        "127.0.0.1 localhost",
        "::1 localhost",
        *(f"{node.address} {node.name}" for node in nodes if node.resolves),
    ]
    _cover("/etc/hosts", "\n".join(lines) + "\n")
    # The host's resolvers are reached through sockets in the file system. They know no node, and would ask the world.
    with suppress(FileNotFoundError):
        switch = Path("/etc/nsswitch.conf").read_text(errors="replace")
        _cover("/etc/nsswitch.conf", re.sub(r"(?m)^\s*hosts:.*$", "", switch) + "\nhosts: files\n")
    if os.path.isdir("/var/run/nscd"):
        linux.mount("tmpfs", "/var/run/nscd", "tmpfs", linux.HARMLESS)


def _cover(path: str, text: str) -> None:
    with tempfile.NamedTemporaryFile("w", prefix="rsnc-", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fchmod(file.fileno(), 0o644)
        linux.mount(file.name, path, flags=linux.BIND)


def unsent_bytes(nodes: dict[str, NodeNamespaces]) -> int:
    """What TCP has yet to deliver, with each connection's end, for programs that have closed their sockets."""
    closing, total = ("04", "09", "0B"), 0  # FIN_WAIT1, LAST_ACK and CLOSING
    for node in nodes.values():
        linux.enter(node.own[:1])
        for table in ("tcp", "tcp6"):
            with suppress(OSError):
                rows = map(str.split, Path("/proc/self/net", table).read_text().splitlines()[1:])
                total += sum(int(row[4].partition(":")[0], 16) for row in rows if row[3] in closing)
    return total
