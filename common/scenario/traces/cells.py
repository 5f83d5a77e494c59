"""One cell of a table: a number, a number with its unit, or a mark that the value is missing."""

import re

NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
QUANTITY = re.compile(rf"({NUMBER.pattern})\s*([^\W\d][^0-9]*)?")
GROUPED = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none"}


class BadLine(ValueError):
    def __init__(self, number: int, problem: str) -> None:
        super().__init__(problem)
        self.number = number


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def has_decimal_commas(text: str) -> bool:
    """One comma that cannot be a thousands mark settles what a file's commas are."""
    return bool(re.search(r"[0-9],([0-9]{1,2}|[0-9]{4,})\b|\b0,[0-9]", text))


def quantity(cell: str, decimal_commas: bool) -> tuple[float, str | None]:
    """Its number, and its unit if it has one. A whole number stays exact, as a count of nanoseconds needs."""
    found = QUANTITY.fullmatch(cell)
    if not found:
        hint = "; write it with no mark between thousands" if re.search(r"[0-9][ ,.'][0-9]{3}\b", cell) else ""
        raise ValueError(f"{cell[:40]!r} is not a finite number{hint}")
    digits = found[1]
    if "," in digits:
        if not decimal_commas and GROUPED.fullmatch(digits):
            raise ValueError(f"{digits!r} is ambiguous: the comma may mark thousands or decimals; use a point")
        digits = digits.replace(",", ".")
    value = int(digits) if len(digits) < 30 and digits.isdigit() else float(digits)
    if not 0 <= value < 1e30:
        raise ValueError(f"{cell[:40]!r} is negative or too large")
    return value, found[2]
