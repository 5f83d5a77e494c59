"""Results as paragraphs and tables, which a terminal and a notebook each set in their own way."""

from collections.abc import Sequence
from typing import NamedTuple


class TextTable(NamedTuple):
    rows: Sequence[Sequence[str]]  # the first is the header
    left: int = 1  # so many columns say whose row it is


Block = str | TextTable
