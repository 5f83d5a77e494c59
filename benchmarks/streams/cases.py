"""The eight bundled streams under every scheduler that can play them."""

from statistics import fmean

from joblib import Parallel, delayed

import rsnc
from benchmarks.streams.playing import BLOCKS, Row, load_of, markdown, misses, sweep, windows
from common.parts import ACCESS_POINTS, SCHEDULERS
from rsnc.analysis.bound.wording import rounded_down

# The percentage that `adaptive` may miss.
TARGETS = {
    "late-reports": 0.3,
    "tight": 0.7,
    "bursts": 2.0,
    "own-flows": 1.5,
    "relaxed": 0.3,
    "overload": 17.0,
    "near-and-far": 14.0,
    "mixed-rates": 6.7,
}
MOST_FRAMES = {"relaxed": 1.5}  # a packet
_PILOT_SEED = 1000
_STREAM_SCHEDULERS = [name for name in SCHEDULERS if name not in ("optimal", *ACCESS_POINTS)]


def _column(case: str, seeds: int) -> dict[str, str]:
    tree = rsnc.load_scenario(case).to_dict()
    packets = sum(int(flow["count"]) for flow in tree["flows"].values())
    # The settings are picked on a seed of their own, so that picking does not flatter them.
    pilot = misses(tree, [*BLOCKS, "rlnc(block=32)", *windows(load_of(tree))], [_PILOT_SEED])
    best = {
        code: min((name for name in pilot if name.startswith(code)), key=pilot.__getitem__) for code in ("rlnc", "fec")
    }
    played = sweep(tree, [*_STREAM_SCHEDULERS, *best.values()], range(1, seeds + 1))
    points = {row["scheduler"]: row for row in played.points if row["metric"] == "miss_ratio"}
    frames = {
        name: fmean(run["transmissions"] for run in played.runs if run["scheduler"] == name) / packets
        for name in points
    }
    ours, most = points["adaptive"], MOST_FRAMES.get(case)
    met = 100 * ours["mean"] <= TARGETS[case] and (most is None or frames["adaptive"] <= most)
    column = {"capacity bound": _bound(ours)}
    column |= {f"`{name}`": _cell(points[name], frames[name]) for name in _STREAM_SCHEDULERS if name != "adaptive"}
    for code, name in best.items():
        column[f"`{code}`, tuned"] = f"{_cell(points[name], frames[name])}<br>{name.removeprefix(code)[1:-1]}"
    column["**`adaptive`**"] = f"**{_cell(ours, frames['adaptive'])}**"
    column["its target"] = f"{TARGETS[case]}{f', {most}' if most else ''}: {'met' if met else '**missed**'}"
    return column


def _cell(point: Row, frames: float) -> str:
    mean, low, high = (100 * point[key] for key in ("mean", "ci_low", "ci_high"))
    digits = 1 if mean >= 10 else 2
    return f"{mean:.{digits}f} ({low:.{digits}f}–{high:.{digits}f}), {frames:.2f}"


def _bound(point: Row) -> str:
    bound, endless = (rounded_down(100 * point[key], 2) for key in ("capacity_bound", "long_run_bound"))
    return f"{bound:.2f}; {endless:.2f} if endless" if endless else f"{bound:g}"


def tables(seeds: int) -> str:
    columns = dict(zip(TARGETS, Parallel(n_jobs=-1)(delayed(_column)(case, seeds) for case in TARGETS), strict=True))
    parts = [f"Percent missed, as the mean of {seeds} seeds with its 95% interval, and then frames a packet."]
    for some in (list(TARGETS)[:4], list(TARGETS)[4:]):
        rows = [[label, *(columns[case][label] for case in some)] for label in columns[some[0]]]
        parts.append(markdown([["", *(f"`{case}`" for case in some)], *rows]))
    return "\n\n".join(parts)
