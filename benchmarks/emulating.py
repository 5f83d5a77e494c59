"""The rows about the clocks that run on sockets."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

from benchmarks import harness
from benchmarks.harness import Builds, each_beside, interleaved, play, show, stream

_RATES = (500, 750, 1000, 1250, 1500, 1750, 2000, 2250, 2500, 3000, 3500, 4000, 5000, 6000, 8000)
_RATES_TO_A_HUNDRED = (10, 25, 50, 75, 100, 125, 150, 200, 250, 300, 400, 500)

LagAt = Callable[[int, int], list[float]]  # p50 and p99 in ms, of a rate for so many seconds


def _bare_lag(receivers: int, rate: int, seconds: int, batch: bool = False) -> list[float]:
    words = [sys.executable, "-P", Path(__file__).with_name("bare.py"), receivers, rate, rate * seconds]
    words += ["batch"] if batch else []
    lags = np.array(subprocess.run(list(map(str, words)), capture_output=True).stdout.split(), float) / 1e6
    return list(np.percentile(lags, [50, 99])) if len(lags) == receivers * rate * seconds else [inf] * 2


def _our_lag(build: Path, receivers: int, rate: int, seconds: int) -> list[float]:
    """A run with a miss counts as endless lag."""
    summary = play(stream(receivers, rate, rate * seconds), "realtime", build)
    return [inf if summary["misses"] else summary["timing"][f"lag_{p}_us"] / 1000 for p in ("p50", "p99")]


def lag(repeats: int, ours: Builds) -> None:
    found = each_beside(ours, lambda build: _our_lag(build, 10, 1000, 4), partial(_bare_lag, 10, 1000, 4), repeats)
    for label, (p50, p99) in found:
        show(f"`realtime` lag p50, 10 receivers, 1,000 frames/s{label}; over bare", p50, "ms", "<= 1.2")
        show(f"the same, p99{label}", p99, "ms", "<= 2")


def _highest(lag_at: LagAt, rates: tuple[int, ...], limit_ms: int, seconds: int) -> list[float]:
    """Upwards, until two rates in a row have their p99 at the limit or over."""
    best = failures = 0
    for rate in rates:
        best, failures = (rate, 0) if lag_at(rate, seconds)[1] < limit_ms else (best, failures + 1)
        if failures == 2:
            break
    return [best]


def rate(repeats: int, ours: Builds) -> None:
    highest = partial(_highest, rates=_RATES, limit_ms=5, seconds=2)
    found = dict(
        each_beside(
            ours,
            lambda build: highest(partial(_our_lag, build, 10)),
            lambda: highest(partial(_bare_lag, 10)),
            min(3, repeats),
        )
    )
    for label, [pairs] in found.items():
        show(f"the highest rate with p99 lag under 5 ms{label}; over bare", pairs, "frames/s", ">= 0.8")
    plain = median(own for own, _ in found[""][0])
    paces = [(3000 * 1000 / play(stream(10, 1000, 3000), "lockstep")["wall_ms"], plain) for _ in range(repeats)]
    show("`lockstep`, 10 receivers; over our highest realtime rate", paces, "frames/s", ">= 0.333")


def launch(repeats: int) -> None:
    def ours() -> list[float]:
        """The first frame goes at time 0, which the launcher announces where there is a live flow."""
        tree = stream(10, 1000, 1)
        tree["flows"]["live"] = {"listen": "127.0.0.1:0", "to": "all", "deadline": "1 s"}
        with harness.scenario_file(tree | {"duration": "10 ms"}) as path:
            began = perf_counter()
            with subprocess.Popen(
                harness.run_words(path, "realtime"), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
            ) as process:
                assert process.stderr and process.stderr.readline().startswith(b"ready")
                return [perf_counter() - began]

    def peer() -> list[float]:
        began = perf_counter()
        program = "import asyncio_dgram, numpy, os; os._exit(0)"
        for process in [subprocess.Popen([sys.executable, "-c", program]) for _ in range(11)]:
            process.wait()
        return [perf_counter() - began]

    show("launch to time 0, 10 receivers; over 11 Pythons", interleaved(ours, peer, 2 * repeats)[0], "s", "<= 1.5")


def hundred(repeats: int, ours: Builds) -> None:
    """The limit on lag is half of the packets' deadline."""
    highest = partial(_highest, rates=_RATES_TO_A_HUNDRED, limit_ms=50, seconds=4)
    found = each_beside(
        ours,
        lambda build: highest(partial(_our_lag, build, 100)),
        lambda: highest(partial(_bare_lag, 100, batch=True)),  # which helps so many, and does not help ten
        min(3, repeats),
    )
    for label, [pairs] in found:
        what = f"100 receiver processes, the highest rate with no miss and p99 lag under 50 ms{label}; over bare"
        show(what, pairs, "packets/s", ">= 50", of_ours=True)
    with harness.scenario_file(stream(100, 50, 250, loss=0.02)) as path:
        watched = harness.watch(harness.run_words(path, "realtime"), every=2)
    harness.row("their memory, at 50 packets/s", f"{watched.peak_mb:,.0f} MB in all", "", "", "")
