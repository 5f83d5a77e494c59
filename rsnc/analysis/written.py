"""Whether `summary.json` says what the logs do, and the scenario is the one that was played."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from common.log.events import REVISION
from rsnc.analysis.folder import INPUTS, SCENARIO_FILE, SUMMARY_FILE, RunFolder, input_digest

_COUNTS = {"requests", "hits", "misses", "miss_ratio", "transmissions", "corrupt"}
_FROM_THE_HOST = {"scheduler_ms", "wall_ms", "network", "buffer_limit", "timing.late_reports", "timing.clock_offsets"}
WHERE_ANY = ("aborted", "combinations", "overheard_uplinks")  # counts that are left out if they are 0
_MAY_BE_LEFT_OUT = (*WHERE_ANY, "link_changes")
_NOT_FIGURES = {"rsnc", "live", "gaps", "caveats", "readings", "warnings"}


def changed_input(folder: RunFolder) -> str:
    digests = folder.start.get("inputs")
    digests = digests if isinstance(digests, dict) else {}
    if folder.revision and SCENARIO_FILE not in digests:
        return "relay.jsonl:1: it lacks the digest of the scenario"
    for name, digest in digests.items():
        ours = name == SCENARIO_FILE or (name.startswith(f"{INPUTS}/") and ".." not in Path(name).parts)
        if (found := input_digest(folder.path, name) if ours else None) != digest:
            return f"{name} {'has changed since the run' if found else 'is missing'}"
    return ""


def disagreement(folder: RunFolder, summaries: Sequence[dict[str, Any]], relay_ended: bool) -> str:
    """Where summary.json is none of `summaries`, each of which some release would have worked out from the logs."""
    written, current = folder.written_summary, summaries[0]
    if not written:
        exists = (folder.path / SUMMARY_FILE).exists()
        return f"{SUMMARY_FILE} is not a summary; move it away, and `rsnc summary` writes it again" if exists else ""
    skipped = _NOT_FIGURES | (set() if folder.host else _FROM_THE_HOST)
    if current["status"] == "incomplete":
        skipped |= {"status"}
    if not relay_ended:
        skipped |= {"duration_ns"}
    if folder.revision > REVISION:  # it may have defined the finer figures otherwise
        skipped = current.keys() - _COUNTS
    problems = [_difference(written, summary, skipped, "") for summary in summaries]
    advice = "" if is_final(written) else "; if the logs have grown since, `rsnc summary` writes it again"
    return f"{SUMMARY_FILE} has {problems[0]}{advice}" if all(problems) else ""


def is_final(written: dict[str, Any]) -> bool:
    """Whether it is of a whole run, and so is evidence that must not be written over."""
    whole = written.get("status") == "complete" or (
        written.get("status") == "interrupted" and written.get("gaps") == []
    )
    return whole and written.get("audit") == {"ok": True, "problem": None}


def _difference(written: dict[str, Any], given: dict[str, Any], skipped: set[str], place: str) -> str:
    for key in (*given, *(written if place else _MAY_BE_LEFT_OUT)):
        ours, theirs = given.get(key), written.get(key)
        if place + key in skipped or ours == theirs:
            continue
        if not (isinstance(ours, dict) and isinstance(theirs, dict)):
            return f"{place}{key} = {_short(theirs)}, and the logs give {_short(ours)}"
        if problem := _difference(theirs, ours, skipped, f"{place}{key}."):
            return problem
    return ""


def _short(value: object) -> str:
    return "nothing" if value is None else "other figures" if isinstance(value, dict) else str(value)[:200]
