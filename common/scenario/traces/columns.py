"""Which columns of a sheet hold the times and the rates, and in what units. Where that is not plain, it asks."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from common.scenario.traces import labels
from common.scenario.traces.cells import QUANTITY, BadLine, is_missing
from common.scenario.traces.dates import DATE_ALONE, is_clock_time
from common.scenario.traces.keys import TraceSpec
from common.scenario.traces.labels import Mention, Unit
from common.scenario.traces.sheet import Sheet, is_value

UNITS: dict[str, Callable[[str], Unit]] = {"time": labels.time_unit, "rate": labels.rate_unit}
_ASSUMED = {"time": "s", "rate": "Mbps"}
_LISTED = 60


@dataclass(frozen=True)
class Column:
    index: int
    parts: list[int]  # the cells that make one value: with its date before it, or its unit after it
    name: str  # its label, or else its number
    unit: Unit  # of a cell that has none
    stated_by: str  # nothing if the unit is assumed


@dataclass(frozen=True)
class _Candidates:
    valued: list[int]  # the columns that have numbers or times
    free: list[int]  # those of them that no key names
    of_times: list[int]  # the free ones that look it, by their labels or their cells
    of_rates: list[int]


class Layout:
    """Raises `BadLine` where the keys do not say enough."""

    def __init__(self, sheet: Sheet, keys: TraceSpec) -> None:
        self.doubts: list[str] = []
        self._sheet = sheet
        self._keys = keys
        time, rate = self._choose()
        self.time = None if time is None else self._column("time", time)
        self.rate = self._column("rate", rate)
        if not keys.rate:
            self.doubts += self._doubts_of_place(rate)
        if time is not None and not keys.time and labels.is_of_something_else(label := self._label(time)):
            self.doubts.append(
                f"its column {label[:40]!r} was taken for times; say what is meant with `time` or `every`"
            )

    def _doubts_of_place(self, rate: int) -> Iterator[str]:
        settle = "; say which column has the rates with `rate`"
        if labels.is_of_something_else(label := self._label(rate)):
            yield f"its column {label[:40]!r} was taken for rates{settle}"
        elif self._sheet.rates_named_first and self.time and len(cells := self._cells(rate)) > 1:
            values = [float(cell) for cell in cells if re.fullmatch(r"[0-9]+\.?[0-9]*", cell)]
            if values == sorted(set(values)):  # they could be the times
                yield f"a comment names the rates before the times, and the second column was taken for them{settle}"

    def _cells(self, index: int) -> list[str]:
        rows = self._sheet.sample if index >= 0 else ()
        return [cells[index] for cells in rows if index < len(cells) and not is_missing(cells[index])]

    def _mostly(self, index: int, test: Callable[[str], object]) -> bool:
        """By its first cells, so that a bad one further down is refused at its own line."""
        return bool(cells := self._cells(index)[:3]) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)

    def _label(self, index: int) -> str:
        return self._sheet.labels[index] if index < len(self._sheet.labels) else ""

    def _choose(self) -> tuple[int | None, int]:
        keys = self._keys
        time, rate = self._named("time", keys.time), self._named("rate", keys.rate)
        if time is not None and self._is_date_before_clock(time):
            time += 1
        found = self._candidates(named=(time, rate))
        if rate is None:
            rate = self._guess_rate(found, has_times=time is not None or bool(keys.every))
        if time is None and not keys.every:
            time = self._guess_time(found, rate)
            if rate < time and not (keys.rate or rate in found.of_rates):
                self.doubts.append(f"column {rate + 1} was taken for its rates; say which they are with `rate`")
        if time == rate:
            raise self._ask("`time` and `rate` are the same column")
        return time, rate

    def _candidates(self, named: tuple[int | None, int | None]) -> _Candidates:
        valued = [
            k for k in range(self._sheet.width) if self._mostly(k, is_value) and not self._is_date_before_clock(k)
        ]
        if self._sheet.width == 2 and len(valued) < 2 and not (self._keys.every or self._has_units(1, "rate")):
            valued = [0, 1]  # the row that is wrong will say so
        free = [k for k in valued if k not in named]
        of_times = [k for k in free if labels.is_of_times(self._label(k)) or self._mostly(k, is_clock_time)]
        of_times = of_times or [k for k in free if self._has_own_unit(k, "time")]
        of_rates = [k for k in free if self._has_own_unit(k, "rate") or labels.is_of_rates(self._label(k))]
        of_rates = [k for k in of_rates if not labels.is_of_something_else(self._label(k))]
        return _Candidates(valued, free, of_times, of_rates)

    def _guess_rate(self, found: _Candidates, has_times: bool) -> int:
        """`has_times`: the keys name a column of times, or say that there is none."""
        others = [k for k in found.free if k not in found.of_times]
        if len(found.of_rates) == 1 and self._stands_out(found.of_rates[0], others):
            return found.of_rates[0]
        if len(others) == 1:
            return others[0]
        if len(found.free) == (1 if has_times else 2):
            return found.free[-1]
        and_times = "" if has_times else ", and the times, with `time`"
        raise self._ask(f"say which column has the rates, with `rate`{and_times}")

    def _guess_time(self, found: _Candidates, rate: int) -> int:
        possible = [k for k in found.free if k != rate and (k not in found.of_rates or len(found.valued) == 2)]
        likely = [k for k in found.of_times if k != rate] or possible
        if not likely:
            raise BadLine(0, "it has no column of times; say how long each row lasts, as in `every: 1 s`")
        if len(likely) > 1 or (len(found.valued) > 2 and not found.of_times):
            raise self._ask("say which column has the times, with `time`, or how long each row lasts, with `every`")
        return likely[0]

    def _stands_out(self, index: int, others: list[int]) -> bool:
        """Whether none of the other columns of numbers could be the rate that is meant."""
        label = self._label(index)
        rivals = [k for k in others if k != index and not labels.is_of_something_else(self._label(k))]
        plain = (
            labels.is_plainly_of_rates(label)
            or self._has_own_unit(index, "rate")
            or len(others) == self._sheet.width == 2
        )
        return plain or not rivals

    def _named(self, key: str, name: str | None) -> int | None:
        if name is None:
            return None
        known = self._sheet.labels
        if name.isascii() and name.isdigit() and len(name) < 9:
            found = [int(name) - 1] if 1 <= int(name) <= self._sheet.width else []
        else:
            forms: tuple[Callable[[str], str], ...] = (str, str.casefold, _bare)
            matches = ([k for k, label in enumerate(known) if form(label) == form(name)] for form in forms)
            found = next(filter(None, matches), [])
        if len(found) != 1:
            raise self._ask(f"`{key}`: it has {'more than one' if found else 'no'} column {name[:40]!r}")
        return found[0]

    def _ask(self, problem: str) -> BadLine:
        sheet = self._sheet
        shown = [self._label(k) or f"({(self._cells(k) or ['empty'])[0]}, …)" for k in range(min(sheet.width, _LISTED))]
        listed = ", ".join(f"{number} {label[:40]}" for number, label in enumerate(shown, 1))
        more = ", …" if sheet.width > _LISTED else ""
        return BadLine(0, f"{problem}. Its columns, by number or name: {listed}{more}")

    def _is_date_before_clock(self, index: int) -> bool:
        return self._mostly(index, DATE_ALONE.fullmatch) and self._mostly(index + 1, is_clock_time)

    def _has_units(self, index: int, kind: str) -> bool:
        return self._mostly(index, lambda cell: not is_value(cell) and _is_unit(cell, kind))

    def _has_own_unit(self, index: int, kind: str) -> bool:
        def has_unit(cell: str) -> bool:
            return bool((found := QUANTITY.fullmatch(cell)) and found[2] and _is_unit(found[2], kind))

        return self._has_units(index + 1, kind) or self._mostly(index, has_unit)

    def _parts(self, kind: str, index: int, stated: bool) -> list[int]:
        if kind == "time" and self._mostly(index, is_clock_time):
            date = [index - 1] if self._is_date_before_clock(index - 1) else []
            half = [index + 1] if self._mostly(index + 1, lambda cell: cell.lower() in ("am", "pm")) else []
            return [*date, index, *half]
        # Even an amount of bytes is taken, so that it is refused and not passed over.
        if self._has_units(index + 1, kind) or (kind == "rate" and self._mostly(index + 1, _is_amount)):
            return [index, index + 1]
        elsewhere = [k for k in range(self._sheet.width) if self._has_units(k, kind)]
        return [index, *elsewhere] if len(elsewhere) == 1 and not stated else [index]

    def _column(self, kind: str, index: int) -> Column:
        label, given = self._label(index), getattr(self._keys, f"{kind}_unit")
        mention, stated_by = self._mention(kind, label)
        parts = self._parts(kind, index, stated=bool(given or mention))
        self_evident = len(parts) > 1 or self._has_own_unit(index, kind) or self._mostly(index, is_clock_time)
        unit = UNITS[kind](given or _ASSUMED[kind])
        if given:
            if mention and mention.kind == kind and mention.unit.scale != unit.scale:
                self.doubts.append(f"its {stated_by} says {mention.word}, and `{kind}_unit: {given}` overrides that")
            stated_by = f"`{kind}_unit`"
        elif mention and mention.kind == "ambiguous":
            problem = f"{mention.word!r} in its {stated_by} may be bits or bytes; say which with `rate_unit`"
            raise BadLine(0, f"{problem}, as in kbit/s or kB/s")
        elif mention:
            unit = mention.unit
        if not (given or self_evident):
            self.doubts += (
                f"{doubt}; say what is meant with `{kind}_unit`" for doubt in self._doubts(kind, label, mention)
            )
        return Column(index, parts, label or str(index + 1), unit, stated_by)

    def _mention(self, kind: str, label: str) -> tuple[Mention | None, str]:
        sheet = self._sheet
        if mention := labels.in_label(_uncapitalised(label, sheet.header), kind):
            return mention, "header"
        # A label over an empty column may have slipped from its own.
        slipped = [label for k, label in enumerate(sheet.labels) if not self._cells(k)]
        for text in slipped if sheet.title == sheet.header else [sheet.title]:
            for mention in labels.mentions(_uncapitalised(text, text)):
                if mention.kind == kind and not mention.follows_number:
                    return mention, "header"
        asides = [text for text in (sheet.title, *sheet.comments) if text != sheet.header]
        said = [mention for text in asides for mention in labels.in_prose(text, kind)]
        named = {mention.word for mention in self._other_mentions(kind)} | {mention.word for mention in said}
        return (said[0], "comment") if said and len(_scales(named, kind)) <= 1 else (None, "")

    def _other_mentions(self, kind: str) -> Iterator[Mention]:
        """Words for times are too common in prose to count."""
        sheet = self._sheet
        for text in (sheet.title, *sheet.comments, *sheet.later_comments):
            for mention in labels.mentions(text) if text != sheet.header else ():
                in_title = text is sheet.title and mention.kind == kind
                if in_title or (mention.kind == kind == "rate" and not mention.follows_number):
                    yield mention
            yield from labels.in_prose(text, kind) if text != sheet.header else ()

    def _doubts(self, kind: str, label: str, mention: Mention | None) -> Iterator[str]:
        taken = mention.unit if mention else UNITS[kind](_ASSUMED[kind])
        if unread := labels.unread_brackets(label):
            yield f"its header has {unread[:40]!r}, and its {kind}s were taken as {taken.name}"
        elif mention and mention.kind == "size" and not labels.is_of_rates(label + mention.before):
            yield f"its header has {mention.word}, which is an amount, and that was taken as {taken.name}"
        elif kind == "rate" and mention and "B/S" in label:
            yield f"its header is in capitals, and {label[:40]!r} was taken as bits and not bytes"
        elif not mention or self._sheet.header != self._sheet.title:
            for other in self._other_mentions(kind):
                if _scales({other.word}, kind) != {taken.scale}:
                    yield f"it mentions {other.word}, and its {kind}s were taken as {taken.name}"
                    break


def _uncapitalised(label: str, line: str) -> str:
    """In a line that is all capitals, a B does not mean bytes."""
    return label.lower() if line.isupper() and line.strip() not in ("B/S", "KB", "MB") else label


def _bare(label: str) -> str:
    return label.partition("(")[0].partition("[")[0].strip().casefold().replace("_", " ")


def _is_unit(text: str, kind: str) -> bool:
    return bool(_scales({text}, kind))


def _is_amount(cell: str) -> bool:
    return any(mention.kind != "time" and mention.word == cell for mention in labels.mentions(cell))


def _scales(words: set[str], kind: str) -> set[float]:
    scales = set()
    for word in words:
        try:
            scales.add(UNITS[kind](word).scale)
        except ValueError:
            continue
    return scales
