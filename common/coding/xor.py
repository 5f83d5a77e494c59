"""XOR of payloads. The shorter ones are padded with zeros."""

from collections.abc import Sequence

import numpy as np


def xor(payloads: Sequence[bytes]) -> bytes:
    if len(payloads) == 1:
        return payloads[0]
    result = np.zeros(max(map(len, payloads)), np.uint8)
    for payload in payloads:
        part = result[: len(payload)]  # a view, so that nothing is copied back
        part ^= np.frombuffer(payload, np.uint8)
    return result.tobytes()
