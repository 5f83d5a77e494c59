"""Reads the nodes' logs, a piece at a time."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, cast

import msgspec

from common import limits
from common.errors import InputError
from common.log import events
from common.log.events import AnyEvent, Event, Forward, Hit, Miss
from common.log.writer import log_path
from common.names import RELAY
from common.times import NEVER

# The model's time, the node's place (0 is the relay), the line's number, and the event. It is a plain
# tuple because it is the key by which millions of lines are merged.
Line = tuple[int, int, int, Event]

_RELAYS_PIECE = 2**16  # its lines are longer than a receiver's
_DECODER = msgspec.json.Decoder(AnyEvent)
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class Piece(NamedTuple):
    numbers: Sequence[int]  # of the lines
    events: Sequence[Event]


class LogFile:
    """It holds no descriptor between reads, and may be read again as it grows."""

    def __init__(self, path: Path, piece: int = _RELAYS_PIECE) -> None:
        self.path = path
        self.torn = False
        self.damage = ""  # the first line that is neither an event nor a torn end
        self.status = ""  # from its `end` line
        self.lines = 0
        self._piece = piece
        self._offset = 0
        self._suspect = ""

    def numbered(self, finished: bool = True) -> Iterator[tuple[int, Event]]:
        """The events that have not been read yet, each with its line's number."""
        while piece := self.next_piece(finished):
            yield from zip(piece.numbers, piece.events, strict=True)

    def next_piece(self, finished: bool = True) -> Piece | None:
        """None at the end. Unless the file is `finished`, half a line waits for its other half."""
        while data := self._read():
            if not data.endswith(b"\n"):
                if not finished:
                    return None
                data += b"\n"
            self._offset += len(data)
            piece = self._decode(data)
            if piece.events:
                last = piece.events[-1]
                self.status = last.status if type(last) is events.LogEnd else ""
                return piece
        self.torn |= finished and bool(self._suspect)
        return None

    def _read(self) -> bytes:
        try:
            file = os.open(self.path, os.O_RDONLY)  # a file object would cost more than the read
            try:
                data = os.pread(file, self._piece, self._offset)
                if data and b"\n" not in data:
                    data = self._long_line(file)
            finally:
                os.close(file)
        except FileNotFoundError:
            return b""
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None
        return data[: data.rfind(b"\n") + 1] or data

    def _long_line(self, file: int) -> bytes:
        with open(file, "rb", closefd=False) as log:
            log.seek(self._offset)
            return log.readline(self._piece + limits.LOG_LINE_BYTES)

    def _decode(self, data: bytes) -> Piece:
        first = self.lines + 1
        self.lines += data.count(b"\n")
        if not self._suspect:
            try:
                whole = _DECODER.decode_lines(data)
                if len(whole) == self.lines + 1 - first:
                    return Piece(range(first, self.lines + 1), whole)
            except _UNREADABLE:
                pass
        numbers, found = [], []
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
            numbers.append(number)
            found.append(event)
        return Piece(numbers, found)


def _is_json(line: bytes) -> bool:
    try:
        msgspec.json.decode(line)
    except _UNREADABLE:
        return False
    return True


def open_logs(folder: Path, nodes: Sequence[str]) -> list[LogFile]:
    piece = max(2048, min(2**14, 2**20 // len(nodes)))
    return [LogFile(log_path(folder, node), _RELAYS_PIECE if node == RELAY else piece) for node in nodes]


def model_times(logged: Sequence[Event]) -> list[int]:
    times = []
    for event in logged:
        if type(event) is Hit:
            times.append(event.model_ns)
        elif type(event) is Miss:
            times.append(event.model_ns or event.t_ns)
        elif type(event) is Forward:
            times.append(0)  # it has no time in the model, and so directly follows the line before it
        else:
            times.append(event.t_ns)
    return times


def gaps(logs: Sequence[LogFile], open_ended: bool) -> list[str]:
    """Why a run whose logs have been read is incomplete; nothing if it is whole."""
    found = []
    if logs[0].status == "interrupted" and not open_ended:
        found.append("it was interrupted")
    elif logs[0].status not in ("", "complete", "interrupted"):
        found.append("the relay failed")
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
                return NEVER if type(event) is events.LogEnd else model_times([event])[0]
    return 0
