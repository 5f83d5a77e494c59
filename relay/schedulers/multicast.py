"""Legacy 802.11 multicast: each packet once, at a basic rate, with no ACK and no repair."""

from common import limits
from common.errors import InputError
from common.radio import phy
from common.scenario.units import show_rate
from relay.config import RelayConfig
from relay.schedulers.interface import fast
from relay.schedulers.interface.view import Decision, View


class Multicast:
    """Oldest first. It skips a packet that would be late for all, and waits for tokens only if no link has them."""

    def __init__(self, rate: float = 6_000_000) -> None:
        if isinstance(rate, bool) or not isinstance(rate, int | float) or not 1_000 <= rate <= limits.RATE_BPS:
            raise ValueError(f"rate is the radio's, with its unit, such as rate=12 Mbps; it cannot be {rate!r}")
        self._rate = round(rate)

    def check(self, config: RelayConfig) -> None:
        if config.ofdm and self._rate not in phy.OFDM_RATES:
            choices = ", ".join(map(show_rate, phy.OFDM_RATES))
            raise InputError(f"scheduler multicast: 802.11a has these rates only: {choices}")

    def choose(self, view: View) -> Decision | None:
        graph = fast.graph_of(view)
        sendable = graph.sendable()
        for packet in sorted(graph.of_packet, key=lambda packet: packet.number):
            end = graph.now + graph.config.airtime(packet.size, self._rate, 1)
            if not packet.aired and graph.of_packet[packet] & sendable & graph.in_time(end):
                return Decision([packet.name], self._rate, "it had waited longest", acknowledged=False)
        return None
