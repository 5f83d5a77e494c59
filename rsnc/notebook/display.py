"""Results that show themselves: as HTML in a notebook, and as aligned text anywhere else."""

import inspect
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import yaml

from common.errors import InputWarning
from common.words import WIDTH
from rsnc.views.tables import Row
from rsnc.views.text import columns
from rsnc.views.text.blocks import Block, TextTable

_ENDS = 10  # the rows that are shown at each end of a long table


def as_html(blocks: Iterable[Block]) -> str:
    def cells(tag: str, row: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row)}</tr>"

    parts = []
    for block in blocks:
        if isinstance(block, str):
            parts.append(f'<p style="white-space: pre-wrap">{escape(block)}</p>')
        else:
            body = "".join(cells("td", row) for row in block.rows[1:])
            parts.append(f"<table><thead>{cells('th', block.rows[0])}</thead><tbody>{body}</tbody></table>")
    # The classes keep a name with dollar signs from being set as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{"".join(parts)}</div>'


def _wrapped(paragraph: str) -> str:
    """An indented line is a command, which must stay whole to be pasted."""
    return "\n".join(
        line if line.startswith(" ") else textwrap.fill(line, WIDTH, break_long_words=False, break_on_hyphens=False)
        for line in paragraph.split("\n")
    )


def as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(_wrapped(block) if isinstance(block, str) else "\n".join(columns(*block)) for block in blocks)


class Displayed:
    """IPython looks for these methods by name."""

    def __init_subclass__(cls) -> None:
        # IPython would prefer a subclass's own __repr__, or its way with a list, to an inherited method.
        cls._repr_pretty_ = Displayed._repr_pretty_  # type: ignore[method-assign]

    def _blocks(self) -> Sequence[Block]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(as_text(self._blocks()))


class RowList(list[Row], Displayed):
    """A plain list of rows, but for how a notebook shows it."""

    def _blocks(self) -> Sequence[Block]:
        if not self:
            return ["No rows."]
        long = len(self) > 3 * _ENDS
        shown = [*self[:_ENDS], *self[-_ENDS:]] if long else self
        header = list(dict.fromkeys(column for row in shown for column in row))
        rows = [[_cell(row.get(column)) for column in header] for row in shown]
        if long:
            rows.insert(_ENDS, ["…"] * len(header))
        table = TextTable([list(map(str, header)), *rows])
        return [table, f"{len(self):,} rows"] if long else [table]

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


# PyYAML goes by the exact type, and release 1.0.0 gave lists.
for _dumper in (yaml.representer.SafeRepresenter, yaml.representer.Representer):
    _dumper.add_representer(RowList, yaml.representer.SafeRepresenter.represent_list)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


class Paragraphs(str, Displayed):
    """Text that a notebook shows as it reads, with no quotes."""

    def _blocks(self) -> Sequence[Block]:
        return [str(self)]


def warn_caller(text: str) -> None:
    """At the user's line, however deep this is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("rsnc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InputWarning, stacklevel=level)
