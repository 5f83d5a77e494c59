"""How long a frame is on the air, and under 802.11a how likely it is to arrive."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from common.times import SECOND, US

# What a radio would send, whatever the emulator's own datagrams hold.
MAC_BYTES = 36  # 802.11 header, LLC/SNAP and frame check
ENTRY_BYTES = 16  # one packet of an XOR: identity 6, length 2, checksum 4, deadline 4
FRAME_BYTES = 4  # frame number and degree
# A run of one flow's packets: the flow 2, the first 4 and the count 2. Their lengths, checksums and deadlines take 10,
# and are combined as the payloads are.
RUN_BYTES = 18
KEY_BYTES = 2  # a repair key, in place of a byte for each coefficient

OFDM_RATES = tuple(mbps * 10**6 for mbps in (6, 9, 12, 18, 24, 36, 48, 54))
MOST_PSDU = 4095  # the length in 802.11a's SIGNAL field has 12 bits


def too_long(psdu: int) -> str:
    return (
        f"a frame of {psdu:,} B, headers included, is over 802.11a's limit of {MOST_PSDU:,} B. It goes out whole, as "
        f"no radio's would; packets of up to {MOST_PSDU - header_bytes(1):,} B fit."
    )


def header_bytes(degree: int) -> int:
    return MAC_BYTES + FRAME_BYTES + ENTRY_BYTES * degree


def combination_header_bytes(degree: int, *, run: bool, keyed: bool) -> int:
    return MAC_BYTES + FRAME_BYTES + (RUN_BYTES if run else ENTRY_BYTES * degree) + (KEY_BYTES if keyed else degree)


def frame_airtime(size: int, header: int, rate: int, *, ofdm: bool) -> int:
    return psdu_airtime(size + header, rate) if ofdm else ideal_airtime(size, rate)


def ideal_airtime(size: int, rate: int, degree: int = 1) -> int:
    # Time must move on even for an empty datagram.
    return size * 8 * SECOND // rate or 1


def ofdm_airtime(size: int, rate: int, degree: int = 1) -> int:
    return psdu_airtime(size + header_bytes(degree), rate)


Airtime = Callable[[int, int, int], int]  # of a payload's size, at a rate, for a number of packets
AIRTIME: dict[str, Airtime] = {"ideal": ideal_airtime, "802.11a": ofdm_airtime}


def psdu_airtime(psdu: int, rate: int) -> int:
    """20 µs of preamble and SIGNAL, then 4 µs symbols for 16 service bits, the PSDU and 6 tail bits."""
    bits_per_symbol = rate * 4 // 10**6
    return (20 + 4 * -(-(22 + 8 * psdu) // bits_per_symbol)) * US


def ofdm_floor(rate: int) -> int:
    return max((step for step in OFDM_RATES if step <= rate), default=0)


class _Code(NamedTuple):
    period: int  # of its puncturing
    free_distance: int
    step: int  # between distances
    errors: tuple[int, ...]  # in bits, at each distance (Frenger, Orten and Ottosson)


class _Modulation(NamedTuple):
    """Its raw error rate is factor * erfc(sqrt(snr / divisor))."""

    factor: float
    divisor: int


# The NIST model (Pei and Henderson, 2010).
_HALF = _Code(1, 10, 2, (36, 211, 1404, 11633, 77433, 502690, 3322763, 21292910, 134365911))
_TWO_THIRDS = _Code(2, 6, 1, (3, 70, 285, 1276, 6160, 27128, 117019, 498860, 2103891, 8784123))
_THREE_QUARTERS = _Code(3, 5, 1, (42, 201, 1492, 10469, 62935, 379644, 2253373, 13073811, 75152755, 428005675))
_BPSK, _QPSK = _Modulation(1 / 2, 1), _Modulation(1 / 2, 2)
_QAM16, _QAM64 = _Modulation(3 / 8, 10), _Modulation(7 / 24, 42)
_MODES = {
    6: (_BPSK, _HALF),
    9: (_BPSK, _THREE_QUARTERS),
    12: (_QPSK, _HALF),
    18: (_QPSK, _THREE_QUARTERS),
    24: (_QAM16, _HALF),
    36: (_QAM16, _THREE_QUARTERS),
    48: (_QAM64, _TWO_THIRDS),
    54: (_QAM64, _THREE_QUARTERS),
}


@lru_cache(maxsize=4096)
def _bit_error_rate(snr_db: float, rate: int) -> float:
    (factor, divisor), (period, distance, step, errors) = _MODES[rate // 10**6]
    raw = factor * math.erfc(math.sqrt(10 ** (snr_db / 10) / divisor))
    base = math.sqrt(4 * raw * (1 - raw))
    return min(1.0, sum(n * base ** (distance + step * k) for k, n in enumerate(errors)) / (2 * period))


def success(snr_db: float, rate: int, psdu: int) -> float:
    return (1 - _bit_error_rate(snr_db, rate)) ** (8 * psdu)


def top_rate(snr_db: float, size: int, chance: float) -> int:
    """The fastest rate at which an uncoded packet of `size` arrives with `chance`, or 0."""
    psdu = size + header_bytes(1)
    return max((rate for rate in OFDM_RATES if success(snr_db, rate, psdu) >= chance), default=0)
