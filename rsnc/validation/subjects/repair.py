"""Frames a packet on a lossy broadcast, uncoded and in blocks, beside the closed forms.

A block of K packets is done when its unluckiest receiver has heard K frames. Uncoded repair is the case of K = 1. That
assumes reports that are prompt and never lost, so the runs have those. For K > 1 it also assumes that no frame is
dependent, which makes it a lower bound for `rlnc`.
"""

import math
from functools import partial
from itertools import count

from common.errors import RsncError
from common.words import plural
from rsnc.validation.checks import SIGMAS, Check, Comparison, Trial, between
from rsnc.validation.playing import AuditedRun, scenario_of

PACKETS = 1024
_LOSS = 0.2
_DEPENDENT = 1 / 255  # the most useless combinations that one receiver can expect to hear in a block, very nearly


def ideal_block(block: int, receivers: int, loss: float) -> tuple[float, float]:
    """The mean and the standard deviation of the frames that one block takes."""
    mean = square = 0.0
    for frames in count():
        short = sum(
            math.comb(frames, k) * (1 - loss) ** k * loss ** (frames - k) for k in range(min(block, frames + 1))
        )
        unfinished = 1 - (1 - short) ** receivers
        if unfinished < 1e-12:
            break
        mean += unfinished
        square += (2 * frames + 1) * unfinished
    return mean, math.sqrt(square - mean**2)


def _frames(block: int, receivers: int, packets: int, seed: int) -> int:
    keys = {
        "seed": seed,
        "scheduler": "edf" if block == 1 else f"rlnc(block={block})",
        "report_interval": "0 s",
        "packet_size": "125 B",
        "receivers": {
            f"d{k}-{receivers}-{block}": {"rate": "1 Mbps", "loss": _LOSS, "report_loss": 0} for k in range(receivers)
        },
        "flows": {"f": {"to": "all", "every": "4 ms", "count": packets, "deadline": "2 s"}},
    }
    summary = AuditedRun(scenario_of(keys)).summary
    if summary["misses"]:
        raise RsncError(f"{plural(summary['misses'], 'request')} missed, so the frames are not a whole repair's")
    return int(summary["transmissions"])


def _compare(cases: list[tuple[int, int]], packets: int, *frames: int) -> list[Comparison]:
    rows = []
    for (block, receivers), sent in zip(cases, frames, strict=True):
        mean, deviation = ideal_block(block, receivers, _LOSS)
        margin = SIGMAS * deviation / math.sqrt(packets / block)
        wasted = 0 if block == 1 else receivers * _DEPENDENT / (1 - _LOSS)
        case = plural(receivers, "receiver") + (f", blocks of {block}" if block > 1 else "")
        low, high = (mean - margin) / block, (mean + margin + wasted) / block
        rows.append(between(case, mean / block, sent / packets, low, high, 4))
    return rows


def _check(what: str, cases: list[tuple[int, int]], seed: int) -> Check:
    trials = [Trial(_frames, (block, receivers, PACKETS, seed)) for block, receivers in cases]
    return Check(
        f"frames a packet at {_LOSS:.0%} loss, {what}", "closed form", trials, partial(_compare, cases, PACKETS)
    )


def checks(seed: int) -> list[Check]:
    return [
        _check("uncoded", [(1, 5), (1, 10)], seed),
        _check("rlnc against an ideal block code", [(16, 10), (32, 10), (64, 10)], seed),
    ]
