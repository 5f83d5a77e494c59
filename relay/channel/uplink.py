"""The way up to the relay: reports, and the packets of flows that start at a receiver."""

from collections import deque
from collections.abc import Callable, Sequence

from common.event_queue import ARRIVAL, REPORT, EventQueue
from common.log import events
from common.protocol.messages import Report
from common.radio import phy
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from relay.channel.dice import Dice
from relay.channel.link import Link
from relay.queues.requests import UPSTREAM, Packet

Stamped = tuple[Link, Report, int]


def report_bytes(report: Report) -> int:
    """On the air: a number and a time, and for each flow its number, two floors, two lengths and bitmaps."""
    return phy.MAC_BYTES + 8 + sum([14 + len(flow.ended) + len(flow.held) for flow in report.flows])


class ReportPath:
    def __init__(
        self,
        scenario: ResolvedScenario,
        dice: Sequence[Dice],
        event_queue: EventQueue,
        log: list[events.Event],
        arrive: Callable[[Stamped], None],
    ) -> None:
        self.waiting: dict[int, Stamped] = {}  # for the medium; a newer report replaces an older one
        self.late = 0
        self.last_decision = -1
        self._take_airtime = scenario.spec.phy == "802.11a"
        self._dice = dice
        self._event_queue = event_queue
        self._log = log
        self._arrive = arrive

    def offer(self, link: Link, report: Report, stamp: int) -> None:
        stamped = link, report, stamp
        if self._take_airtime:
            self.late += stamp < self.last_decision
            self._event_queue.add(stamp + 1, REPORT, link.index, self._queue, stamped)
        elif self._dice[link.index].certain and link.steady:
            self._travel(stamped, stamp + (link.delay or 1))
        else:
            # Its luck is drawn in the agenda's order, not the socket's.
            self._event_queue.add(stamp + 1, REPORT, link.index, self._cross, stamped)

    def _cross(self, stamped: Stamped) -> None:
        link, report, stamp = stamped
        now = self._event_queue.now
        delay = self._dice[link.index].cross(now, 0, 0)
        if delay is None or not link.rate_at(now):
            self._log.append(events.ReportLost(now, link.name, report_bytes(report)))
        else:
            self._travel(stamped, stamp + (delay or 1))

    def _travel(self, stamped: Stamped, arrival: int) -> None:
        self.late += arrival <= self.last_decision
        self._event_queue.add(arrival, REPORT, stamped[0].index, self._arrive, stamped)

    def _queue(self, stamped: Stamped) -> None:
        self.waiting[stamped[0].index] = stamped
        self._event_queue.ask_turn()

    def send_next(self) -> bool:
        """Give the medium to the report that has waited longest."""
        now = self._event_queue.now
        while self.waiting:
            stamped = link, report, _ = self.waiting.pop(next(iter(self.waiting)))
            size = report_bytes(report)
            delay = None
            if link.rate:
                airtime = phy.psdu_airtime(size, link.rate)
                end = self._event_queue.occupy(airtime)
                delay = self._dice[link.index].cross(now, link.rate, size)
                self._log.append(events.UplinkTx(now, link.name, link.rate, airtime, delay is None))
            if delay is None:
                self._log.append(events.ReportLost(now, link.name, size))
            else:
                self._event_queue.add(end + delay, REPORT, link.index, self._arrive, stamped)
            if link.rate:
                return True
        return False


class Senders:
    """They take turns. A sender learns at once whether its packet got through, and retries on a later turn."""

    def __init__(
        self,
        scenario: ResolvedScenario,
        dice: Sequence[Dice],
        event_queue: EventQueue,
        log: list[events.Event],
        arrive: Callable[[Packet], None],
        fail: Callable[[Packet, str], None],
    ) -> None:
        self.queues: dict[Link, deque[Packet]] = {}  # in order of turn; none is empty
        self._capacity = scenario.spec.queue
        self._airtime: Callable[[int, int, int], int] = phy.AIRTIME[scenario.spec.phy]
        self._retries = {flow.id: flow.spec.retries for flow in scenario.flows}
        self._failures: dict[Link, tuple[Packet, int]] = {}
        self._dice = dice
        self._event_queue = event_queue
        self._log = log
        self._arrive = arrive
        self._fail = fail

    def offer(self, link: Link, packet: Packet) -> None:
        if len(self.queues.get(link, ())) >= self._capacity:
            self._fail(packet, "overflow")
        else:
            self.queues.setdefault(link, deque()).append(packet)
            self._event_queue.ask_turn()

    def next_airtime(self) -> int:
        """Of the turn that would come next, or 0. Senders first drop what can no longer be in time."""
        for link, queue in list(self.queues.items()):
            while queue and self._hopeless(link, queue):
                self._fail(queue.popleft(), "uplink")
            if not queue:
                del self.queues[link]
        return next((self._turn_airtime(link) for link in self.queues if link.rate), 0)

    def _turn_airtime(self, link: Link) -> int:
        queue = self.queues[link]
        return self._airtime(queue[0].size, link.rate, 1) if queue and link.rate else 0

    def _hopeless(self, link: Link, queue: deque[Packet]) -> bool:
        packet = queue[0]
        arrival = self._event_queue.now + link.delay + self._turn_airtime(link) * (link.steady or len(queue) > 1)
        if packet.hold and len(queue) > 1:
            # With more to send, it skips a packet that could not wait for the others' turns.
            arrival += min(packet.hold, sum(self._turn_airtime(other) for other in self.queues if other is not link))
        return not any(
            request.state is UPSTREAM
            and arrival + (self._airtime(packet.size, request.link.rate, 1) if request.link.rate else 0) <= request.due
            for request in packet.requests.values()
        )

    def send_next(self) -> None:
        """Call when `next_airtime` is not 0."""
        link = next(link for link in self.queues if link.rate)
        now, airtime = self._event_queue.now, self._turn_airtime(link)
        queue = self.queues.pop(link)
        packet = queue[0]
        end = self._event_queue.occupy(airtime)
        delay = self._dice[link.index].cross(now, link.rate, packet.size + phy.header_bytes(1))
        self._log.append(events.UplinkTx(now, link.name, link.rate, airtime, delay is None, packet.name))
        last, failures = self._failures.pop(link, (packet, 0))
        failures = failures + 1 if last is packet else 1
        if delay is not None:
            self._event_queue.add(end + delay, ARRIVAL, packet.entry.flow_id, self._arrive, queue.popleft())
        elif failures > self._retries[packet.entry.flow_id]:
            self._fail(queue.popleft(), "uplink")
        else:
            self._failures[link] = packet, failures
        if queue:
            self.queues[link] = queue

    def next_chance(self) -> int:
        return min((link.changes_at for link in self.queues), default=NEVER)
