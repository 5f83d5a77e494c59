"""Rows of bytes over GF(256), with RFC 8681's polynomial. Adding is XOR, and shorter rows are padded with zeros.

A row is scaled by `translate`, with one table for each coefficient, and rows are summed in one numpy reduction. Rows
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
    width = max(map(len, rows))
    scaled = [
        (row if type(row) is bytearray else bytearray(row)).translate(TIMES[coefficient])
        for coefficient, row in zip(coefficients, rows, strict=True)
    ]
    if len(scaled) == 1 or not width:
        return scaled[0]
    joined = b"".join(scaled)
    if len(joined) < width * len(scaled):
        joined = b"".join([row.ljust(width, b"\0") for row in scaled])
    return bytearray(np.bitwise_xor.reduce(np.ndarray((len(scaled), width), np.uint8, joined)).data)


def add_multiples(rows: Sequence[bytearray], coefficients: Sequence[int], addend: bytearray) -> list[bytearray]:
    """Each row, plus `addend` times that row's coefficient. All have the same length."""
    width = len(addend)
    total = bytearray().join(rows)
    multiples = b"".join([addend.translate(TIMES[coefficient]) for coefficient in coefficients])
    view = np.frombuffer(total, np.uint8)
    view ^= np.frombuffer(multiples, np.uint8)
    return [total[start : start + width] for start in range(0, len(total), width)]
