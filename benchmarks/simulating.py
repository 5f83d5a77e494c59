"""The rows about virtual time: a run beside ns-3, and a sweep beside release 1.0.0."""

import re
import subprocess
from functools import partial
from pathlib import Path
from time import perf_counter

from benchmarks import builds, harness
from benchmarks.harness import Builds, each_beside, interleaved, play, show, stream

_SWEEP: dict[str, object] = {"vary": {"receivers": [8, 10, 12]}, "seeds": 200}
_SWEEPS = {
    "a sweep of the base setting, 2,400 runs": _SWEEP,
    "the same without `lookahead`, 1,800 runs": _SWEEP | {"schedulers": ["sin1", "dsf", "rsnc"]},
}


def _our_pace(receivers: int, frames: int, build: Path) -> list[float]:
    """Of the whole command, with its start-up, its logs and its audit."""
    began = perf_counter()
    play(stream(receivers, 1000, frames), "sim", build)
    return [frames / (perf_counter() - began)]


def _ns3_pace(receivers: int, frames: int, program: Path) -> list[float]:
    said = subprocess.check_output([program, "sim", str(receivers), str(frames)], text=True)
    return [float(re.findall(r"([\d.]+) frames per wall second", said)[0])]


def sim(repeats: int, ours: Builds, ns3: Path) -> None:
    program = builds.ns3(ns3)
    for receivers, frames in ((10, 20_000), (100, 2_000)):
        peer = partial(_ns3_pace, receivers, frames, program)
        for label, [pairs] in each_beside(ours, partial(_our_pace, receivers, frames), peer, repeats):
            show(f"`run --clock sim`, {frames:,} frames to {receivers}{label}; over ns-3", pairs, "frames/s", ">= 1")


def _sweep_seconds(spec: dict[str, object], workers: int, build: Path = builds.CHECKOUT) -> list[float]:
    with harness.scenario_file(spec) as path:
        words = ["sweep", str(path), "--workers", str(workers), "--out", str(path.with_name("out"))]
        began = perf_counter()
        harness.command(words, build)
        return [perf_counter() - began]


def sweep(repeats: int, ours: Builds) -> None:
    release = builds.first_release()
    for what, spec in _SWEEPS.items():
        seconds = partial(_sweep_seconds, spec, 2)
        for label, [pairs] in each_beside(ours, seconds, partial(seconds, release), min(3, repeats)):
            show(f"{what}{label}; release 1.0.0's time over it", pairs, "s", ">= 3", inverse=True)


def workers(repeats: int) -> None:
    [pairs] = interleaved(partial(_sweep_seconds, _SWEEP, 2), partial(_sweep_seconds, _SWEEP, 1), min(3, repeats))
    show("a sweep of 2,400 runs on two workers; one worker's time over it", pairs, "s", ">= 1.8", inverse=True)
