"""Tables that fit a terminal, with nothing cut or left out.

A table that is too wide gives way in steps, and stops at the first that is enough: headers take several lines, the gaps
between figures narrow, and text wraps within its cell. Failing that it is split into blocks, one under another, each of
which repeats the columns that name a row. A figure is never broken, nor parted from its unit.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from common.words import WIDTH

_NARROWEST_TEXT = 24
_UNIT = r"(?:[nuµm]?s|[kMG]?(?:bps|B)|dB)\b"
# Not within "5 ms", "data 5 ms" or "0.1 to 0.2".
_KEPT = rf"{_UNIT}|(?<=[a-zA-Z] )[0-9.]+ {_UNIT}|(?<=[0-9] )to [-+]?[0-9]|(?<=[0-9] to )"
_FIGURE = re.compile(rf"(?=[-+<(]?[0-9])(?:[-+<(),.%0-9e ]|to|{_UNIT})+")  # perhaps with its interval
_IN_TEXT = re.compile(rf"(?<=[^ ] )(?!{_KEPT})|(?<=⊕)")
_IN_HEADER = re.compile(rf"{_IN_TEXT.pattern}|(?<=[a-z]\.)")


class Verbatim(str):
    """A path or a command in a table's last column. It stays on one line, however long, so that it can be pasted."""


def padded(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


@dataclass
class _Column:
    header: str
    cells: Sequence[str]
    is_text: bool
    width: int = 0
    gap: int = 2  # before it

    @property
    def of_cells(self) -> int:
        return max((cell_len(cell) for cell in self.cells if not isinstance(cell, Verbatim)), default=0)

    @property
    def unwrapped(self) -> int:
        """The least width at which only its header wraps."""
        return max(self.of_cells, *(cell_len(word.rstrip()) for word in _IN_HEADER.split(self.header)))

    @property
    def of_figures(self) -> int:
        """The longest, whether it is a whole cell or is among words."""
        pieces = (piece.rstrip() for cell in self.cells for piece in (cell, *_IN_TEXT.split(cell)))
        return max((len(piece) for piece in pieces if len(piece) <= WIDTH // 2 and _FIGURE.fullmatch(piece)), default=0)

    @property
    def least(self) -> int:
        return min(self.unwrapped, max(_NARROWEST_TEXT, self.of_figures)) if self.is_text else self.unwrapped


def columns(rows: Sequence[Sequence[str]], left: int = 1, *, header: bool = True, width: int = WIDTH) -> list[str]:
    """Aligned lines of at most `width`. The first `left` columns are text, and the rest are set to the right."""
    table = [
        _Column(cells[0] if header else "", cells[1:] if header else cells, is_text=place < left)
        for place, cells in enumerate(zip(*rows, strict=True))
    ]
    if not table:
        return []
    if whole := _fitted(table, width):
        return list(_lines(whole, header))
    count = _naming(table, max(1, left))
    lines: list[str] = []
    for block in _blocks(table[:count], table[count:], width):
        # In a later block, a row with nothing but its name says nothing.
        lines += ["", *_lines(block, header, needed_from=count)] if lines else _lines(block, header)
    return lines


def _span(table: Sequence[_Column]) -> int:
    return sum(column.gap + column.width for column in table) - table[0].gap


def _fitted(table: Sequence[_Column], width: int, *, wrap: bool = True) -> list[_Column] | None:
    table = [replace(column, width=max(column.of_cells, cell_len(column.header))) for column in table]
    for column in sorted(table, key=lambda column: column.unwrapped - column.width):
        if _span(table) > width:
            column.width = column.unwrapped
    if _span(table) > width:
        for column in table:
            column.gap = 2 if column.is_text else 1
    if wrap and _span(table) > width:
        _wrap_text(table, width, [column.least for column in table])
    if _span(table) > width:
        return None
    # What room is left goes first to the figures that hold a space themselves.
    narrowed = [column for column in table[1:] if column.gap == 1]
    for column in sorted(narrowed, key=lambda column: " " not in "".join(column.cells))[: width - _span(table)]:
        column.gap = 2
    return table


def _wrap_text(table: Sequence[_Column], width: int, least: Sequence[int]) -> None:
    """The widest gives way first."""
    for _ in range(_span(table) - width):
        if able := [column for column, floor in zip(table, least, strict=True) if column.width > floor]:
            max(able, key=lambda column: column.width).width -= 1


def _naming(table: Sequence[_Column], most: int) -> int:
    """How many of the first columns it takes to tell the rows apart."""
    for count in range(1, min(most, len(table) - 1) + 1):
        if len(set(zip(*(column.cells for column in table[:count]), strict=True))) == len(table[0].cells):
            return count
    return max(1, min(most, len(table) - 1))


def _blocks(names: list[_Column], rest: list[_Column], width: int) -> Iterator[list[_Column]]:
    while True:
        counts = range(len(rest), 0, -1)
        # Long names wrap only if they would leave room for too little.
        wrap = sum(column.unwrapped for column in names) > width // 2
        count = next((count for count in counts if _fitted(names + rest[:count], width, wrap=wrap)), 1)
        yield _fitted(names + rest[:count], width) or _squeezed(names + rest[:count], width)
        if not (rest := rest[count:]):
            return


def _squeezed(table: Sequence[_Column], width: int) -> list[_Column]:
    """For so many names that even one figure has no room beside them."""
    table = [replace(column, width=column.least, gap=1) for column in table]
    _wrap_text(table, width, [max(4, column.of_figures) if column.is_text else column.width for column in table])
    return table


def _lines(table: Sequence[_Column], header: bool, needed_from: int = 0) -> Iterator[str]:
    if header:
        heads = [wrapped(column.header, column.width, _IN_HEADER) for column in table]
        height = max(map(len, heads))
        yield from _row(table, [[""] * (height - len(head)) + head for head in heads])
    for cells in zip(*(column.cells for column in table), strict=True):
        if not needed_from or any(cells[needed_from:]):
            yield from _row(table, [wrapped(cell, column.width) for column, cell in zip(table, cells, strict=True)])


def _row(table: Sequence[_Column], cells: Sequence[Sequence[str]]) -> Iterator[str]:
    for parts in zip_longest(*cells, fillvalue=""):
        line = "".join(
            " " * column.gap + (padded(part, column.width) if column.is_text else _right(part, column.width))
            for column, part in zip(table, parts, strict=True)
        )
        yield line[table[0].gap :].rstrip()


def _right(text: str, width: int) -> str:
    return " " * (width - cell_len(text)) + text


def wrapped(text: str, width: int, breaks: re.Pattern[str] = _IN_TEXT) -> list[str]:
    """A word is broken only if it is longer than a whole line."""
    if isinstance(text, Verbatim) or cell_len(text) <= width:
        return [text]
    lines = [""]
    for word in breaks.split(text):
        if cell_len((lines[-1] + word).rstrip()) <= width:
            lines[-1] += word
        else:
            lines += chop_cells(word.rstrip(), width)
            if word.endswith(" "):
                lines[-1] += " "
    return [line.rstrip() for line in lines if line.strip()]
