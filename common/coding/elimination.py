"""Gauss–Jordan elimination, one equation at a time, which gives each packet as soon as it is determined.

A row is an equation: a coefficient for each column, and then the payload. Each unknown packet has a column. The rows
are kept in reduced echelon form, with the unknowns in order of expiry, so these hold:

- a packet is determined exactly when a row has its coefficient and no other;
- the unknown that expires first is in at most one row. No later frame has it, so that row is of no use to the rest, and
  nothing that could still be decoded is lost when it goes.

The same goes first if the system outgrows `MOST_ROWS` or `MOST_UNKNOWNS`.
"""

from bisect import insort
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from common.coding.gf256 import TIMES, cleared, divided, total
from common.protocol.messages import Entry

MOST_ROWS = 256
MOST_UNKNOWNS = 1024
_MORE_COLUMNS = 32
_KEY, _ORDER = attrgetter("key"), attrgetter("order")

PacketKey = tuple[int, int]  # an entry's flow_id and seq


class Solved(NamedTuple):
    entry: Entry
    frame: int  # the last combination that it was in
    payload: bytes


class _Unknown:
    __slots__ = ("column", "entry", "frame", "key", "order")

    def __init__(self, entry: Entry, column: int) -> None:
        self.entry = entry
        self.key = entry.flow_id, entry.seq
        self.order = entry.expires, entry.flow_id, entry.seq
        self.column = column
        self.frame = 0


class LinearSystem:
    def __init__(self) -> None:
        self.unknowns: dict[PacketKey, _Unknown] = {}
        self._ordered: list[_Unknown] = []
        self._rows: dict[_Unknown, bytearray] = {}  # by pivot, whose coefficient is 1
        self._columns = self._width = 0
        self._free: list[int] = []  # columns, which are 0 in every row

    @property
    def pivots(self) -> list[PacketKey]:
        """One unknown for each independent equation."""
        return list(map(_KEY, self._rows))

    def add(
        self, entries: Sequence[Entry], coefficients: Sequence[int], payload: bytearray, frame: int
    ) -> list[Solved]:
        """An equation in packets that are all unknown."""
        if len(entries) == 1 and not self.unknowns and coefficients[0]:  # as after a lone loss
            return [Solved(entries[0], frame, bytes(divided(payload[: entries[0].size], coefficients[0])))]
        unknowns = [self.unknowns.get((entry.flow_id, entry.seq)) or self._admit(entry) for entry in entries]
        self._widen(len(payload))
        row = bytearray(self._columns) + payload.ljust(self._width, b"\0")
        for unknown, coefficient in zip(unknowns, coefficients, strict=True):
            row[unknown.column] = coefficient
            unknown.frame = frame
        solved = self._insert(row)
        while len(self._rows) > MOST_ROWS or len(self._ordered) > MOST_UNKNOWNS:
            self._remove(self._ordered[0])
        return solved

    def substitute(self, key: PacketKey, payload: bytes) -> list[Solved]:
        """One of the unknowns has been decoded by other means."""
        unknown = self.unknowns[key]
        self._widen(len(payload))
        row = bytearray(self._columns) + payload.ljust(self._width, b"\0")
        row[unknown.column] = 1
        return [solved for solved in self._insert(row) if solved.entry is not unknown.entry]

    def expire(self, horizon: int) -> None:
        """No frame that is still to come has a packet that expired before `horizon`."""
        while self._ordered and self._ordered[0].entry.expires < horizon:
            self._remove(self._ordered[0])

    def _admit(self, entry: Entry) -> _Unknown:
        if not self._free:
            for row in self._rows.values():
                row[self._columns : self._columns] = bytes(_MORE_COLUMNS)
            self._free += range(self._columns, self._columns + _MORE_COLUMNS)
            self._columns += _MORE_COLUMNS
        unknown = _Unknown(entry, self._free.pop())
        self.unknowns[unknown.key] = unknown
        insort(self._ordered, unknown, key=_ORDER)
        return unknown

    def _widen(self, width: int) -> None:
        if width > self._width:
            for row in self._rows.values():
                row += bytes(width - self._width)
            self._width = width

    def _remove(self, unknown: _Unknown) -> None:
        """It must be in no row but its own."""
        self._rows.pop(unknown, None)
        self._ordered.remove(unknown)
        del self.unknowns[unknown.key]
        self._free.append(unknown.column)
        if not self._ordered:
            self._columns = self._width = 0
            self._free.clear()

    def _insert(self, row: bytearray) -> list[Solved]:
        rows, row = self._rows, self._reduced(row)
        left = (unknown for unknown in self._ordered if row[unknown.column])
        pivot, another = next(left, None), next(left, None)
        if pivot is None:
            return []
        column = pivot.column
        row = divided(row, row[column])
        if changed := [other for other, theirs in rows.items() if theirs[column]]:
            rows.update(zip(changed, cleared([rows[other] for other in changed], column, by=row), strict=True))
        rows[pivot] = row
        if another is None:
            return self._take_solved([*changed, pivot])
        # A row that still has another of the new row's unknowns is not solved.
        return self._take_solved([other for other in changed if not rows[other][another.column]])

    def _reduced(self, row: bytearray) -> bytearray:
        """With 0 in every pivot's column."""
        rows = self._rows
        known = [theirs.translate(TIMES[factor]) for pivot, theirs in rows.items() if (factor := row[pivot.column])]
        return total([row, *known]) if known else row

    def _take_solved(self, pivots: list[_Unknown]) -> list[Solved]:
        """Those of these whose rows have no other unknown."""
        rows, columns, solved = self._rows, self._columns, []
        for unknown in sorted(pivots, key=_ORDER):
            row = rows[unknown]
            if row.count(0, 0, columns) == columns - 1:
                solved.append(Solved(unknown.entry, unknown.frame, bytes(row[columns : columns + unknown.entry.size])))
                self._remove(unknown)
        return solved
