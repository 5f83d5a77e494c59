"""A frame's chance of arriving at a given SNR, by the NIST model."""

from collections import Counter

from common.log.events import Drop, Tx
from common.radio import phy
from rsnc.validation.checks import Check, Comparison, Trial, as_often, within
from rsnc.validation.playing import AuditedRun, scenario_of
from rsnc.validation.tables import NS3, ns3_table

FRAMES = 800
_FRAME_BYTES = 1500
_ROUNDING = 5e-7  # the table has six decimals


def _slopes() -> dict[int, dict[float, float]]:
    """For each rate, the chances by SNR that so many frames can tell from 0 and from 1."""
    slopes: dict[int, dict[float, float]] = {}
    for mbps, snr, chance in ns3_table("ofdm_success"):
        if 0.001 < chance < 0.999:
            slopes.setdefault(int(mbps), {})[snr] = chance
    return slopes


def _arrivals(mbps: int, frames: int, seed: int) -> dict[float, tuple[int, int]]:
    """By SNR, the frames that arrived and that were sent. A low `reliability` lets every link try this rate."""
    names = {snr: f"{mbps}-at-{snr}" for snr in _slopes()[mbps]}
    keys = {
        "seed": seed,
        "scheduler": f"multicast(rate={mbps} Mbps)",
        "phy": "802.11a",
        "packet_size": f"{_FRAME_BYTES - phy.header_bytes(1)} B",
        "receivers": {name: {"snr": snr, "reliability": 1e-6} for snr, name in names.items()},
        "flows": {"f": {"to": "all", "every": "3 ms", "count": frames, "deadline": "3 ms"}},
    }
    run = AuditedRun(scenario_of(keys))
    sent, dropped = len(run.events(Tx)), Counter(drop.receiver for drop in run.events(Drop))
    return {snr: (sent - dropped[name], sent) for snr, name in names.items()}


def _compare_runs(*arrivals: dict[float, tuple[int, int]]) -> list[Comparison]:
    return [
        as_often(f"{mbps} Mbps, {snr:g} dB", chance, *counts[snr])
        for (mbps, slope), counts in zip(_slopes().items(), arrivals, strict=True)
        for snr, chance in slope.items()
    ]


def _compare_formula() -> list[Comparison]:
    return [
        within(f"{mbps:g} Mbps, {snr:g} dB", chance, phy.success(snr, int(mbps) * 10**6, _FRAME_BYTES), _ROUNDING, 7)
        for mbps, snr, chance in ns3_table("ofdm_success")
    ]


def checks(seed: int) -> list[Check]:
    trials = [Trial(_arrivals, (mbps, FRAMES, seed)) for mbps in _slopes()]
    return [
        Check("the chance that 1,500 B arrive, by the formula", NS3, [], _compare_formula, table=True),
        Check(f"the share of {FRAMES:,} frames that arrive", NS3, trials, _compare_runs, table=True),
    ]
