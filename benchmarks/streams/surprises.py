"""Looks for random streams on which another scheduler beats `adaptive`."""

from typing import NamedTuple

from joblib import Parallel, delayed

from benchmarks.streams.generator import random_stream
from benchmarks.streams.playing import BLOCKS, Tree, allowance, load_of, markdown, misses, windows
from common.parts import ACCESS_POINTS, SCHEDULERS
from common.words import plural

FIRST_SEED = 5000  # `adaptive` was tuned on those below 1,000
_XORS = [name for name in SCHEDULERS if name not in ("optimal", "rlnc", "fec", "adaptive", *ACCESS_POINTS)]


class _Result(NamedTuple):
    seed: int
    adaptive: float
    rival: str = ""  # none is played where `adaptive` misses under half a point
    best: float = 0.0
    load: float = 0.0


def _play(seed: int) -> _Result:
    tree = random_stream(seed)
    ours = misses(tree, ["adaptive"], [seed])["adaptive"]
    if ours <= allowance(0):
        return _Result(seed, ours)
    load = load_of(tree)
    others = misses(tree, [*_XORS, *BLOCKS, *windows(load)], [seed])
    rival = min(others, key=others.__getitem__)
    return _Result(seed, ours, rival, others[rival], load)


def _describe(tree: Tree, load: float) -> str:
    links, flows = tree["receivers"].values(), list(tree["flows"].values())
    words = [plural(len(links), "link"), plural(len(flows), f"{flows[0]['arrivals']} flow"), f"load {load:.2f}"]
    words += (f"`{key}`" for key in ("bursts", "jitter", "report_loss", "limit") if any(key in link for link in links))
    if len({link["rate"] for link in links}) > 1:
        words.append("mixed rates")
    if tree["phy"] != "ideal":
        words.append("802.11a")
    return ", ".join(words)


def table(count: int) -> str:
    results: list[_Result] = Parallel(n_jobs=-1)(delayed(_play)(FIRST_SEED + k) for k in range(count))
    contested = [result for result in results if result.rival]
    behind = [result for result in contested if result.adaptive > result.best + allowance(result.best)]
    ahead = sum(result.adaptive < result.best for result in contested)
    text = (
        f"On {count - len(contested)} of {count} streams `adaptive` misses under half a point. Of the other "
        f"{len(contested)}, it is ahead of every rival on {ahead}, and behind by more than half a point and a tenth on "
        f"{len(behind)}."
    )
    rows = [
        [str(r.seed), _describe(random_stream(r.seed), r.load), f"{r.adaptive:.1f}", f"{r.best:.1f}, `{r.rival}`"]
        for r in behind
    ]
    return f"{text}\n\n{markdown([['seed', 'stream', '`adaptive`', 'the best other'], *rows])}" if rows else text
