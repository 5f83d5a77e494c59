"""What the rows share: the stream that they play, a timed command, and how a ratio is shown."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from common.scenario.units import show_time
from common.times import SECOND

RSNC = [sys.executable, "-m", "rsnc"]
Sample = Callable[[], Sequence[float]]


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


def run_words(path: Path, clock: str) -> list[str]:
    return [*RSNC, "run", str(path), "--clock", clock, "--json", "--out", str(path.with_name("run"))]


def play(tree: dict[str, Any], clock: str) -> dict[str, Any]:
    """The summary of a run that passed its audit."""
    with scenario_file(tree) as path:
        summary: dict[str, Any] = json.loads(
            subprocess.run(run_words(path, clock), check=True, capture_output=True).stdout
        )
    return summary


@dataclass
class Watched:
    seconds: float = 0
    output: str = ""
    memory: list[tuple[float, int]] = field(default_factory=list)  # of all its processes, over time

    @property
    def peak_mb(self) -> float:
        return max(size for _, size in self.memory) / 1e6


def watch(words: Sequence[str], every: float = 0.1, nodes_only: bool = False) -> Watched:
    """Memory is the proportional set size where there is one, so that shared pages count once."""
    watched, began = Watched(), time.perf_counter()
    with tempfile.TemporaryFile("w+") as output, subprocess.Popen(words, stdout=output) as process:
        root = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = root.children() + ([] if nodes_only else [root])
                sizes = [getattr(info := member.memory_full_info(), "pss", info.rss) for member in family]
                watched.memory.append((time.perf_counter() - began, sum(sizes)))
            with suppress(subprocess.TimeoutExpired):
                process.wait(every)
        watched.seconds = time.perf_counter() - began
        output.seek(0)
        watched.output = output.read()
    if process.returncode:
        raise SystemExit(f"{' '.join(words)} ended with status {process.returncode}")
    return watched


def interleaved(ours: Sample, peer: Sample, repeats: int) -> list[list[tuple[float, float]]]:
    """For each figure that a sample gives, its pairs. They take turns at going first."""
    pairs = []
    for turn in range(repeats):
        first, second = (ours(), peer()) if turn % 2 else (peer(), ours())
        pairs.append(list(zip(*((first, second) if turn % 2 else (second, first)), strict=True)))
    return [list(figure) for figure in zip(*pairs, strict=True)]


def show(what: str, pairs: Sequence[tuple[float, float]], unit: str, target: str, inverse: bool = False) -> None:
    """`target` is such as `>= 30`. With `inverse` the ratio is the peer's over ours."""
    ratios = [(peer / ours if inverse else ours / peer) if ours and peer else 0.0 for ours, peer in pairs]
    relation, bound = target.split()
    ratio = median(ratios)
    met = ratio >= float(bound) if relation == ">=" else 0 < ratio <= float(bound)
    ours, peer = (
        f"{median(side):,.0f} {unit}" if median(side) >= 1000 else f"{median(side):.3g} {unit}"
        for side in zip(*pairs, strict=True)
    )
    row(
        what, ours, peer, f"{ratio:.2f} ({min(ratios):.2f}–{max(ratios):.2f})", f"{target}: {'met' if met else 'SHORT'}"
    )


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)
