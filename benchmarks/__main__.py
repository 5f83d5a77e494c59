"""Prints the table of docs/performance.md."""

import argparse
import os
import platform
from collections.abc import Callable
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the peers too

from benchmarks import coding, contending, deciding, emulating, harness, programs


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description="Measure rsnc beside its peers.")
    parser.add_argument("rows", nargs="*", metavar="ROW", help="by default, all")
    parser.add_argument("--ns3", metavar="PROGRAM", help="a built ns-3 peer; see docs/performance.md")
    parser.add_argument("--repeats", type=int, default=5, metavar="N")
    given = parser.parse_args()
    rows: dict[str, Callable[[int], None]] = {
        "decision": deciding.decision,
        "lookahead": deciding.lookahead,
        "backlog": deciding.backlog,
        "coding": coding.coding,
        "adaptive": coding.adaptive,
        "adaptive-realtime": coding.adaptive_realtime,
        "lag": emulating.lag,
        "rate": emulating.rate,
        "programs": programs.programs,
        "tcp-rate": programs.tcp_rate,
        "sim": partial(emulating.sim, ns3=given.ns3),
        "dcf": contending.dcf,
        "launch": emulating.launch,
        "hundred": emulating.hundred,
        "scale": emulating.scale,
        "sweep": deciding.sweep,
    }
    if not set(given.rows) <= rows.keys() or given.repeats < 1:
        parser.error(f"the rows are {', '.join(rows)}, and --repeats is 1 or more")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    harness.row("what", "rsnc", "peer", "ratio: median (range)", "target")
    harness.row(*["---"] * 5)
    for name in given.rows or rows:
        rows[name](given.repeats)


main()
