"""Prints the table of docs/performance.md."""

import argparse
import os
import platform
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the peers too

from benchmarks import builds, coding, contending, deciding, emulating, harness, programs, scaling, simulating


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description="Measure rsnc beside its peers.")
    parser.add_argument("rows", nargs="*", metavar="ROW", help="by default, all")
    parser.add_argument(
        "--ns3", type=Path, default=builds.NS3_SOURCE, metavar="PROGRAM", help="another peer, or its source"
    )
    parser.add_argument(
        "--compiled", action="store_true", help="also measure a compiled build, in the rows that have one"
    )
    parser.add_argument("--repeats", type=int, default=5, metavar="N")
    given = parser.parse_args()
    ours = {"": builds.CHECKOUT}
    rows: dict[str, Callable[[int], None]] = {
        "decision": deciding.decision,
        "lookahead": deciding.lookahead,
        "backlog": deciding.backlog,
        "coding": coding.coding,
        "adaptive": coding.adaptive,
        "adaptive-realtime": coding.adaptive_realtime,
        "lag": partial(emulating.lag, ours=ours),
        "rate": partial(emulating.rate, ours=ours),
        "programs": programs.programs,
        "tcp-rate": programs.tcp_rate,
        "sim": partial(simulating.sim, ours=ours, ns3=given.ns3),
        "dcf": contending.dcf,
        "launch": emulating.launch,
        "hundred": partial(emulating.hundred, ours=ours),
        "scale": scaling.scale,
        "sweep": partial(simulating.sweep, ours=ours),
        "workers": simulating.workers,
    }
    if not set(given.rows) <= rows.keys() or given.repeats < 1:
        parser.error(f"the rows are {', '.join(rows)}, and --repeats is 1 or more")
    if given.compiled:
        try:
            ours[", compiled"] = builds.compiled()
        except builds.Unavailable as reason:
            raise SystemExit(str(reason)) from None
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    harness.row("what", "rsnc", "peer", "ratio: median (range)", "target")
    harness.row(*["---"] * 5)
    for name in given.rows or rows:
        try:
            rows[name](given.repeats)
        except builds.Unavailable as reason:
            harness.row(name, "not measured", str(reason), "", "")


main()
