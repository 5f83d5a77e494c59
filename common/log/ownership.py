"""Tells what a node wrote from what the user did, so that a run replaces or adds to nothing but a run's own files.

A name proves nothing: the user may have a `d1.pcap` or a `saved/d1/notes.txt` too. So each file is known by what is in
it. In doubt it is the user's.
"""

import hashlib
import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from common import limits
from common.errors import InputError
from common.log import events
from common.names import file_name
from common.protocol.envelope import MAGIC
from common.times import SECOND

SAVED = "saved"

_PCAP_HEADER = struct.Struct("=IHHiIII")
_NANOSECOND_RAW_IP = (0xA1B23C4D, 2, 4, 0, 0, 2**18, 101)
_RECORD_BYTES, _IP_BYTES, _UDP_BYTES = 16, (20, 40), 8


def in_the_way(path: Path) -> InputError:
    return InputError(f"{path} is in the way, and is not from an earlier run; move it, or choose another --out")


def opening(path: Path, size: int) -> bytes:
    """Nothing if it is not a file that can be read."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(size)
    except OSError:
        return b""


def log_start(path: Path) -> events.LogStart | None:
    """None if it is not a node's log. A copy of a log under another name is the user's."""
    if not opening(path, 64).replace(b" ", b"").startswith(b'{"event":"start"'):
        return None
    try:
        with path.open("rb") as file:
            start = msgspec.json.decode(file.readline(limits.LOG_LINE_BYTES), type=events.LogStart)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
    return start if file_name(start.node) == path.stem else None


def _first_record(path: Path) -> bytes | None:
    """Its start, which is empty if there is none. None unless the file has the header that we write."""
    data, size = opening(path, 128), _PCAP_HEADER.size
    return data[size:] if len(data) >= size and _PCAP_HEADER.unpack_from(data) == _NANOSECOND_RAW_IP else None


def is_capture(path: Path) -> bool:
    if (record := _first_record(path)) is None:
        return False
    return not record or any(record.startswith(MAGIC, _RECORD_BYTES + ip + _UDP_BYTES) for ip in _IP_BYTES)


def ip_capture_path(log: Path) -> Path:
    return log.with_suffix(".ip.pcap")


def _is_ip_capture(path: Path) -> bool:
    """Its times are the emulation's, and those of a user's own capture are dates."""
    record = _first_record(path)
    return record is not None and int.from_bytes(record[:4], sys.byteorder) * SECOND <= limits.TIME_NS


def written_beside(log: Path) -> list[Path]:
    """The captures and the saved packets of the node whose log this is."""
    capture, of_ip = log.with_suffix(".pcap"), ip_capture_path(log)
    return [*filter(is_capture, [capture]), *filter(_is_ip_capture, [of_ip]), *_saved(log)]


def _saved(log: Path) -> list[Path]:
    folder = log.parent / SAVED / log.stem
    present = {path.name for path in folder.iterdir()} if folder.is_dir() and log.is_file() else set()
    whole: dict[str, str] = {}  # the hash of each file that would be one packet
    first: dict[str, tuple[int, str]] = {}  # the number and hash of the packet that would open each flow's
    for hit in _hits(log) if present else ():
        flow, _, number = file_name(hit.packet).rpartition(".")
        if file_name(hit.packet) in present:
            whole[file_name(hit.packet)] = hit.sha256
        elif flow in present and number.isdecimal():
            first[flow] = min(first.get(flow, (int(number), hit.sha256)), (int(number), hit.sha256))
    most = limits.PACKET_BYTES + 1
    ours = [
        name for name, digest in whole.items() if hashlib.sha256(opening(folder / name, most)).hexdigest() == digest
    ]
    ours += (name for name, (_, digest) in first.items() if _opens_with(opening(folder / name, most), digest))
    return [folder / name for name in ours]


def _hits(log: Path) -> Iterator[events.Hit]:
    decode = msgspec.json.Decoder(events.Hit).decode
    with log.open("rb") as file:
        for line in file:
            if b'"hit"' in line:
                with suppress(ValueError, msgspec.DecodeError, RecursionError):
                    yield decode(line)


def _opens_with(data: bytes, digest: str) -> bool:
    """A receiver's log does not give a packet's length, so each is tried."""
    running = hashlib.sha256()
    for at in range(len(data) + 1):
        if running.hexdigest() == digest:
            return True
        running.update(data[at : at + 1])
    return False


def is_vacant(path: Path) -> bool:
    """Whether writing there would lose nothing."""
    return not os.path.lexists(path) or (path.is_file() and not path.stat().st_size)
