"""A trace's text as rows of cells, with what stands above them: comments, a title and a header.

The first rows settle the layout. The rest are split only as they are read, so a long file is never held as cells.
"""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from common.scenario.traces.cells import NUMBER, QUANTITY, BadLine, is_missing
from common.scenario.traces.dates import is_clock_time
from common.scenario.traces.labels import is_of_rates, is_of_times, mentions

_SAMPLE = 200
_EDGES = " \t,;|"
_STARTS_NUMERIC = re.compile(r"""(?i)["'\[]?\s*[-+]?([.,]?[0-9]|(nan|inf|infinity)\b)""")
_BEFORE_COMMENT = re.compile(r'(?:"[^"]*"|#(?=N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)|[^#])*')
_RULE = re.compile(r"[-=:+| ]*(---|===)[-=:+| ]*")
_ASIDE = ("%", "//", "```")


def is_value(cell: str) -> bool:
    """A number, with or without a unit, or a time."""
    if found := QUANTITY.fullmatch(cell):
        return not found[2] or any(not mention.before for mention in mentions(found[2]))
    return is_clock_time(cell)


def _separator(line: str) -> str | None:
    line = re.sub(r'"[^"]*"', "x", line).strip(_EDGES)
    for mark in "\t;|":
        if mark in line:
            return mark
    spaced = re.search(r"[0-9] +[0-9]", line) and all(map(is_value, line.split()[:2]))
    return "," if "," in line and not spaced and not re.fullmatch(r"\S+ \D+ [0-9]+,[0-9]+ \D+", line) else None


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        parts = re.findall(r'"[^"]*"|\S+', line.strip(_EDGES)) if '"' in line else line.strip(_EDGES).split()
    elif '"' in line and len(line) < csv.field_size_limit():
        parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        parts = line.split(separator)
    return [part.strip(" \t\"'") for part in parts]


def _labels(line: str, separator: str | None) -> list[str]:
    if separator:
        return _split(line, separator)
    words = re.findall(r'"[^"]*"|[^\s(\[]+(?: in [^\s(\[]+)?(?: ?[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]', line)
    return [word.strip("\"'") for word in words]


def _has_values(line: str) -> bool:
    return any(map(is_value, _split(line, _separator(line))))


class Sheet:
    def __init__(self, text: str, numbered: bool) -> None:
        """`numbered`: columns are asked for by number, so empty ones count."""
        self._lines = text.split("\n")
        self._first = self._find_data()
        sample = [line for _, line in islice(self.lines(), _SAMPLE)]
        above = [line.strip(" ") for line in self._lines[: self._first]][-_SAMPLE:]
        plain = [content for line in above if (content := _content(line)) and not _RULE.fullmatch(content)]
        self.title = plain[-1] if plain else ""
        self.comments = [line.partition("#")[2].lstrip("#! ") for line in above if "#" in line] + plain[:-1]
        below = (line.partition("#")[2] for line in islice(self._lines, self._first, None) if "#" in line)
        self.later_comments = list(islice(below, _SAMPLE))
        self.rates_named_first = False  # by a sentence, which is too weak a ground to swap two columns
        self.separator = self._choose_separator(sample)
        self._compact = False
        self.sample = [cells for _, cells in islice(self.rows(), _SAMPLE)]
        # Two columns may be lined up with any number of tabs.
        filled = max(len([cell for cell in cells if cell]) for cells in self.sample)
        header = [label for label in _labels(self.title, self.separator) if label]
        if filled == 2 and not numbered and (len(header) <= 2 or not self.separator):
            self._compact = True
            self.sample = [cells for _, cells in islice(self.rows(), _SAMPLE)]
        self.width = len(next((cells for cells in self.sample if not any(map(is_missing, cells))), self.sample[0]))
        self.header = ""  # the line that has the labels
        self.labels = self._find_labels(plain)
        self.width = max(self.width, len(self.labels))

    def _find_data(self) -> int:
        """The first line that starts with a number, and any just above it that lack only that number."""
        numeric = ((k, line) for k, line in self._contents(0) if _STARTS_NUMERIC.match(line.strip(_EDGES)))
        candidates = (k for k, line in numeric if _has_values(line) or not _is_header(line))
        first = next(candidates, None)
        if first is None:
            first = next((k for k, line in self._contents(0) if self._opens_rows(k, line)), None)
        if first is None:
            raise BadLine(0, "no rows; write a time in ms on each line, or seconds and Mbps")
        for k in reversed(range(first)):
            if line := _content(self._lines[k]):
                if not _is_like(line, _content(self._lines[first])):
                    break
                first = k
        return first

    def _opens_rows(self, index: int, line: str) -> bool:
        following = next(self._contents(index + 1), (0, ""))[1]
        return _has_values(line) and _is_like(line, following)

    def _choose_separator(self, sample: list[str]) -> str | None:
        separator = next(filter(None, map(_separator, sample[:5])), None)
        # A note in the first row may hold another mark.
        in_title = _separator(self.title)
        return in_title if separator and in_title and all(in_title in line for line in sample[:5]) else separator

    def _find_labels(self, plain: list[str]) -> list[str]:
        for line in [self.title, *reversed(self.comments)]:
            labels = self._fitted(line)
            if labels and (line is self.title or _names_columns(labels)):
                if line is not self.title and _is_loosely_reversed(labels):
                    self.rates_named_first = True
                    continue
                self.header = line
                above = self._fitted(plain[-2]) if line is self.title and len(plain) > 1 else []
                if len(above) == len(labels) and _is_units_row(above, labels):
                    pairs = zip(above, (label.strip("([])") for label in labels), strict=True)
                    labels = [name if is_missing(unit) else f"{name} ({unit})" for name, unit in pairs]
                return labels
        return []

    def _fitted(self, line: str) -> list[str]:
        """Its labels, if it has one for each column of numbers."""
        line = re.sub(r"(?i)^(%|//|(columns?|fields?|format) *:) *", "", line)
        for separator in dict.fromkeys([self.separator, _separator(line)]):
            labels = _labels(line, separator) if self.width > 1 else [line.strip(_EDGES + "\"'")]
            if self._compact and len(labels) > 2:
                labels = [label for label in labels if label]
            counted = all(cells[0] == str(number) for number, cells in enumerate(self.sample, 1))
            if counted and len(labels) == self.width - 1 > 1:  # R numbers its rows, and gives that column no label
                labels = ["", *labels]
            unlabelled = any(is_value(cell) for cells in self.sample for cell in cells[len(labels) :])
            if line and (len(labels) == self.width or (separator and len(labels) > 1 and not unlabelled)):
                return labels
        return []

    def _contents(self, first: int) -> Iterator[tuple[int, str]]:
        for index, line in enumerate(islice(self._lines, first, None), first):
            if content := _content(line):
                yield index, content

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each with its number from 1."""
        return ((index + 1, line) for index, line in self._contents(self._first) if not line.startswith(_ASIDE))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in self.lines():
            cells = _split(line, self.separator)
            if self._compact and len(cells) > 2:
                filled = [cell for cell in cells if cell]
                cells = filled if len(filled) > 1 else ["", ""]
            yield number, cells


def _content(line: str) -> str:
    if "#" in line and (found := _BEFORE_COMMENT.match(line)):
        line = found[0]
    return line.strip(" ") if line.strip(_EDGES) else ""


def _is_header(line: str) -> bool:
    """Though it starts with a digit, as `5G_rate,time` does."""
    return is_of_rates(line) or is_of_times(line)


def _is_like(line: str, row: str) -> bool:
    separator = _separator(row) or _separator(line)
    cells, model = _split(line, separator), _split(row, separator)
    if line.startswith(_ASIDE) or len(cells) != len(model):
        return False
    return all(map(is_missing, cells)) or any(
        (NUMBER.fullmatch(cell) and is_value(other)) or (_is_unit(cell) and _is_unit(other) and not is_value(other))
        for cell, other in zip(cells, model, strict=True)
    )


def _is_unit(label: str) -> bool:
    return any(len(mention.word) >= len(label.strip("([])")) for mention in mentions(label))


def _is_loosely_reversed(labels: list[str]) -> bool:
    """As `bandwidth timeline` is, and `rate,time_s` is not."""
    if len(labels) != 2 or not (is_of_rates(labels[0]) and is_of_times(labels[1])):
        return False
    return not re.fullmatch(r"(?i)(t|time|timestamp)(_\w+| ?[(\[]\w+[)\]])?", labels[1])


def _is_units_row(names: list[str], row: list[str]) -> bool:
    if all(_is_unit(label) or is_missing(label) or label[0] in "([" for label in row):
        return True
    # Such a row may have units that are not ours, and then it is the row above that names the times or the rates.
    names_them = [
        any(is_of_times(label) or is_of_rates(label) for label in line if not _is_unit(label)) for line in (names, row)
    ]
    return names_them == [True, False]


def _names_columns(labels: list[str]) -> bool:
    """Whether a comment is a header, and not a sentence that happens to have as many parts."""
    meant = [is_of_times(label) or is_of_rates(label) or _is_unit(label) for label in labels]
    if {"min", "h", "us", "second"} & set(labels) and not all(map(_is_unit, labels)):  # more often words than units
        return False
    short = all(len(label.split()) <= 4 and not re.search(r"\b[0-9]+ ?[^\W\d]", label) for label in labels)
    terse = all(len(label.split()) <= 2 for label in labels)
    return short and sum(meant) >= min(2, len(labels)) and (terse or any(map(is_of_times, labels)))
