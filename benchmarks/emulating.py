"""The rows about the clocks."""

import json
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

from benchmarks import harness
from benchmarks.harness import interleaved, play, show, stream

_RATES = (500, 750, 1000, 1250, 1500, 1750, 2000, 2500, 3000, 3500, 4000, 5000, 6000, 8000)
_NEVER = 10.0**6


def _bare_lag(rate: int, seconds: int) -> list[float]:
    words = [sys.executable, "-P", str(Path(__file__).with_name("bare.py")), "10", str(rate), str(rate * seconds)]
    lags = np.array(subprocess.run(words, capture_output=True).stdout.split(), float) / 1e6
    return list(np.percentile(lags, [50, 99])) if len(lags) == 10 * rate * seconds else [_NEVER] * 2


def _our_lag(rate: int, seconds: int) -> list[float]:
    summary = play(stream(10, rate, rate * seconds), "realtime")
    return [_NEVER if summary["misses"] else summary["timing"][f"lag_{p}_us"] / 1000 for p in ("p50", "p99")]


def lag(repeats: int) -> None:
    """A run with a miss counts as endless lag."""
    p50, p99 = interleaved(lambda: _our_lag(1000, 4), lambda: _bare_lag(1000, 4), repeats)
    show("realtime lag p50 at 1,000 frames/s; over bare", p50, "ms", "<= 1.5")
    show("realtime lag p99; over bare", p99, "ms", "<= 3")


def _highest(lag_at: Callable[[int, int], list[float]]) -> list[float]:
    """Upwards, until two rates in a row fail."""
    best = failures = 0
    for rate in _RATES:
        best, failures = (rate, 0) if lag_at(rate, 2)[1] < 5 else (best, failures + 1)
        if failures == 2:
            break
    return [best]


def rate(repeats: int) -> None:
    [pairs] = interleaved(lambda: _highest(_our_lag), lambda: _highest(_bare_lag), min(3, repeats))
    show("highest rate with p99 lag under 5 ms; over bare", pairs, "frames/s", ">= 0.5")
    highest = median(ours for ours, _ in pairs)
    paces = [(_pace(10, 3000, "lockstep")[0], highest) for _ in range(repeats)]
    show("lockstep, 10 receivers; over our highest realtime rate", paces, "frames/s", ">= 0.333")


def _pace(receivers: int, frames: int, clock: str) -> list[float]:
    """From time 0 to the last log line, and for the whole command with its start and its audit."""
    began = perf_counter()
    summary = play(stream(receivers, 1000, frames), clock)
    return [frames * 1000 / summary["wall_ms"], frames / (perf_counter() - began)]


def sim(repeats: int, ns3: str | None) -> None:
    for receivers, frames in ((10, 20_000), (100, 2_000)):
        if not ns3:
            harness.row(
                f"sim, {receivers} receivers", f"{_pace(receivers, frames, 'sim')[0]:,.0f} frames/s", "no --ns3", "", ""
            )
            continue

        def peer(receivers: int = receivers, frames: int = frames) -> list[float]:
            said = subprocess.check_output([ns3, "sim", str(receivers), str(frames)], text=True)
            return [float(re.findall(r"([\d.]+) frames per wall second", said)[0])] * 2

        def ours(receivers: int = receivers, frames: int = frames) -> list[float]:
            return _pace(receivers, frames, "sim")

        playing, whole = interleaved(ours, peer, repeats)
        show(f"sim, {receivers} receivers; over ns-3", playing, "frames/s", ">= 0.5")
        show("the same with start-up and the audit", whole, "frames/s", ">= 0.5")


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


def hundred(_: int) -> None:
    with harness.scenario_file(stream(100, 10, 50, loss=0.02)) as path:
        watched = harness.watch(harness.run_words(path, "realtime"), every=2)
    summary = json.loads(watched.output)
    outcome = f"{summary['hits']:,} hits of {summary['requests']:,}, verified, in {watched.seconds:.0f} s"
    harness.row("100 receiver processes, realtime, 10 packets/s", f"{watched.peak_mb:,.0f} MB in all", "", outcome, "")


def scale(repeats: int) -> None:
    def cost(count: int) -> list[float]:
        with harness.scenario_file(stream(10, 1000, count, loss=0.05)) as path:
            run = harness.watch(harness.run_words(path, "sim"))
            verify = harness.watch([*harness.RSNC, "verify", str(path.with_name("run"))], every=0.05)
        return [run.seconds, run.peak_mb, verify.seconds, verify.peak_mb]

    figures = interleaved(lambda: cost(60_000), lambda: cost(6_000), min(3, repeats))
    for k, pairs in enumerate(figures):
        what = f"`{('run', 'verify')[k // 2]}`'s {('time', 'memory')[k % 2]}, 60,000 packets; over 6,000"
        show(what, pairs, *(("s", "<= 11"), ("MB", "<= 1.2"))[k % 2])
