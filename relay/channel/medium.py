"""The one shared medium: when it is next free, and the links that it leads to."""

from common.event_queue import EventQueue
from common.log import events
from common.radio.driver import Station
from common.scenario.resolved import ResolvedScenario
from relay.channel.link import Link


class Medium:
    def __init__(
        self, scenario: ResolvedScenario, event_queue: EventQueue, station: Station, log: list[events.Event]
    ) -> None:
        self.links = [Link(index, link, scenario.spec.seed) for index, link in enumerate(scenario.links.values())]
        self.event_queue = event_queue
        self.station = station
        self.log = log
        self.contended = scenario.contended
        self.free_at = 0
        self.last_frame_at = -1  # the start of the relay's latest
        self.links_changed()

    def links_changed(self) -> None:
        self._changing = [link for link in self.links if not (link.steady and link.up_steady)]
        self.changing = sum(link.bit for link in self._changing)

    def occupy(self, airtime: int) -> int:
        """From now. Gives the end."""
        self.free_at = self.event_queue.now + airtime
        return self.free_at

    def announce_free(self) -> None:
        """Read the links' rates, which hold for the transmission that starts now, and tell the station."""
        now, new_rates = self.event_queue.now, {}
        for link in self._changing:
            if link.up_changes_at <= now:
                link.up_rate, link.up_changes_at = link.up_rate_at(now)
            if link.changes_at <= now:
                rate, link.changes_at = link.rate_at(now)
                if rate != link.rate:
                    link.rate = new_rates[link.index] = rate
        self.station.medium_free(new_rates)
