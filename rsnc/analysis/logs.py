"""Reads the nodes' logs, a piece at a time, and merges them in the model's order."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import cast

import msgspec

from common import limits
from common.errors import InputError
from common.log import events
from common.log.events import AnyEvent, Event
from common.log.writer import log_path
from common.times import NEVER

# The model's time, the node's place (0 is the relay), the line's number, and the event. It is a plain
# tuple because it is the key by which millions of lines are merged.
Line = tuple[int, int, int, Event]

_DECODER = msgspec.json.Decoder(AnyEvent)
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class LogFile:
    """It holds no descriptor between reads, and may be read again as it grows."""

    def __init__(self, path: Path, piece: int = 2**16) -> None:
        self.path = path
        self.torn = False
        self.damage = ""  # the first line that is neither an event nor a torn end
        self.status = ""  # from its `end` line
        self.lines = 0
        self._piece = piece
        self._offset = 0
        self._suspect = ""

    def pieces(self, finished: bool = True) -> Iterator[list[tuple[int, Event]]]:
        """Numbered events. Unless the file is `finished`, half a line waits for its other half."""
        while data := self._read():
            if not data.endswith(b"\n"):
                if not finished:
                    return
                data += b"\n"
            self._offset += len(data)
            if found := self._decode(data):
                last = found[-1][1]
                self.status = last.status if type(last) is events.LogEnd else ""
                yield found
        self.torn |= finished and bool(self._suspect)

    def _read(self) -> bytes:
        try:
            with self.path.open("rb") as file:
                file.seek(self._offset)
                data = file.read(self._piece)
                if data and not data.endswith(b"\n"):
                    data += file.readline(limits.LOG_LINE_BYTES)
        except FileNotFoundError:
            return b""
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        return data if data.endswith(b"\n") else data[: data.rfind(b"\n") + 1] or data

    def _decode(self, data: bytes) -> list[tuple[int, Event]]:
        first = self.lines + 1
        self.lines += data.count(b"\n")
        if not self._suspect:
            try:
                whole = _DECODER.decode_lines(data)
                if len(whole) == self.lines + 1 - first:
                    return list(enumerate(whole, first))
            except _UNREADABLE:
                pass
        found = []
        for number, line in enumerate(data.split(b"\n"), first):
            if not line.strip():
                continue
            try:
                event = cast(Event, _DECODER.decode(line))
            except _UNREADABLE as error:
                problem = f"{self.path.name}:{number}: this line is not an event ({error})"
                self.damage = (
                    self.damage or self._suspect or (problem if line.rstrip().endswith(b"}") and _is_json(line) else "")
                )
                self._suspect = problem
                continue
            if self._suspect:
                # Only a process that was killed, and started again, leaves half a line in the middle.
                if type(event) is events.LogStart:
                    self.torn = True
                else:
                    self.damage = self.damage or self._suspect
                self._suspect = ""
            found.append((number, event))
        return found


def _is_json(line: bytes) -> bool:
    try:
        msgspec.json.decode(line)
    except _UNREADABLE:
        return False
    return True


def open_logs(folder: Path, nodes: Sequence[str]) -> list[LogFile]:
    return [LogFile(log_path(folder, node), max(2048, min(2**16, 2**20 // len(nodes)))) for node in nodes]


def in_model_time(place: int, numbered: Sequence[tuple[int, Event]]) -> list[Line]:
    """A `forward` has no time in the model, and so directly follows the line before it."""
    return [
        (
            event.model_ns
            if type(event) is events.Hit
            else (getattr(event, "model_ns", None) or event.t_ns) * (type(event) is not events.Forward),
            place,
            number,
            event,
        )
        for number, event in numbered
    ]


def merged(logs: Sequence[LogFile]) -> Iterator[Line]:
    """Each log keeps its own order. At one instant the relay's lines come first."""

    def lines(place: int, log: LogFile) -> Iterator[Line]:
        for piece in log.pieces():
            yield from in_model_time(place, piece)

    return heapq.merge(*(lines(place, log) for place, log in enumerate(logs)))


def gaps(logs: Sequence[LogFile], open_ended: bool) -> list[str]:
    """Why a run whose logs have been read is incomplete; nothing if it is whole."""
    found = []
    if logs[0].status not in ("", "complete", "interrupted" * open_ended):
        found.append("it was interrupted" if logs[0].status == "interrupted" else "the relay failed")
    for trouble, names in (
        ("missing", [log.path.name for log in logs if not log.lines]),
        ("torn in the middle of a line", [log.path.name for log in logs if log.torn]),
        ("cut short", [log.path.name for log in logs if log.lines and not log.status and not log.torn]),
    ):
        if names:
            more = f" and {len(names) - 5} more" if len(names) > 5 else ""
            found.append(f"{', '.join(names[:5])}{more} {'is' if len(names) == 1 else 'are'} {trouble}")
    return found + [log.damage for log in logs if log.damage][:1]


def relay_log_end(path: Path) -> int:
    """When the log of a relay that was killed stops vouching for its receivers'; NEVER if it ended in order."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**20))
        tail = file.read().split(b"\n")
    for line in reversed(tail):
        with suppress(*_UNREADABLE):
            event = _DECODER.decode(line)
            if type(event) is not events.Forward:
                return NEVER if type(event) is events.LogEnd else in_model_time(0, [(0, event)])[0][0]
    return 0
