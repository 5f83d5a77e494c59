"""802.11a's airtime, as logged for frames and ACKs of the table's lengths."""

from common.log.events import Ack, Tx
from common.radio import dcf, phy
from common.times import US
from rsnc.validation.checks import Check, Comparison, Trial
from rsnc.validation.playing import AuditedRun, scenario_of
from rsnc.validation.tables import NS3, ns3_table

_Airtimes = dict[tuple[int, int], int]  # by a frame's Mbps and bytes
_ACK_MBPS = (6, 12, 24)


def _rows() -> list[tuple[int, int, float]]:
    return [(int(mbps), int(length), micros) for mbps, length, micros in ns3_table("ofdm_airtime")]


def _can_be_sent(mbps: int, length: int) -> bool:
    """A frame shorter than our headers can only be an ACK."""
    return length > phy.header_bytes(1) or mbps in _ACK_MBPS


def _logged(seed: int) -> _Airtimes:
    header = phy.header_bytes(1)
    keys = {
        "seed": seed,
        "scheduler": "unicast",
        "phy": "802.11a",
        "mac": "dcf",
        "receivers": {f"at-{mbps}": {"rate": f"{mbps} Mbps"} for mbps, _, _ in _rows()},
        "flows": {
            f"of-{length}": {"to": "all", "every": "0 s", "count": 1, "size": f"{length - header} B", "deadline": "1 s"}
            for _, length, _ in _rows()
            if length > header
        },
    }
    run = AuditedRun(scenario_of(keys))
    acks = {(ack.rate_bps // 10**6, dcf.ACK_BYTES): ack.airtime_ns for ack in run.events(Ack)}
    return acks | {(tx.rate_bps // 10**6, tx.size + tx.header_bytes): tx.airtime_ns for tx in run.events(Tx)}


def _by_formula() -> _Airtimes:
    return {(mbps, length): phy.psdu_airtime(length, mbps * 10**6) for mbps, length, _ in _rows()}


def _compare(ours: _Airtimes, sent: bool) -> list[Comparison]:
    return [
        Comparison(
            f"{mbps} Mbps, {length:,} B", micros, ours[mbps, length] / US if (mbps, length) in ours else "not sent"
        )
        for mbps, length, micros in _rows()
        if _can_be_sent(mbps, length) == sent
    ]


def checks(seed: int) -> list[Check]:
    return [
        Check("µs on the air, in the log", NS3, [Trial(_logged, (seed,))], lambda ours: _compare(ours, True), True),
        Check(
            "µs of frames that no run sends, by the formula",
            NS3,
            [Trial(_by_formula)],
            lambda ours: _compare(ours, False),
            table=True,
        ),
    ]
