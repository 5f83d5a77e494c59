"""Seeded random streams. Each is named, so that adding a link or a flow disturbs no other."""

import hashlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

_BUNCH_BYTES = 2**14


def digest(seed: int, *names: str) -> int:
    """The seed of the stream with these names."""
    return int.from_bytes(hashlib.sha256("\0".join((str(seed), *names)).encode()).digest()[:16])


def generator(seed: int, *names: str) -> "np.random.Generator":
    import numpy as np  # here, so that a launcher can read a scenario and start its nodes without it

    return np.random.default_rng(digest(seed, *names))


def uniforms(seed: int, *names: str) -> Iterator[float]:
    return chain.from_iterable(_batches(seed, *names))


def _batches(seed: int, *names: str) -> Iterator[list[float]]:
    source = generator(seed, *names)
    while True:
        yield source.random(128).tolist()


def random_payloads(source: "np.random.Generator", size: int) -> Iterator[bytes]:
    """What `random_bytes` would give, call after call. A call to numpy costs more than a packet's bytes do."""
    stride = -(-size // 8) * 8
    while True:
        bunch = random_bytes(source, stride * max(1, _BUNCH_BYTES // stride))
        yield from [bunch[at : at + size] for at in range(0, len(bunch), stride)]


def random_bytes(source: "np.random.Generator", size: int) -> bytes:
    # Several times faster than Generator.bytes.
    return source.bit_generator.random_raw(-(-size // 8)).astype("<u8", copy=False).tobytes()[:size]


# Each scheduler of a sweep plays the same batch, and each audit asks for it again. This holds 15 MB at most.
@lru_cache(maxsize=256)
def batch_payload(seed: int, name: str, size: int) -> bytes:
    return random_bytes(generator(seed, "packet", name), size)
