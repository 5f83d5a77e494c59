"""A receiver's dying and coming back, such that each of its requests still ends once.

A dead process may have ended any request that a frame had brought it, with the line not yet on disk. Those are written
off. The rest are orphaned: a new process may take them, and is excused from all others in its briefing.
"""

from collections.abc import Iterator

from common.bitmap import SeqSet, ones
from common.event_queue import EventQueue
from common.log import events
from common.names import flow_packet
from common.scenario.resolved import ResolvedScenario
from relay.control.history import History
from relay.control.notices import Notifier
from relay.links import KnownLink
from relay.queues.requests import ORPHANED, OpenRequest
from relay.station import RelayStation


class Membership:
    def __init__(
        self,
        scenario: ResolvedScenario,
        station: RelayStation,
        history: History,
        notifier: Notifier,
        *,
        event_queue: EventQueue,
        log: list[events.Event],
    ) -> None:
        self._scenario = scenario
        self._station = station
        self._history = history
        self._notifier = notifier
        self._event_queue = event_queue
        self._log = log
        # For each receiver and flow: what its present process was never asked to end.
        self.excused = [self._never_wanted(link) for link in station.links]

    def _never_wanted(self, link: KnownLink) -> dict[int, SeqSet]:
        scenario = self._scenario
        excused = {flow.id: SeqSet() for flow in scenario.flows if link.name in flow.to}
        if wants := scenario.links[link.name].spec.wants:
            wanted = sum(1 << scenario.packets[name].seq for name in wants)
            excused[0] = SeqSet(0, ones(len(scenario.packets)) ^ wanted)
        return excused

    def lose(self, link: KnownLink, logged: dict[int, int]) -> None:
        """`logged` is how far the node's log is known to be on disk, in each flow."""
        backlog = self._station.backlog
        link.present = False
        self._log.append(events.NodeLost(self._event_queue.now, link.name))
        self._notifier.discard(link)
        for flow_id, excused in self.excused[link.index].items():
            on_disk = logged.get(flow_id, 0)
            for seq, ended in self._open_requests(link, flow_id).items():
                if seq < on_disk:  # its log has the end of it, though no report has told of that
                    backlog.close(ended)
            for seq, name in self._names(flow_id, max(excused.floor, on_disk)):
                if seq in excused:
                    continue
                packet = backlog.flows[flow_id].get(seq)
                request = packet.requests.get(link.index) if packet else None
                if request and not self._history.has_reached(request):
                    backlog.move(request, ORPHANED)
                    continue
                self._notifier.write_off(name, link)
                if request:
                    backlog.close(request)
        self._station.forget(link)

    def _names(self, flow_id: int, first: int) -> Iterator[tuple[int, str]]:
        if not flow_id:
            return ((packet.seq, packet.name) for packet in self._scenario.packets.values() if packet.seq >= first)
        flow, count = self._scenario.flows[flow_id - 1].name, self._station.packets.counts[flow_id]
        return ((seq, flow_packet(flow, seq)) for seq in range(first, count))

    def rejoin(self, link: KnownLink) -> None:
        link.present = True
        self._log.append(events.Rejoin(self._event_queue.now, link.name))
        reopened: list[OpenRequest] = []
        for flow_id in self.excused[link.index]:
            mine, count = self._open_requests(link, flow_id), self._station.packets.counts[flow_id]
            floor = min(mine, default=count)
            still_open = sum(1 << (seq - floor) for seq in mine)
            self.excused[link.index][flow_id] = SeqSet(floor, ones(count - floor) ^ still_open)
            reopened += mine.values()
        self._station.ingress.receiver_returned(link, reopened)

    def _open_requests(self, link: KnownLink, flow_id: int) -> dict[int, OpenRequest]:
        packets = self._station.backlog.flows[flow_id]
        return {seq: packet.requests[link.index] for seq, packet in packets.items() if link.index in packet.requests}
