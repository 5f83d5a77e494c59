"""What `rsnc solve` prints: a number only where there is a schedule, and "optimal" only where there is a proof."""

from dataclasses import asdict

from common.errors import RsncError
from common.scenario.resolved import ResolvedScenario
from common.words import plural
from rsnc.cli.terminal import complain, prose, show, show_json, warn
from rsnc.studies import programme
from rsnc.views.text import columns, listed, speed, when, xored

_ADVICE = "raise --time-limit, use fewer requests, or run it with --scheduler lookahead"


def solve_and_show(scenario: ResolvedScenario, limit_ns: int, as_json: bool) -> None:
    try:
        found = programme.solve(scenario, limit_ns / 1e9)
    except programme.SolveInterrupted as interrupt:
        _show(interrupt.so_far, as_json)
        complain("Interrupted.")
        raise
    _show(found, as_json)
    if found.misses is None:
        raise RsncError(f"the time limit passed before any schedule was found; {_ADVICE}")
    if not found.proved:
        warn("the time limit passed before a proof, so a better schedule may exist; raise it")


def _show(found: programme.Solution, as_json: bool) -> None:
    if as_json:
        show_json(asdict(found))
        return
    bound = f"no schedule loses less than {found.bound:.15g}"
    if found.misses is None:
        known = bound if found.bound else "nothing is known of the least loss"
        show(prose(f"No schedule was found for the {plural(found.requests, 'request')}. Not proved: {known}."))
    else:
        rows = [["frame", "packets", "for", "rate", "from", "until"]]
        for number, frame in enumerate(found.frames, 1):
            span = when(frame.start_ns), when(frame.start_ns + frame.airtime_ns)
            names = xored(frame.packets, 99), listed(frame.receivers, 99)
            rows.append([str(number), *names, speed(frame.rate_bps), *span])
        misses = f"{plural(found.misses, 'miss')} of {plural(found.requests, 'request')}"
        proof = "This is proved optimal." if found.proved else f"Not proved: this is the best found so far; {bound}."
        show(*columns(rows, left=3), "", prose(f"{misses}, losing {found.benefit_lost:.15g}. {proof}"))
    show(*map(prose, found.notes))
