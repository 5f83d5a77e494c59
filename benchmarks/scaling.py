"""The rows about growth: time and memory at ten times the size."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks import harness
from benchmarks.harness import interleaved, show, stream
from benchmarks.programs import networked

Case = Callable[[int], dict[str, Any]]  # of a size, which is 1 or 10

_CASES: dict[str, Case] = {
    "60,000 packets": lambda size: stream(10, 1000, 6000 * size, loss=0.05),
    "`adaptive`, 20,000 packets": lambda size: stream(10, 500, 2000 * size, loss=0.2) | {"scheduler": "adaptive"},
    "`dcf`, 40,000 packets": lambda size: (
        stream(10, 1000, 4000 * size, rate="54 Mbps", loss=0.05) | {"phy": "802.11a", "mac": "dcf"}
    ),
    "`network`, 50 s of TCP": lambda size: networked(
        {"rate": "10 Mbps", "delay": "5 ms", "loss": 0.02}, f"iperf3 -c relay -t {5 * size} --reverse"
    ),
}
_FIGURES = (("CPU time", "s", "<= 11"), ("memory", "MB", "<= 1.2"))


def _cost(case: Case, size: int) -> list[float]:
    tree = case(size)
    with harness.scenario_file(tree) as path:
        run = harness.watch([*harness.run_words(path, "realtime" if "network" in tree else "sim"), "--allow-code"])
        verify = harness.watch([*harness.RSNC, "verify", str(path.with_name("run"))], every=0.05)
    return [run.cpu_seconds, run.peak_mb, verify.cpu_seconds, verify.peak_mb]


def scale(repeats: int) -> None:
    for name, case in _CASES.items():
        found = iter(interleaved(partial(_cost, case, 10), partial(_cost, case, 1), min(3, repeats)))
        for command in ("run", "verify"):
            for figure, unit, target in _FIGURES:
                show(f"`{command}`'s {figure}, {name}; over a tenth of that", next(found), unit, target)
