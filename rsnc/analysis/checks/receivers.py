"""Hands each line of a receiver's log to the checks that it concerns."""

from common.log import events
from common.scenario.resolved import ResolvedScenario
from common.times import NEVER
from rsnc.analysis.checks.decoding import DecodingCheck
from rsnc.analysis.checks.demand import DemandCheck
from rsnc.analysis.checks.endings import EndingCheck
from rsnc.analysis.checks.lifetimes import LifetimeCheck
from rsnc.analysis.checks.links import LinkCheck
from rsnc.analysis.checks.reasons import REASONS
from rsnc.analysis.checks.retention import Retention
from rsnc.analysis.checks.way_up.uplink import UplinkCheck
from rsnc.analysis.records import MISPLACED, Conditions, Item, Violation


class ReceiverCheck:
    def __init__(
        self,
        scenario: ResolvedScenario,
        conditions: Conditions,
        *,
        decoding: DecodingCheck,
        demand: DemandCheck,
        endings: EndingCheck,
        lifetimes: LifetimeCheck,
        retention: Retention,
        uplink: UplinkCheck,
        found: list[Item],
    ) -> None:
        self.relay_log_ends = NEVER
        self._flows = scenario.flows
        self._realtime = conditions.realtime
        self._decoding = decoding
        self._demand = demand
        self._endings = endings
        self._lifetimes = lifetimes
        self._retention = retention
        self._packets = retention.packets
        self._uplink = uplink
        self._found = found

    def line(self, link: LinkCheck, event: events.Event) -> None:
        """Any but a hit, which goes straight to `EndingCheck`."""
        if type(event) is events.Overheard:
            self._overheard(link, event)
        elif type(event) is events.Miss:
            self._miss(link, event)
        elif type(event) is events.Evict:
            self._evict(link, event)
        elif type(event) is events.Sent:
            self._uplink.made(link, event)
        elif type(event) is events.Forward:
            self._forward(link, event)
        elif type(event) is events.LogStart:
            self._start(link, event)
        elif type(event) is events.LogEnd:
            self._lifetimes.end(link.name, event)
        elif type(event) is events.Corrupt:
            self._found.append(event)
            raise Violation(f"{event.packet} failed its checksum")
        else:
            raise Violation(MISPLACED)

    def _miss(self, link: LinkCheck, event: events.Miss) -> None:
        self._decoding.reached(link, event.model_ns or event.t_ns)
        packet = self._endings.end_request(link, event)
        # A killed relay may have told a receiver of more than it had written down.
        if event.frame is not None or event.t_ns < self.relay_log_ends:
            self._endings.miss(link, packet, event)
        elif event.reason not in REASONS:
            raise Violation(f"{event.reason!r} is not a reason for a miss")
        else:
            self._decoding.check_not_due(link, packet, 0)

    def _overheard(self, link: LinkCheck, event: events.Overheard) -> None:
        if packet := self._packets.get(event.packet):
            self._decoding.overheard(link, packet, event)
        elif (event.via or self._realtime) and self._demand.has_come(event.packet):
            # A kept frame, or a receiver that lags, may give a packet which no longer matters to anyone.
            link.stored += 1
            link.stored_at = event.t_ns
        else:
            raise Violation(f"no frame {event.frame} with {event.packet} in it was on its way")

    def _evict(self, link: LinkCheck, event: events.Evict) -> None:
        self._decoding.evicted(link, self._packets.get(event.packet), event.t_ns)
        if not (self._realtime or link.once_lost or self._demand.has_come(event.packet)):
            raise Violation(f"{event.packet} is not a packet of this run")

    def _forward(self, link: LinkCheck, event: events.Forward) -> None:
        if event.packet in link.to_forward or self.relay_log_ends == NEVER:
            self._found.append(self._endings.forward(link, event))

    def _start(self, link: LinkCheck, event: events.LogStart) -> None:
        self._retention.started(link.name, event.revision)
        self._uplink.restarted(link)
        link.forwards = {flow.name for flow in self._flows if link.name in flow.programs_at and event.revision}
        link.to_forward.clear()
        self._decoding.restarted(link, self._packets.values())
        self._lifetimes.start(link.name, event)
