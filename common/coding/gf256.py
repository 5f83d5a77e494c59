"""Rows of bytes over GF(256), with RFC 8681's polynomial. Adding is XOR, and shorter rows are padded with zeros.

A row is scaled by `translate`, with one table for each coefficient, and many rows are summed in one numpy call. Rows
are bytearrays, as `bytes.translate` is half as fast.
"""

from collections.abc import Sequence

import numpy as np

POLYNOMIAL = 0x11D


def _products() -> list[bytes]:
    powers = [1]
    while len(powers) < 255:
        doubled = powers[-1] << 1
        powers.append(doubled ^ POLYNOMIAL if doubled > 255 else doubled)
    logs = bytes(powers.index(value) for value in range(1, 256))
    twice = bytes(powers * 2)
    return [bytes(256), *(b"\0" + logs.translate(twice[log : log + 256]) for log in logs)]


TIMES = _products()  # TIMES[a][b] is a × b
INVERSE = b"\0" + bytes(table.index(1) for table in TIMES[1:])


def combine(coefficients: Sequence[int], rows: Sequence[bytes | bytearray]) -> bytearray:
    """The sum of each row times its coefficient."""
    scaled = [bytearray(row).translate(TIMES[factor]) for factor, row in zip(coefficients, rows, strict=True)]
    widths = set(map(len, scaled))
    width = max(widths)
    if len(scaled) == 1 or not width:
        return scaled[0]
    if len(widths) > 1:
        scaled = [row.ljust(width, b"\0") for row in scaled]
    return total(scaled)


def divided(row: bytearray, divisor: int) -> bytearray:
    return row.translate(TIMES[INVERSE[divisor]])


def total(rows: Sequence[bytearray]) -> bytearray:
    """The sum of rows of one length."""
    return bytearray(np.bitwise_xor.reduce(np.ndarray((len(rows), len(rows[0])), np.uint8, b"".join(rows))).data)


def cleared(rows: Sequence[bytearray], column: int, by: bytearray) -> list[bytearray]:
    """Each row, plus the multiple of `by` that leaves 0 in `column`. `by` has 1 there, and all have its length."""
    multiples = b"".join([by.translate(TIMES[row[column]]) for row in rows])
    sums, width = bytearray().join(rows), len(by)
    view = np.frombuffer(sums, np.uint8)
    view ^= np.frombuffer(multiples, np.uint8)
    return [sums[start : start + width] for start in range(0, len(sums), width)]
