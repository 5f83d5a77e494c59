"""Where a contended medium's time went. Each instant of a run is counted once. See docs/contention.md."""

from common.log import events
from common.radio import dcf

OnAir = events.Tx | events.UplinkTx


class AirtimeSplit:
    def __init__(self) -> None:
        self._data = self._reports = self._acks = self._collisions = self._waiting = 0
        self._counts = dict.fromkeys(
            ("attempts", "failed_attempts", "retries", "acks", "collisions", "reports_riding"), 0
        )
        self._beyond_difs = 0  # of the last gap, until it is known to have been a backoff
        self._acks_awaited = 0

    def gap(self, length: int) -> None:
        """Before a transmission."""
        self._waiting += min(length, dcf.DIFS)
        self._beyond_difs = max(0, length - dcf.DIFS)

    def transmission(self, event: OnAir, data: int, *, awaits_ack: bool) -> None:
        """`data` is its airtime without a report."""
        counts = self._counts
        counts["attempts"] += 1
        counts["retries"] += event.attempt > 1
        self._acks_awaited += awaits_ack
        if type(event) is events.UplinkTx and event.report_bytes and not event.lost:
            counts["reports_riding"] += 1
        if event.backoff is not None:
            self._waiting += self._beyond_difs
            self._beyond_difs = 0
        if not event.collided:
            self._data += data
            self._reports += event.airtime_ns - data
            if awaits_ack:  # all wait for it, whether it comes or not
                self._waiting += dcf.SIFS + dcf.ACK_AIRTIME[event.rate_bps]

    def ack(self, event: events.Ack) -> None:
        self._counts["acks"] += 1
        self._acks += event.airtime_ns
        self._waiting -= event.airtime_ns

    def collision(self, event: events.Collision) -> None:
        self._counts["collisions"] += 1
        self._collisions += event.airtime_ns

    def figures(self, duration: int) -> dict[str, int]:
        times = {
            "data_ns": self._data,
            "reports_ns": self._reports,
            "acks_ns": self._acks,
            "collisions_ns": self._collisions,
            "waiting_ns": self._waiting,
        }
        failed = self._acks_awaited - self._counts["acks"]
        return times | {"idle_ns": duration - sum(times.values())} | self._counts | {"failed_attempts": failed}
