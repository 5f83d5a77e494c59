"""What the rows share: the stream that they play, a timed command, and how a ratio is shown."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from benchmarks.builds import CHECKOUT
from common.scenario.units import show_time
from common.times import SECOND

RSNC = [sys.executable, "-P", "-m", "rsnc"]
Sample = Callable[[], Sequence[float]]
Pairs = list[tuple[float, float]]  # ours and the peer's, for each turn
Builds = dict[str, Path]  # by what is added to a row's name


def stream(receivers: int, rate: int, count: int, /, **link: object) -> dict[str, Any]:
    """`rate` frames a second of 1,200 B, each wanted by all."""
    flow = {"to": "all", "every": show_time(SECOND // rate), "count": count, "deadline": "100 ms"}
    links = {f"d{k}": {"rate": "100 Mbps", **link} for k in range(receivers)}
    return {"packet_size": "1200 B", "receivers": links, "flows": {"f": flow}}


@contextmanager
def scenario_file(tree: dict[str, Any]) -> Iterator[Path]:
    """Its run folder is to be `run`, beside it."""
    with tempfile.TemporaryDirectory(prefix="rsnc-") as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(json.dumps(tree))
        yield path


def _run_flags(path: Path, clock: str) -> list[str]:
    return ["run", str(path), "--clock", clock, "--json", "--out", str(path.with_name("run"))]


def run_words(path: Path, clock: str) -> list[str]:
    return [*RSNC, *_run_flags(path, clock)]


def command(flags: Sequence[str], build: Path = CHECKOUT) -> bytes:
    """What `rsnc` prints."""
    done = subprocess.run([*RSNC, *flags], env=os.environ | {"PYTHONPATH": str(build)}, capture_output=True)
    if done.returncode:
        raise SystemExit(f"rsnc {' '.join(flags)} ended with status {done.returncode}:\n{done.stderr.decode()}")
    return done.stdout


def play(tree: dict[str, Any], clock: str, build: Path = CHECKOUT) -> dict[str, Any]:
    """The summary of a run that passed its audit."""
    with scenario_file(tree) as path:
        summary: dict[str, Any] = json.loads(command(_run_flags(path, clock), build))
    return summary


@dataclass
class Watched:
    seconds: float = 0
    cpu_seconds: float = 0
    output: str = ""
    memory: list[tuple[float, int]] = field(default_factory=list)  # of all its processes, over time

    @property
    def peak_mb(self) -> float:
        return max(size for _, size in self.memory) / 1e6


def watch(words: Sequence[str], every: float = 0.1, nodes_only: bool = False) -> Watched:
    """Memory is the proportional set size where there is one, so that shared pages count once."""
    watched, began, cpu_before = Watched(), time.perf_counter(), _childrens_cpu()
    with tempfile.TemporaryFile("w+") as output, subprocess.Popen(words, stdout=output) as process:
        root = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = root.children() if nodes_only else [root, *root.children(recursive=True)]
                sizes = [getattr(info := member.memory_full_info(), "pss", info.rss) for member in family]
                watched.memory.append((time.perf_counter() - began, sum(sizes)))
            with suppress(subprocess.TimeoutExpired):
                process.wait(every)
        watched.seconds, watched.cpu_seconds = time.perf_counter() - began, _childrens_cpu() - cpu_before
        output.seek(0)
        watched.output = output.read()
    if process.returncode:
        raise SystemExit(f"{' '.join(words)} ended with status {process.returncode}")
    return watched


def _childrens_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def interleaved(ours: Sample, peer: Sample, repeats: int) -> list[Pairs]:
    """For each figure that a sample gives, its pairs. They take turns at going first."""
    pairs = []
    for turn in range(repeats):
        first, second = (ours(), peer()) if turn % 2 else (peer(), ours())
        pairs.append(list(zip(*((first, second) if turn % 2 else (second, first)), strict=True)))
    return [list(figure) for figure in zip(*pairs, strict=True)]


def each_beside(
    builds: Builds, ours: Callable[[Path], Sequence[float]], peer: Sample, repeats: int
) -> Iterator[tuple[str, list[Pairs]]]:
    """`interleaved` for each build, all against the same runs of the peer."""
    found = interleaved(
        lambda: [figure for build in builds.values() for figure in ours(build)],
        lambda: [*peer()] * len(builds),
        repeats,
    )
    each = len(found) // len(builds)
    return ((label, found[k * each : (k + 1) * each]) for k, label in enumerate(builds))


def show(
    what: str,
    pairs: Sequence[tuple[float, float]],
    unit: str,
    target: str,
    inverse: bool = False,
    of_ours: bool = False,
) -> None:
    """`target` is such as `>= 30`, and is for the ratio unless it is `of_ours`.

    With `inverse` the ratio is the peer's over ours.
    """
    relation, bound = target.split()
    # A turn in which either side failed, with 0 or an endless figure, counts against us.
    failed = 0.0 if relation == ">=" else inf
    ratios = [
        (peer / ours if inverse else ours / peer) if 0 < min(ours, peer) <= max(ours, peer) < inf else failed
        for ours, peer in pairs
    ]
    ratio = median(ratios)
    judged = median(ours for ours, _ in pairs) if of_ours else ratio
    met = judged >= float(bound) if relation == ">=" else judged <= float(bound)
    target += f" {unit}" if of_ours else ""
    ours, peer = (
        f"{median(side):,.0f} {unit}" if median(side) >= 1000 else f"{median(side):.3g} {unit}"
        for side in zip(*pairs, strict=True)
    )
    row(
        what, ours, peer, f"{ratio:.2f} ({min(ratios):.2f}–{max(ratios):.2f})", f"{target}: {'met' if met else 'SHORT'}"
    )


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)
