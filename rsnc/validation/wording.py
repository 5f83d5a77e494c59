"""Findings as lines of 80 columns, and as JSON."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from common.words import WIDTH, plural
from rsnc import __version__
from rsnc.validation.checks import Comparison, Finding
from rsnc.views.text.layout import wrapped

_CASE = 32
_MOST_FAILURES = 8  # of a table's rows, that are shown unasked


def _line(verdict: str, case: str, expected: str, measured: str, tolerance: str) -> str:
    """Rows come one by one, so the widths are fixed, and a long case goes on below."""
    figures = f" {expected:>10} {measured:>10}  "
    room = min(_CASE, WIDTH - 6 - len(figures) - len(tolerance), _CASE + 24 - len(figures))
    first, *rest = wrapped(case, max(16, room))
    return "\n".join([f"{verdict:<6}{first:<{room}}{figures}{tolerance}".rstrip(), *(f"{'':8}{more}" for more in rest)])


HEADING = _line("", "", "expected", "measured", "tolerance")


def cells(row: Comparison) -> tuple[str, str, str]:
    """Expected, measured and tolerance."""
    expected, measured = (
        value if isinstance(value, str) else f"{value:,.{row.decimals}f}" for value in (row.expected, row.measured)
    )
    return expected, measured, row.tolerance


def shown(finding: Finding) -> list[tuple[str, Comparison]]:
    """The rows that stand for it, each with its label."""
    rows = finding.comparisons
    if not (finding.check.table and rows):
        return [(row.case, row) for row in rows]
    worst = finding.worst
    return [((f"worst of {len(rows)}: " if worst.strain else f"all {len(rows)}, such as ") + worst.case, worst)]


def lines(finding: Finding, every_row: bool) -> Iterator[str]:
    yield textwrap.fill(
        f"{finding.group}: {finding.check.what} ({finding.check.source})", WIDTH, subsequent_indent="  "
    )
    if finding.error:
        yield from textwrap.wrap(finding.error, WIDTH, initial_indent="FAIL  ", subsequent_indent=" " * 6)
    rows = [(row.case, row) for row in finding.comparisons] if every_row else shown(finding)
    unseen = [row for row in finding.comparisons if not row.passed and all(row is not other for _, other in rows)]
    for label, row in (*rows, *((row.case, row) for row in unseen[:_MOST_FAILURES])):
        yield _line("ok" if row.passed else "FAIL", label, *cells(row))
        for cause, factor in row.factors.items() if every_row else ():
            yield f"{'':8}{cause:<{_CASE + 12}} x {factor:.3f}"
    if len(unseen) > _MOST_FAILURES:
        yield f"FAIL  and {len(unseen) - _MOST_FAILURES} more, which --rows shows"


def conclusion(found: Sequence[Finding]) -> str:
    if failed := [finding for finding in found if not finding.passed]:
        groups = ", ".join(dict.fromkeys(finding.group for finding in failed))
        return textwrap.fill(f"{len(failed)} of {plural(len(found), 'check')} failed, in {groups}.", WIDTH)
    rows = sum(len(finding.comparisons) for finding in found)
    return f"Passed: {plural(len(found), 'check')}, with {plural(rows, 'comparison')}."


def as_tree(found: Sequence[Finding], seed: int) -> dict[str, Any]:
    checks = [
        {"group": finding.group, "what": finding.check.what, "source": finding.check.source}
        | {"passed": finding.passed, "error": finding.error, "rows": list(map(_row_tree, finding.comparisons))}
        for finding in found
    ]
    return {"rsnc": __version__, "seed": seed, "passed": all(finding.passed for finding in found), "checks": checks}


def _row_tree(row: Comparison) -> dict[str, Any]:
    tree = asdict(row) | {"passed": row.passed}
    del tree["decimals"]
    # JSON has no word for a number that is not finite.
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value for key, value in tree.items()
    }
