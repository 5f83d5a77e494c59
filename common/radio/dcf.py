"""The timing of 802.11a's distributed coordination function."""

from common.radio import phy
from common.times import US

SLOT, SIFS = 9 * US, 16 * US
DIFS = SIFS + 2 * SLOT
CW_MIN, CW_MAX = 15, 1023
ACK_BYTES = 14
ACK_TIMEOUT = SIFS + SLOT + 20 * US  # from a frame's end; by then an ACK's preamble would have been heard
RETRIES = 7  # of a report, or a packet of the batch; a flow has its own

_BASIC_RATES = tuple(mbps * 10**6 for mbps in (6, 12, 24))
ACK_RATE = {rate: max(basic for basic in _BASIC_RATES if basic <= rate) for rate in phy.OFDM_RATES}
ACK_AIRTIME = {rate: phy.psdu_airtime(ACK_BYTES, ack_rate) for rate, ack_rate in ACK_RATE.items()}

EIFS = SIFS + ACK_AIRTIME[_BASIC_RATES[0]] + DIFS
EIFS_SLOTS = -(-(EIFS - DIFS) // SLOT)  # that begin between DIFS and EIFS


def window(failures: int) -> int:
    """The longest backoff, in slots."""
    return min(CW_MAX, ((CW_MIN + 1) << min(failures, 6)) - 1)


def overhead(rate: int) -> int:
    """From an acknowledged frame's end to the same node's next, on average, if no other contends."""
    return SIFS + ACK_AIRTIME[rate] + DIFS + CW_MIN * SLOT // 2
