"""The system calls for namespaces, which Python 3.11 lacks."""

import ctypes
import os

MOUNTS, HOST_NAME, USERS, PROCESSES, NETWORK = 0x20000, 0x4000000, 0x10000000, 0x20000000, 0x40000000
BIND, RECURSIVE, FOLLOWER = 0x1000, 0x4000, 0x80000
HARMLESS = 0x2 | 0x4 | 0x8  # no set-user-id, devices or programs
_SET_PARENT_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36


def _call(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), name)


def unshare(kinds: int) -> None:
    _call("unshare", kinds)


def enter(descriptors: list[int]) -> None:
    for descriptor in descriptors:
        _call("setns", descriptor, 0)


def own_namespace(kind: str) -> int:
    return os.open(f"/proc/self/ns/{kind}", os.O_RDONLY)


def mount(source: str, target: str, kind: str = "", flags: int = 0) -> None:
    _call("mount", os.fsencode(source), os.fsencode(target), kind.encode(), ctypes.c_ulong(flags), None)


def signal_at_parents_death(number: int) -> None:
    _call("prctl", _SET_PARENT_DEATH_SIGNAL, *map(ctypes.c_ulong, (number, 0, 0, 0)))


def adopt_orphans() -> None:
    _call("prctl", _SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
