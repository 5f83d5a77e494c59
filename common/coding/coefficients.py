"""The coefficients that a repair key stands for: RFC 8681's, in GF(256) at full density, from RFC 8682's TinyMT32.

Keys are used in order, so the generator runs for many at once.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

REPAIR_KEYS = 2**16

_MAT1, _MAT2, _TMAT = np.array([0x8F7011EE, 0xFC78FF1F, 0x3793FDFF], np.uint32)
_WARM_UP = 8
_KEYS_AT_ONCE = 512
_FEWEST_OUTPUTS = 40

Words = NDArray[np.uint32]


def tinymt32(seeds: Words, count: int) -> Words:
    """The first `count` outputs, in a row for each seed."""
    state = [seeds.copy(), *(np.full_like(seeds, word) for word in (_MAT1, _MAT2, _TMAT))]
    for step in range(1, 8):
        before = state[(step - 1) % 4]
        state[step % 4] ^= np.uint32(step) + np.uint32(1812433253) * (before ^ (before >> 30))
    (a, b, c, d), outputs = state, []
    for _ in range(_WARM_UP + count):
        x = (a & 0x7FFFFFFF) ^ b ^ c
        x ^= x << 1
        d = np.bitwise_xor(d ^ (d >> 1), x)
        a, b, c = b, c ^ (d & 1) * _MAT1, x ^ (d << 10) ^ (d & 1) * _MAT2
        mixed = a + (c >> 8)
        outputs.append(d ^ mixed ^ (mixed & 1) * _TMAT)
    return np.stack(outputs[_WARM_UP:], axis=1)


@lru_cache(maxsize=16)
def _low_bytes(batch: int, count: int) -> NDArray[np.uint8]:
    return tinymt32(np.arange(batch * _KEYS_AT_ONCE, (batch + 1) * _KEYS_AT_ONCE, dtype=np.uint32), count).astype(
        np.uint8
    )


def coefficients_of(repair_key: int, count: int) -> bytes:
    """For the oldest packet first. An output of 0 is passed over."""
    (batch, place), outputs = divmod(repair_key, _KEYS_AT_ONCE), _FEWEST_OUTPUTS
    while outputs < count or len(found := _low_bytes(batch, outputs)[place].tobytes().replace(b"\0", b"")) < count:
        outputs *= 2
    return bytes(found[:count])
