"""Audited `sim` runs of one scenario under several schedulers, and the settings of the codes that are tried."""

import json
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import rsnc
from common.scenario.units import parse_time

Tree = dict[str, Any]
Row = dict[str, Any]

BLOCKS = tuple(f"rlnc(block={block})" for block in (4, 8, 16, 64))


def windows(load: float) -> list[str]:
    """From the code rate that just fills the medium at this load, upwards."""
    rates = dict.fromkeys(min(1, round(rate, 3)) for rate in (load, 1.04 * load, 1.15 * load))
    return [f"fec(rate={rate:g}, window={window})" for rate in rates for window in ((4, 12, 60) if rate < 1 else (4,))]


def load_of(tree: Tree) -> float:
    """The share of the medium's time that the packets take, sent once."""
    sending = sweep(tree, ["fec(rate=1)"], [1])
    scenario = rsnc.build_scenario(tree).to_dict()
    spans = (parse_time(flow["every"]) * int(flow["count"]) for flow in scenario["flows"].values())
    return float(min(1, sending.runs[0]["airtime_ns"] / max(spans)))


def sweep(tree: Tree, schedulers: Iterable[str], seeds: Sequence[int]) -> rsnc.Sweep:
    with tempfile.TemporaryDirectory(prefix="rsnc-") as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(json.dumps(tree))
        return rsnc.sweep({"scenario": str(path), "schedulers": list(schedulers), "seeds": list(seeds)}, workers=1)


def misses(tree: Tree, schedulers: Iterable[str], seeds: Sequence[int]) -> dict[str, float]:
    """The mean percentage."""
    points = sweep(tree, schedulers, seeds).points
    return {row["scheduler"]: 100 * row["mean"] for row in points if row["metric"] == "miss_ratio"}


def allowance(best: float) -> float:
    """By how many points `adaptive` may miss more than the best of the others."""
    return max(0.5, best / 10)


def markdown(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]))
