"""What a receiver can know from the combinations that it has heard: the span of their coefficients, over GF(256).

This is the auditor's own arithmetic and elimination, and it never sees a payload. A key is a packet, by any name. A
determined key is put in `known`, and is left out of every row. Each other key has a column, and a row is one integer
with a byte for each column, so that adding two rows is an XOR. Every row has a pivot: a column in which it has 1 and
all other rows have 0. So a key is determined exactly when some row has its column and no other.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)


def _products() -> list[bytes]:
    """Modulo x⁸ + x⁴ + x³ + x² + 1, by Horner's rule: (2a + 1)b is 2(ab) + b."""
    twice = bytes((b << 1) ^ (0x11D if b > 127 else 0) for b in range(256))
    tables, once = [bytes(256)], int.from_bytes(bytes(range(256)))
    for a in range(1, 256):
        even = int.from_bytes(tables[a // 2].translate(twice))
        tables.append((even ^ once if a % 2 else even).to_bytes(256))
    return tables


_TIMES = _products()
_OVER = [_TIMES[0], *(_TIMES[table.index(1)] for table in _TIMES[1:])]


class Span(Generic[Key]):
    def __init__(self) -> None:
        self.known: set[Key] = set()
        self.unknown: dict[Key, int] = {}  # each one's column, as the place of its lowest bit
        self._keys: dict[int, Key] = {}  # by column
        self._rows: dict[int, int] = {}  # by pivot
        self._free: list[int] = []  # columns, which are 0 in every row
        self._width = 0  # in bytes

    @property
    def equations(self) -> int:
        """The independent ones, beyond the keys that are determined."""
        return len(self._rows)

    def add(self, row: Mapping[Key, int]) -> list[Key]:
        """Gives the keys that it newly determines. A packet that is simply held is `{key: 1}`."""
        known, unknown, rows = self.known, self.unknown, self._rows
        vector = 0
        for key, coefficient in row.items():
            if coefficient and key not in known:
                column = unknown[key] if key in unknown else self._admit(key)
                vector ^= coefficient << column
                if column in rows:
                    vector ^= self._scaled(rows[column], _TIMES[coefficient])
        if not vector:
            return []
        pivot = ((vector & -vector).bit_length() - 1) & ~7
        changed = self._clear(pivot, vector := self._scaled(vector, _OVER[vector >> pivot & 255]))
        rows[pivot] = vector
        found = [self._release(column) for column in (*changed, pivot) if rows[column] == 1 << column]
        known.update(found)
        return found

    def determines(self, key: Key) -> bool:
        return key in self.known

    def rank_within(self, keys: Iterable[Key]) -> int:
        """The dimension of the part of the span that involves these keys alone."""
        within = set(keys)
        outside = {key: column for key, column in self.unknown.items() if key not in within}
        # That part is the kernel of leaving these keys' columns out.
        rest: Span[Key] = Span()
        for row in self._rows.values():
            rest.add({key: row >> column & 255 for key, column in outside.items()})
        return len(self.known & within) + self.equations - rest.equations - len(rest.known)

    def forget(self, key: Key) -> None:
        """Keeps the part of the span that does not involve it."""
        self.known.discard(key)
        if (column := self.unknown.get(key)) is None:
            return
        rows = self._rows
        if column not in rows and (having := [pivot for pivot, row in rows.items() if row >> column & 255]):
            # No row is left with one key, as each that changes gains the pivot of the one that goes.
            spent = rows.pop(having[0])
            self._clear(column, self._scaled(spent, _OVER[spent >> column & 255]))
        self._release(column)

    def _scaled(self, row: int, table: bytes) -> int:
        return int.from_bytes(row.to_bytes(self._width).translate(table))

    def _clear(self, column: int, by: int) -> list[int]:
        """Takes a column out of the rows, with one that has 1 there. Gives the pivots of those that changed."""
        rows, scaled, changed = self._rows, by.to_bytes(self._width).translate, []
        for pivot, row in rows.items():
            if factor := row >> column & 255:
                rows[pivot] = row ^ int.from_bytes(scaled(_TIMES[factor]))
                changed.append(pivot)
        return changed

    def _admit(self, key: Key) -> int:
        if not self._free:
            self._free.append(8 * self._width)
            self._width += 1
        column = self.unknown[key] = self._free.pop()
        self._keys[column] = key
        return column

    def _release(self, column: int) -> Key:
        """It must be in no row but its own."""
        self._rows.pop(column, None)
        key = self._keys.pop(column)
        del self.unknown[key]
        self._free.append(column)
        return key
