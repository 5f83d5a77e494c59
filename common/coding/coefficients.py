"""The coefficients that a repair key stands for: RFC 8681's, in GF(256) at full density, from RFC 8682's TinyMT32."""

from collections.abc import Iterator
from itertools import islice

REPAIR_KEYS = 2**16

_WORD = 2**32 - 1
_MAT1, _MAT2, _TMAT = 0x8F7011EE, 0xFC78FF1F, 0x3793FDFF
_WARM_UP = 8


def tinymt32(seed: int) -> Iterator[int]:
    state = [seed, _MAT1, _MAT2, _TMAT]
    for step in range(1, 8):
        before = state[(step - 1) % 4]
        state[step % 4] ^= (step + 1812433253 * (before ^ (before >> 30))) & _WORD
    return islice(_outputs(*state), _WARM_UP, None)


def _outputs(a: int, b: int, c: int, d: int) -> Iterator[int]:
    while True:
        x = (a & 0x7FFFFFFF) ^ b ^ c
        x ^= (x << 1) & _WORD
        d ^= (d >> 1) ^ x
        a, b, c = b, c, x ^ ((d << 10) & _WORD)
        if d & 1:
            b, c = b ^ _MAT1, c ^ _MAT2
        mixed = (a + (c >> 8)) & _WORD
        yield d ^ mixed ^ (_TMAT if mixed & 1 else 0)


def coefficients_of(repair_key: int, count: int) -> bytes:
    """For the oldest packet first. None is 0."""
    return bytes(islice(filter(None, (output & 0xFF for output in tinymt32(repair_key))), count))
