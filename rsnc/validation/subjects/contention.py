"""Saturated stations that send to the relay under `dcf`, beside ns-3's."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from common.errors import RsncError
from common.log.events import UplinkTx
from common.radio import phy
from common.times import SECOND
from common.words import plural
from rsnc.validation.checks import Check, Comparison, Trial, within, within_share
from rsnc.validation.playing import AuditedRun, scenario_of
from rsnc.validation.tables import NS3, ns3_table

FRAMES = 4000  # about so many deliveries are counted
ATTEMPTS = 7
_WARM_UP = 200  # deliveries; all stations start with the smallest window, and so collide more at first
_SPARE = 250  # packets beyond a station's fair share, as backoff is unfair over such a time
_DELIVERED_SHARE, _FAILED_MARGIN = 0.03, 0.03


class SaturatedCell(NamedTuple):
    stations: int
    mbps: int
    frame_bytes: int


class Saturation(NamedTuple):
    delivered_per_s: float
    failed_attempts: float  # as a share of all


def by_ns3() -> dict[SaturatedCell, Saturation]:
    return {SaturatedCell(*map(int, row[:3])): Saturation(*row[3:]) for row in ns3_table("dcf_saturation")}


def _saturate(cell: SaturatedCell, frames: int, seconds: float, seed: int) -> Saturation:
    """Each station starts with more packets than it should get to send before their deadline."""
    # A station's draws go by its name, and no two rows should rest on the same ones.
    names = [f"d{k}-of-{'-'.join(map(str, cell))}" for k in range(cell.stations)]
    packets = (frames + _WARM_UP) // cell.stations + _SPARE
    flow = {"to": ["relay"], "every": "0 s", "count": packets, "retries": ATTEMPTS - 1, "deadline": f"{seconds:.6f} s"}
    keys = {
        "seed": seed,
        "phy": "802.11a",
        "mac": "dcf",
        "queue": packets,
        "packet_size": f"{cell.frame_bytes - phy.header_bytes(1)} B",
        "receivers": {name: {"rate": f"{cell.mbps} Mbps"} for name in names},
        "flows": {name: flow | {"from": name} for name in names},
    }
    attempts = AuditedRun(scenario_of(keys)).events(UplinkTx)
    # Once a station is at its last packet, the cell is no longer saturated.
    last_packets = {f"{name}.{packets - 1}" for name in names}
    end = next((tx.t_ns for tx in attempts if tx.packet in last_packets), attempts[-1].t_ns)
    starts = [tx.t_ns for tx in attempts if not tx.lost and tx.t_ns <= end][_WARM_UP:]
    if len(starts) < frames // 2:
        few = plural(len(starts), "frame")
        raise RsncError(f"{plural(cell.stations, 'station')} delivered only {few} while saturated")
    counted = [tx.lost for tx in attempts if starts[0] <= tx.t_ns < starts[-1]]
    return Saturation(counted.count(False) * SECOND / (starts[-1] - starts[0]), sum(counted) / len(counted))


def saturating(cell: SaturatedCell, about_per_s: float, seed: int) -> Trial:
    """`about_per_s` only sets how long the run is."""
    return Trial(_saturate, (cell, FRAMES, (FRAMES + _WARM_UP) / about_per_s, seed))


def _label(cell: SaturatedCell) -> str:
    return f"{plural(cell.stations, 'station')}, {cell.mbps} Mbps, {cell.frame_bytes:,} B"


def _delivered(theirs: Mapping[SaturatedCell, Saturation], *ours: Saturation) -> list[Comparison]:
    return [
        within_share(_label(cell), theirs[cell].delivered_per_s, own.delivered_per_s, _DELIVERED_SHARE)
        for cell, own in zip(theirs, ours, strict=True)
    ]


def _failed(theirs: Mapping[SaturatedCell, Saturation], *ours: Saturation) -> list[Comparison]:
    return [
        within(_label(cell), theirs[cell].failed_attempts, own.failed_attempts, _FAILED_MARGIN, 3)
        for cell, own in zip(theirs, ours, strict=True)
    ]


def both_columns(theirs: Mapping[SaturatedCell, Saturation], trials: list[Trial], source: str) -> list[Check]:
    return [
        Check("frames delivered a second", source, trials, partial(_delivered, theirs), table=True),
        Check("the share of attempts that fail", source, trials, partial(_failed, theirs), table=True),
    ]


def checks(seed: int) -> list[Check]:
    table = by_ns3()
    return both_columns(table, [saturating(cell, row.delivered_per_s, seed) for cell, row in table.items()], NS3)
