"""Real programs across a `network`: what ping and iperf3 measure, beside what the link was set to."""

import json
import re
import subprocess
from statistics import median
from typing import Any

from benchmarks.harness import row, run_words, scenario_file

_SECONDS = 10
_LADDER = (20, 30, 35, 40, 45, 50, 60, 70, 80, 100)  # Mbps
_HELD_LAG_US = 5_000
_DIRECTIONS = {"down": "--reverse", "up": ""}


def networked(link: dict[str, Any], client: str) -> dict[str, Any]:
    """One receiver runs `client`, and the relay an iperf3 server."""
    programs = {
        "server": {"at": "relay", "run": "iperf3 -s", "background": True},
        "client": {"at": "d1", "run": client, "start": "500 ms"},
    }
    return {"network": {"deadline": "200 ms"}, "receivers": {"d1": link}, "programs": programs}


def _play(link: dict[str, Any], client: str, **top: Any) -> tuple[str, dict[str, Any]]:
    """The client's output, and the summary."""
    with scenario_file(networked(link, client) | top) as path:
        done = subprocess.run([*run_words(path, "realtime"), "--allow-code"], check=True, capture_output=True)
        return (path.parent / "run/programs/client.out").read_text(), json.loads(done.stdout)


def _tcp(link: dict[str, Any], flags: str, seconds: int = _SECONDS, **top: Any) -> tuple[float, dict[str, Any]]:
    """Cubic's rate in Mbps, as iperf3's receiving end counts it."""
    printed, summary = _play(link, f"iperf3 -c relay -C cubic -t {seconds} --json {flags}", **top)
    return json.loads(printed)["end"]["sum_received"]["bits_per_second"] / 1e6, summary


def _spread(values: list[float], unit: str) -> str:
    return f"{median(values):.3g} {unit} ({min(values):.3g}–{max(values):.3g})"


def _verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'SHORT'}"


def programs(repeats: int) -> None:
    outputs = (_play({"rate": "24 Mbps", "delay": "20 ms"}, "ping -c 25 -i 0.2 relay")[0] for _ in range(repeats))
    trips = [median(map(float, re.findall(r"time=([\d.]+)", printed))) for printed in outputs]
    row("ping over 20 ms", _spread(trips, "ms"), "", "", _verdict("40 to 44 ms", 40 <= min(trips) <= max(trips) <= 44))
    clean, lossy = {"rate": "5 Mbps", "delay": "2 ms"}, {"rate": "5 Mbps", "delay": "10 ms", "loss": 0.1}
    for what, link, repair, share in (
        ("clean", clean, True, 0.9),
        ("10% loss", lossy, True, 0.6),
        ("10% loss, no repair", lossy, False, 0),
    ):
        for direction, flags in _DIRECTIONS.items():
            rates = [_tcp(link, flags, repair=repair, seed=seed)[0] for seed in range(1, repeats + 1)]
            target = _verdict(f"{share:.0%}", min(rates) >= 5 * share) if share else ""
            row(f"TCP {direction} 5 Mbps, {what}", _spread(rates, "Mbps"), "", f"{median(rates) / 5:.0%}", target)


def tcp_rate(repeats: int) -> None:
    for direction, flags in _DIRECTIONS.items():
        best = [_highest(flags) for _ in range(repeats)]
        what = f"the highest TCP rate with p99 lag under 5 ms, {direction}"
        row(what, _spread(best, "Mbps"), "", "", _verdict("30", median(best) >= 30))


def _highest(flags: str) -> float:
    """The link speeds up until the host has twice in a row been too late, or made a packet miss."""
    held, failures = 0.0, 0
    for mbps in _LADDER:
        rate, summary = _tcp({"rate": f"{mbps} Mbps", "delay": "2 ms"}, flags, seconds=5)
        if not summary["timing"]["verdicts_changed"] and summary["timing"]["lag_p99_us"] < _HELD_LAG_US:
            held, failures = max(held, rate), 0
        elif (failures := failures + 1) == 2:
            break
    return held
