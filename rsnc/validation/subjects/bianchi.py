"""Bianchi's model of saturated stations, on the same runs as ns-3's table and on two cells that it lacks.

Each station sends in a slot with chance τ, and collides with chance p = 1 − (1 − τ)ⁿ⁻¹, whatever has gone before. Its
backoff makes τ a function of p, and the fixed point gives both. The model as first published differs from 802.11 in
three ways, which `corrected` mends:

- It never gives a frame up. Here a frame has seven attempts.
- It counts a backoff down in a busy slot too. In 802.11 only the last winner can take the slot after a transmission, by
  drawing 0. So a success is a run of W / (W − 1) frames, and an idle slot follows every run and every collision.
- All wait DIFS after a collision. Its senders wait EIFS, which leaves the medium idle if no other station is left.

The timings are the standard's, and are written out here so that a fault in the emulator's cannot cancel out.
"""

import math

from rsnc.validation.checks import Check
from rsnc.validation.subjects.contention import ATTEMPTS, SaturatedCell, Saturation, both_columns, by_ns3, saturating

MORE_CELLS = (SaturatedCell(3, 12, 576), SaturatedCell(30, 36, 1000))

_SLOT, _SIFS, _DIFS, _EIFS = 9, 16, 34, 94  # µs
_FIRST_WINDOW, _LAST_WINDOW = 16, 1024
_ENDLESS = 200  # attempts


def _airtime(length: int, mbps: int) -> int:
    return 20 + 4 * math.ceil((16 + 8 * length + 6) / (4 * mbps))


def _fixed_point(stations: int, windows: list[int]) -> tuple[float, float]:
    """τ and p, by bisection. τ is a frame's mean attempts over its mean slots, and falls as p grows."""
    low, high = 0.0, 1.0
    for _ in range(60):
        p = (low + high) / 2
        tau = sum(p**i for i in range(len(windows))) / sum(p**i * (w + 1) / 2 for i, w in enumerate(windows))
        low, high = (p, high) if 1 - (1 - tau) ** (stations - 1) > p else (low, p)
    return tau, low


def predicted(cell: SaturatedCell, corrected: bool = True) -> Saturation:
    n = cell.stations
    windows = [min(_FIRST_WINDOW * 2**i, _LAST_WINDOW) for i in range(ATTEMPTS if corrected else _ENDLESS)]
    frame = _airtime(cell.frame_bytes, cell.mbps)
    ack = _airtime(14, max(basic for basic in (6, 12, 24) if basic <= cell.mbps))
    run, success_time, collision_time = 1.0, float(frame + _SIFS + ack + _DIFS), frame + _DIFS
    if corrected:
        windows[0] -= 1
        run = _FIRST_WINDOW / (_FIRST_WINDOW - 1)
        success_time, collision_time = run * success_time + _SLOT, collision_time + _SLOT
    tau, p = _fixed_point(n, windows)
    idle, success = (1 - tau) ** n, n * tau * (1 - tau) ** (n - 1)
    slot = idle * _SLOT + success * success_time + (1 - idle - success) * collision_time
    if corrected and n > 1:
        slot += tau**n * (_EIFS - _DIFS)
    return Saturation(1e6 * run * success / slot, p / (p + run * (1 - p)))


def checks(seed: int) -> list[Check]:
    lengths = by_ns3() | {cell: predicted(cell) for cell in MORE_CELLS}
    trials = [saturating(cell, row.delivered_per_s, seed) for cell, row in lengths.items()]
    return both_columns({cell: predicted(cell) for cell in lengths}, trials, "Bianchi, corrected")
