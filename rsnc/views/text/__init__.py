"""The small pieces of wording that every view shares."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from common.log import events
from common.scenario.units import show_rate, show_time
from rsnc.views.text.layout import columns as columns
from rsnc.views.text.layout import padded as padded

_NUMBERED = re.compile(r"(.*\.)(0|[1-9][0-9]{0,17})", re.DOTALL)


def when(ns: int) -> str:
    return show_time(ns, 6)


def speed(bps: int) -> str:
    return show_rate(bps, 5)


def listed(names: Sequence[str], most: int = 4) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} others"
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names) or "no one"


def xored(packets: Sequence[str], most: int = 6) -> str:
    return "⊕".join(packets[:most]) + (f"⊕… ({len(packets)} packets)" if len(packets) > most else "")


def in_runs(numbers: Iterable[int], prefix: str = "", most: int = 40) -> str:
    """Such as "3, 5 to 9 and 12"."""
    return _joined(_runs(numbers, prefix), most)


def packet_runs(packets: Sequence[str], most: int = 6) -> str:
    """Such as "s.40 to s.59"."""
    flows: dict[str, list[int]] = {}
    parts = []
    for name in packets:
        if numbered := _NUMBERED.fullmatch(name):
            flows.setdefault(numbered[1], []).append(int(numbered[2]))
        else:
            parts.append((name, 1))
    return _joined(parts + [part for prefix, numbers in flows.items() for part in _runs(numbers, prefix)], most)


def _runs(numbers: Iterable[int], prefix: str) -> list[tuple[str, int]]:
    """Each part's text, and how many it stands for."""
    parts = []
    for _, placed in groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0]):
        run = [f"{prefix}{number}" for _, number in placed]
        parts += [(f"{run[0]} to {run[-1]}", len(run))] if len(run) > 2 else [(name, 1) for name in run]
    return parts


def _joined(parts: list[tuple[str, int]], most: int) -> str:
    texts = [text for text, _ in parts]
    if len(parts) > most:
        texts[most - 1 :] = [f"{sum(count for _, count in parts[most - 1 :])} others"]
    return listed(texts, most)


def frame_kind(tx: events.Tx) -> str:
    return "combination" if tx.coefficients else "xor" if len(tx.packets) > 1 else "uncoded"


def contents(tx: events.Tx, most: int = 6) -> str:
    if tx.coefficients:
        kind = "a combination" if tx.repair_key is None else "a random combination"
        return f"{kind} of {packet_runs(tx.packets, most)}"
    return xored(tx.packets, most) + (" (proactive)" if tx.proactive else "")


def sending(tx: events.Tx, most_receivers: int = 4) -> str:
    """What it held, how fast, and for whom. A proactive frame is also for links that its `receivers` leave out."""
    whom = f" for {listed(tx.receivers, most_receivers)}" if tx.receivers or not tx.proactive else ""
    if tx.to:
        whom = f" to {tx.to} alone"
    return f"{contents(tx)} at {speed(tx.rate_bps)}{whom}"


def link_changed(change: events.LinkChange) -> str:
    return f"At {when(change.t_ns)} {change.receiver}'s link was changed to {settings(change.settings)}."


def settings(changed: dict[str, str]) -> str:
    return ", ".join(f"{key} {value}" for key, value in changed.items())
