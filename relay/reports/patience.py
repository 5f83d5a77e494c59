"""How long a report can take."""

from collections.abc import Sequence

from common.radio import dcf, phy
from relay.config import RelayConfig
from relay.links import KnownLink

_REPORT_BYTES = 200  # a generous report, for the time that one may wait for the medium
_MEMORY = 256  # reports


class Patience:
    def __init__(self, config: RelayConfig, links: Sequence[KnownLink]) -> None:
        self.longest_airtime = 0  # of the relay's frames so far
        self._config = config
        # The longest that reports have lately waited for a contended medium. Doubling windows give that a long tail.
        self._waited = dcf.window(2) * dcf.SLOT
        self._links = links
        self.links_changed()

    def links_changed(self) -> None:
        # A report may wait behind one from every receiver.
        rates = [link.up_rate or phy.OFDM_RATES[0] for link in self._links if self._config.ofdm]
        self._others_reports = sum(phy.psdu_airtime(_REPORT_BYTES, rate) for rate in rates)

    def report_waited(self, time: int) -> None:
        self._waited = max(time, self._waited - self._waited // _MEMORY)

    @property
    def medium_wait(self) -> int:
        if self._config.contended:
            return 2 * self._waited + self.longest_airtime
        return self._others_reports + self.longest_airtime if self._config.ofdm else 0

    def __call__(self, link: KnownLink) -> int:
        """From the latest that a frame can arrive to the latest that a report of it can."""
        return link.up.latest + 2 * self._config.report_interval + 1 + self.medium_wait
