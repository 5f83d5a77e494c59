"""The way up to the relay, for reports and for the packets of flows that start at a receiver.

The MAC says when one goes on the air. Here it meets its link's impairments, is logged, and reaches the station.
A report that falls due while its link is down waits until the link is up, unless a newer one takes its place.
"""

from collections.abc import Callable
from functools import partial

from msgspec import Struct

from common.event_queue import ARRIVAL, DEADLINE, REPORT
from common.log import events
from common.protocol.messages import Entry, Report
from common.radio import phy
from common.radio.fate import Fate
from common.times import NEVER
from relay.channel.impairments.base import Transmission
from relay.channel.impairments.stack import Stack
from relay.channel.link import Link
from relay.channel.medium import Medium
from relay.channel.overhearing import Overhearing
from relay.channel.restart import restart_time


class SentReport(Struct, gc=False):
    link: Link
    report: Report
    stamp: int  # when the receiver wrote it
    waited: int = 0  # for a contended medium

    @property
    def size(self) -> int:
        """On the air: a number, a time and a count; for each flow its id, two floors, two lengths and two bitmaps."""
        size = phy.MAC_BYTES + 8
        for flow in self.report.flows:
            size += 14 + len(flow.ended) + len(flow.held)
            if flow.page:
                size += 8 + len(flow.page.ended) + len(flow.page.held)
            if flow.pivots:
                size += 2 + 2 * len(flow.pivots)  # their count, and each as an offset
        return size


class Access(Struct, frozen=True, gc=False):
    """How a transmission came by a contended medium."""

    attempt: int = 1
    backoff: int | None = None
    collided: bool = False


_BY_TURN = Access()


class _Held(Struct, gc=False):
    sent: SentReport
    resume: Callable[[SentReport], None]
    look_at: int = NEVER  # when its link's rate next changes


def packet_psdu(entry: Entry, rider: SentReport | None) -> int:
    """A report that rides on it needs no MAC header of its own."""
    return entry.size + phy.header_bytes(1) + (rider.size - phy.MAC_BYTES if rider else 0)


class Uplink:
    def __init__(
        self, medium: Medium, airtime: phy.Airtime, overhearing: Overhearing, on_give_up: Callable[[Entry, str], None]
    ) -> None:
        self.late_reports = 0  # that a slow host kept from a decision which the model had them in time for
        self._medium = medium
        self._event_queue = medium.event_queue
        self._airtime = airtime
        self._log = medium.log
        self._overhearing = overhearing
        self._on_give_up = on_give_up
        self._held: dict[Link, _Held] = {}

    def give_up(self, entry: Entry, reason: str) -> None:
        """For the MAC to call when a sender gives a packet up: overflow, retries or uplink."""
        if entry is self._overhearing.on_air and reason == "retries":
            # No one may hear of a miss before overhearing the last attempt.
            self._event_queue.add(self._overhearing.ends, DEADLINE, -1, self._on_give_up, entry, reason)
        else:
            self._on_give_up(entry, reason)

    def abort_packet(self, link: Link, entry: Entry) -> bool:
        """If it would be broken off for a faster start, it occupies the medium until then, and this is True."""
        now, airtime = self._event_queue.now, partial(self._packet_airtime, entry)
        restart = (
            NEVER if link.up_steady else restart_time([link.up_rate_at], airtime, now, now + airtime(link.up_rate))
        )
        if restart < NEVER:
            self._medium.occupy(restart - now)
            self._log.append(events.UplinkTx(now, link.name, link.up_rate, restart - now, True, entry.name, True))
        return restart < NEVER

    def _packet_airtime(self, entry: Entry, rate: int) -> int:
        return self._airtime(entry.size, rate, 1)

    def transmit_packet(
        self, link: Link, entry: Entry, payload: bytes, access: Access = _BY_TURN, rider: SentReport | None = None
    ) -> bool:
        """Occupies the medium. True if the link layer acknowledges it."""
        psdu = packet_psdu(entry, rider)
        airtime = phy.psdu_airtime(psdu, link.up_rate) if rider else self._packet_airtime(entry, link.up_rate)
        line, fate = self._transmit(link, link.uplink, airtime, psdu, access)
        line.packet = entry.name
        self._overhearing.offer(link, entry, payload, line)
        if not fate.drop:
            self._event_queue.add(fate.arrival, ARRIVAL, entry.flow_id, self._medium.station.packet_received, entry)
        if rider:
            line.report_bytes = rider.size
            self._held.pop(link, None)
            self._send_on(rider, Fate(fate.arrival, fate.drop or self._riders_own_loss(link)))
        return not fate.drop

    def _riders_own_loss(self, link: Link) -> str:
        """Beside its packet's fate, it meets `report_loss`."""
        now, fate = self._event_queue.now, Fate(self._event_queue.now)
        if link.resolved.spec.report_loss:
            link.report_path.apply(Transmission(start=now, end=now, rate=0, psdu=0), fate)
        return fate.drop

    def transmit_report(self, sent: SentReport, access: Access = _BY_TURN) -> bool:
        """Occupies the medium. True if the link layer acknowledges it."""
        link, size = sent.link, sent.size
        self._held.pop(link, None)
        _, fate = self._transmit(link, link.report_path, phy.psdu_airtime(size, link.up_rate), size, access)
        self._send_on(sent, fate)
        return not fate.drop

    def _send_on(self, sent: SentReport, fate: Fate) -> None:
        if fate.drop:
            self._lose_report(sent)
        else:
            self._event_queue.add(fate.arrival, REPORT, sent.link.index, self.deliver_report, sent)

    def hold_report(self, sent: SentReport, resume: Callable[[SentReport], None]) -> None:
        """Its link is down. `resume` gets it back when that is up."""
        held = self._held.setdefault(sent.link, _Held(sent, resume))
        if sent.stamp >= held.sent.stamp:
            held.sent = sent
        self.release_report(sent.link)

    def release_report(self, link: Link) -> None:
        if not (held := self._held.get(link)):
            return
        rate, until = link.up_rate_at(self._event_queue.now)
        if rate or not link.present:
            del self._held[link]
            if link.present:
                held.resume(held.sent)
        elif until != held.look_at:
            held.look_at = until
            if until < NEVER:
                self._event_queue.add(until, REPORT, link.index, self.release_report, link)

    def _lose_report(self, sent: SentReport) -> None:
        self._log.append(events.ReportLost(self._event_queue.now, sent.link.name, sent.size))

    def _transmit(
        self, link: Link, stack: Stack, airtime: int, psdu: int, access: Access
    ) -> tuple[events.UplinkTx, Fate]:
        now, end = self._event_queue.now, self._medium.occupy(airtime)
        fate = Fate(end, "collision" if access.collided else "")
        stack.apply(Transmission(start=now, end=end, rate=link.up_rate, psdu=psdu), fate)
        line = events.UplinkTx(now, link.name, link.up_rate, airtime, bool(fate.drop))
        line.attempt, line.backoff, line.collided = access.attempt, access.backoff, access.collided
        self._log.append(line)
        return line, fate

    def carry_report(self, sent: SentReport) -> None:
        """With no airtime, and so with no need of the MAC. It takes its link's delay, and at least 1 ns."""
        link = sent.link
        if link.up_steady and not link.report_path.random:
            self._deliver_at(sent, sent.stamp + (link.up_delay or 1))
        else:
            # Its draws are made in the event queue's order, not the socket's.
            self._event_queue.add(sent.stamp + 1, REPORT, link.index, self._send_off, sent, sent.stamp)

    def _send_off(self, sent: SentReport, leaves: int | None = None) -> None:
        """It `leaves` now unless it is given a time."""
        link, now = sent.link, self._event_queue.now
        if not link.up_rate_at(now).rate:
            self.hold_report(sent, self._send_off)
            return
        self._held.pop(link, None)
        fate = Fate(now)
        link.report_path.apply(Transmission(start=now, end=now, rate=0, psdu=0), fate)
        if fate.drop:
            self._lose_report(sent)
        else:
            self._deliver_at(sent, fate.arrival if leaves is None else leaves + (fate.arrival - now or 1))

    def _deliver_at(self, sent: SentReport, arrival: int) -> None:
        self.late_reports += arrival <= self._medium.last_frame_at
        self._event_queue.add(arrival, REPORT, sent.link.index, self.deliver_report, sent)

    def deliver_report(self, sent: SentReport) -> None:
        link = sent.link
        # A dead process's report would pass for newer than all that the next one writes, as that counts from 1 again.
        if link.present and sent.stamp >= link.lost_at:
            self._log.append(events.ReportReceived(self._event_queue.now, link.name, sent.stamp, sent.size))
            self._medium.station.report_received(link.index, sent.report, sent.stamp, sent.waited)
