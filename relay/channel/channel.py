"""The channel as a whole: what receivers send goes in here, and what reaches them comes out in `outbox`."""

from collections.abc import Callable

from common.event_queue import CHANGE, REPORT, EventQueue
from common.log import events
from common.protocol.messages import Entry, Outgoing, Report
from common.radio import phy
from common.radio.driver import Station
from common.radio.fate import FrameFates
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from relay.channel.downlink import Downlink
from relay.channel.link import Link
from relay.channel.mac.base import Mac
from relay.channel.mac.dcf import Dcf
from relay.channel.mac.turns import Turns
from relay.channel.medium import Medium
from relay.channel.overhearing import Overhearing
from relay.channel.uplink import SentReport, Uplink


def mac_for(scenario: ResolvedScenario) -> type[Mac]:
    return Dcf if scenario.contended else Turns


class Channel:
    def __init__(
        self,
        scenario: ResolvedScenario,
        station: Station,
        *,
        event_queue: EventQueue,
        outbox: list[Outgoing],
        log: list[events.Event],
        on_fates: Callable[[FrameFates], None],
        on_overheard: Callable[[Entry, int], None],
        on_give_up: Callable[[Entry, str], None],
    ) -> None:
        """These three hear what became of each frame, and of each sender's packet that is overheard or given up."""
        self._medium = medium = Medium(scenario, event_queue, station, log)
        self._reports_take_airtime = scenario.spec.phy == "802.11a"
        airtime = phy.AIRTIME[scenario.spec.phy]
        self.downlink = Downlink(medium, ofdm=self._reports_take_airtime, outbox=outbox, on_fates=on_fates)
        self._overhearing = Overhearing(scenario, medium, outbox, on_overheard)
        self.uplink = Uplink(medium, airtime, self._overhearing, on_give_up)
        self.mac = mac_for(scenario)(scenario, medium, self.downlink, self.uplink)
        event_queue.on_access = self.mac.access
        for link in medium.links:
            self._await_latency(link)

    def _await_latency(self, link: Link) -> None:
        event_queue, resolved = self._medium.event_queue, link.resolved
        if (time := min(resolved.latency.until(event_queue.now), resolved.up.latency.until(event_queue.now))) < NEVER:
            event_queue.add(time, CHANGE, link.index, self._read_latency, link, resolved)

    def _read_latency(self, link: Link, resolved: ResolvedLink) -> None:
        if resolved is link.resolved:
            now = self._medium.event_queue.now
            down, up = resolved.latency.at(now), resolved.up.latency.at(now)
            link.delay, link.up_delay = down.delay, up.delay
            self._medium.station.latency_changed(link.index, down, up)
            self._await_latency(link)

    def change(self, index: int, resolved: ResolvedLink) -> None:
        """The link's settings have been changed from now on."""
        link = self._medium.links[index]
        link.change(resolved)
        self._medium.links_changed()
        self.downlink.links_changed()
        self._read_latency(link, resolved)
        self.uplink.release_report(link)
        self.mac.link_changed(link)

    @property
    def in_use(self) -> bool:
        return bool(self.downlink.in_flight or self.mac.exchanges or self._overhearing.on_air)

    def first_report(self, index: int, report: Report) -> None:
        """Time 0 begins with these in hand, so they cross no channel."""
        self.uplink.deliver_report(SentReport(self._medium.links[index], report, 0))

    def send_report(self, index: int, report: Report, stamp: int) -> None:
        sent = SentReport(self._medium.links[index], report, stamp)
        if self._reports_take_airtime:
            self.uplink.late_reports += stamp < self._medium.last_frame_at
            self._medium.event_queue.add(stamp + 1, REPORT, index, self.mac.queue_report, sent)
        else:
            self.uplink.carry_report(sent)

    def send_packet(self, index: int, entry: Entry, payload: bytes) -> None:
        self.mac.queue_packet(self._medium.links[index], entry, payload)

    def attach(self, index: int) -> None:
        self._medium.links[index].present = True
        self.downlink.presence_changed()

    def detach(self, index: int) -> None:
        link = self._medium.links[index]
        link.present, link.lost_at = False, self._medium.event_queue.now
        self.downlink.presence_changed()
        self.mac.remove(link)
        self.uplink.release_report(link)
