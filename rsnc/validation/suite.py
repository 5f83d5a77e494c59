"""The groups of checks, and their playing. Each finding is given as soon as it and those before it are in."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any

from common.errors import InputError
from common.names import suggest
from rsnc.validation.checks import Check, Finding, Trial
from rsnc.validation.pool import FailedTrial, attempt, attempts
from rsnc.validation.subjects import airtime, bianchi, contention, paper, rank, repair, rfc8681, success, topologies

GROUPS: dict[str, Callable[[int], list[Check]]] = {
    "paper": paper.checks,
    "rfc8681": rfc8681.checks,
    "airtime": airtime.checks,
    "success": success.checks,
    "repair": repair.checks,
    "rank": rank.checks,
    "contention": contention.checks,
    "bianchi": bianchi.checks,
    "cope": topologies.checks,
}


def chosen(names: Sequence[str], seed: int) -> list[tuple[str, Check]]:
    """Each check of these groups, with its group. No name means all."""
    wanted = [name.strip().lower() for name in names]
    for name in wanted:
        if name not in GROUPS:
            raise InputError(f"there is no group of checks {name!r}; {suggest(name, GROUPS)}")
    return [(name, check) for name in GROUPS if name in wanted or not wanted for check in GROUPS[name](seed)]


def findings(
    checks: Sequence[tuple[str, Check]], workers: int | None = None, advance: Callable[[int, int], None] | None = None
) -> Generator[Finding, None, None]:
    """`advance` is told how many runs are done, and of how many, before each wait."""
    trials = dict.fromkeys(trial for _, check in checks for trial in check.trials)
    figures: dict[Trial, Any] = {}
    with closing(attempts([trial for trial in trials if not trial.in_main_process], workers)) as played:
        for group, check in checks:
            for trial in check.trials:
                if trial not in figures:
                    if advance:
                        advance(len(figures), len(trials))
                    figures[trial] = attempt(trial) if trial.in_main_process else next(played)
            yield _judged(group, check, [figures[trial] for trial in check.trials])


def _judged(group: str, check: Check, figures: list[Any]) -> Finding:
    failed = [one for one in figures if isinstance(one, FailedTrial)]
    rows = failed[0] if failed else attempt(Trial(check.compare, tuple(figures)))
    if isinstance(rows, FailedTrial) or not rows:
        return Finding(group, check, error=rows.why if rows else "there was nothing to compare")
    return Finding(group, check, rows)
