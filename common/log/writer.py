"""Writes a node's log. The cores only append to `events`; encoding and I/O happen in `flush`."""

import os
import threading
from pathlib import Path
from typing import Any

import msgspec

from common.errors import InputError, RsncError
from common.log.events import FORMAT, REVISION, Event, LogStart
from common.names import file_name

_encode_lines = msgspec.json.Encoder().encode_lines


def log_path(folder: Path, node: str) -> Path:
    return folder / f"{file_name(node)}.jsonl"


def append(path: Path, data: bytes) -> None:
    """No file stays open, so a run may have more nodes than the host allows descriptors."""
    try:
        with open(path, "ab") as file:
            file.write(data)
    except OSError as error:
        raise RsncError(f"cannot write {path}: {error.strerror}") from None


def holds_results(log: Path) -> bool:
    """Whether an earlier process got further than starting."""
    try:
        with log.open("rb") as file:
            return any(not line.startswith(b'{"event":"start"') for line in file)
    except FileNotFoundError:
        return False
    except OSError as error:
        raise InputError(f"cannot read {log}: {error.strerror}") from None


def close_torn_line(log: Path) -> None:
    """A killed process may have left half a line; the next must not run on from it."""
    with log.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        if file.read() != b"\n":
            append(log, b"\n")


class EventLog:
    """With no folder, the events stay in memory."""

    def __init__(self, folder: Path | None, node: str) -> None:
        self.events: list[Event] = []
        self._node = node
        self._path = log_path(folder, node) if folder else None
        self._lock = threading.Lock()

    def start(self, **details: Any) -> None:
        """`details` are fields of `LogStart`."""
        self.events.insert(0, LogStart(0, os.getpid(), self._node, FORMAT, revision=REVISION, **details))
        self.flush()

    def flush(self) -> None:
        if self._path and self.events:
            with self._lock:
                append(self._path, self.take())

    def take(self) -> bytes:
        """The lines of the events so far, which it then forgets."""
        batch = self.events[:]
        del self.events[: len(batch)]
        return _encode_lines(batch)
