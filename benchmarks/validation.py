"""Plays `rsnc validate`, and rewrites the tables of docs/validation.md."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.pages import with_part
from common.files import write_atomically
from rsnc.validation import suite, wording
from rsnc.validation.checks import Finding

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"


def _line(*cells: str) -> str:
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)


def rows_of(finding: Finding) -> Iterator[str]:
    head = [f"`{finding.group}`: {finding.check.what}", finding.check.source]
    for label, row in wording.shown(finding):
        yield _line(*head, label, *wording.cells(row))
        head = ["", ""]


def _checks(found: Sequence[Finding]) -> list[str]:
    heading = _line("what", "source", "case", "expected", "measured", "tolerance")
    return [heading, _line(*["---"] * 6), *(line for finding in found for line in rows_of(finding))]


def _factors(found: Sequence[Finding]) -> list[str]:
    gains = {one.check.what.split()[-1]: row for one in found for row in one.comparisons if row.factors}
    rows = list(gains.values())
    return [
        _line("", *(f"`{name}`" for name in gains)),
        _line(*["---"] * (1 + len(rows))),
        _line("**their coding+MAC gain**", *(wording.cells(row)[0] for row in rows)),
        *(_line(f"× {cause}", *(f"{row.factors[cause]:.3f}" for row in rows)) for cause in rows[0].factors),
        _line("**ours**", *(wording.cells(row)[1] for row in rows)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser("scripts/validation", description=f"Rewrite the tables of {PAGE}.")
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if the page is out of date")
    given, found = parser.parse_args(), []
    for finding in suite.findings(suite.chosen([], seed=1)):
        found.append(finding)
        print(*wording.lines(finding, every_row=False), sep="\n", flush=True)
    if not all(finding.passed for finding in found):
        sys.exit(f"{wording.conclusion(found)} The page is left as it was.")
    old = page = PAGE.read_text(encoding="utf-8")
    for name, lines in (("checks", _checks(found)), ("factors", _factors(found))):
        page = with_part(page, name, "\n".join(lines))
    if page != old and given.check:
        sys.exit(f"{PAGE} is out of date; run scripts/validation")
    if page != old:
        write_atomically(PAGE, page.encode())


if __name__ == "__main__":
    main()
