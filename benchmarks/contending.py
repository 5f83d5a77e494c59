"""The rows about what contention costs under `sim`."""

from functools import partial
from time import perf_counter
from typing import Any

from benchmarks.harness import interleaved, play, show, stream


def _senders(count: int) -> dict[str, Any]:
    """They offer more than a contended cell carries, and less than turns do."""
    flow = {"to": "relay", "rate": f"{40_000 // count} kbps", "size": "1480 B", "deadline": "100 ms"}
    receivers = {f"d{k}": {"rate": "54 Mbps"} for k in range(count)}
    return {"duration": "6 s", "receivers": receivers, "flows": {name: flow | {"from": name} for name in receivers}}


_CASES = {
    "one receiver": stream(1, 2000, 20_000, rate="54 Mbps"),
    "ten receivers at 20% loss": stream(10, 1000, 4000, rate="54 Mbps", loss="20%"),
    "20 saturated senders": _senders(20),
}


def _seconds(tree: dict[str, Any], mac: str) -> list[float]:
    began = perf_counter()
    play(tree | {"phy": "802.11a", "mac": mac}, "sim")
    return [perf_counter() - began]


def dcf(repeats: int) -> None:
    for name, tree in _CASES.items():
        [pairs] = interleaved(partial(_seconds, tree, "dcf"), partial(_seconds, tree, "turns"), repeats)
        show(f"sim under dcf with its audit, {name}; over turns", pairs, "s", "<= 2")
