"""The relay's packets and requests are the scenario's: each source is read again, for its times and its bytes."""

from collections.abc import Iterator
from hashlib import sha256
from itertools import islice

from msgspec import Struct

from common.draws import batch_payload
from common.log import events
from common.names import flow_packet
from common.protocol.messages import Arrival
from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.resolved import ResolvedScenario
from common.scenario.units import show_size
from common.times import NEVER
from common.words import plural
from rsnc.analysis.records import Violation

_BUNCH = 64  # packets of a source that are read together, which is quicker than each between other work


class _Due(Struct, gc=False):
    """A packet as the scenario gives it."""

    born: int
    size: int
    sha256: str


def _due(flow: ResolvedFlow, arrivals: Iterator[Arrival]) -> Iterator[_Due]:
    start = flow.schedule.start
    while bunch := [
        _Due(start + a.time, len(a.payload), sha256(a.payload).hexdigest()) for a in islice(arrivals, _BUNCH)
    ]:
        yield from bunch


class _FlowCheck:
    def __init__(self, flow: ResolvedFlow, first_release: bool) -> None:
        self.flow = flow
        self.sender, self.deadline, self.benefit = flow.spec.sender, flow.spec.deadline, flow.spec.benefit
        self.count = 0
        self.broken = False  # its sender died, and made nothing for a while
        self.arrivals = _due(flow, flow.source(first_release).scheduled(flow.schedule))

    def next_arrival(self, born: int) -> _Due | None:
        for arrival in self.arrivals:
            if not self.broken or arrival.born >= born:
                return arrival
        return None


class DemandCheck:
    def __init__(self, scenario: ResolvedScenario, realtime: bool) -> None:
        self._scenario = scenario
        self._realtime = realtime
        self._stopped_at = NEVER
        self._unseen: dict[str, dict[str, int]] = {name: {} for name in scenario.packets}
        for owner, link in scenario.links.items():
            for name, deadline in link.spec.wants.items():
                self._unseen[name][owner] = deadline
        self._flows = {flow.name: _FlowCheck(flow, scenario.first_release) for flow in scenario.flows}

    def has_come(self, name: str) -> bool:
        flow, _, number = name.rpartition(".")
        if flow in self._flows and number.isdecimal() and len(number) < 20:
            return int(number) < self._flows[flow].count
        return name in self._scenario.packets

    def sender_lost(self, name: str) -> None:
        for check in self._flows.values():
            check.broken |= check.flow.spec.sender == name

    def stop(self, event: events.FlowsStopped) -> None:
        if self._stopped_at < NEVER or not self._scenario.waits_for_programs:
            raise Violation("only the end of the scenario's programs stops its flows, and only once")
        self._stopped_at = event.t_ns

    def check(self, event: events.NewPacket, born: int) -> None:
        if born > event.t_ns or (born < event.t_ns and not self._realtime and not self._is_broken(event.flow)):
            raise Violation(f"{event.packet} was made at {born} ns, and is logged at {event.t_ns} ns")
        if event.flow is None:
            self._check_batch(event)
            return
        if not (check := self._flows.get(event.flow)):
            raise Violation(f"the scenario has no flow {event.flow!r}")
        flow, expected = check.flow, flow_packet(event.flow, check.count)
        check.count += 1
        if event.packet != expected:
            raise Violation(f"the flow's next packet is {expected}, not {event.packet}")
        if event.wants != dict.fromkeys(flow.to, born + check.deadline) or event.sender != check.sender:
            raise Violation(f"the sender, receivers or deadlines of {event.packet} are not its flow's")
        if event.benefit != check.benefit:
            raise Violation(f"the benefit of {event.packet} is not its flow's")
        if self._stopped_at < NEVER and not event.sender:
            raise Violation(f"{event.packet} comes after the flows had stopped")
        if flow.live:
            self._check_live(check, event, born)
        else:
            self._check_source(check, event, born)

    def _is_broken(self, flow: str | None) -> bool:
        return flow in self._flows and self._flows[flow].broken

    def _check_live(self, check: _FlowCheck, event: events.NewPacket, born: int) -> None:
        flow = check.flow
        if born >= flow.schedule.stop or check.count > (flow.count or check.count) or event.size > flow.size:
            raise Violation(f"{event.packet} is past its flow's count, size or the scenario's duration")

    def _check_source(self, check: _FlowCheck, event: events.NewPacket, born: int) -> None:
        arrival = check.next_arrival(born)
        if arrival is None:
            raise Violation(f"by the scenario, the flow {event.flow} has ended before {event.packet}")
        if born != arrival.born:
            raise Violation(f"by the scenario, {event.packet} is made at {arrival.born} ns, not {born} ns")
        if event.size != arrival.size:
            raise Violation(f"by the scenario, {event.packet} has {show_size(arrival.size)}")
        if event.sha256 != arrival.sha256:
            raise Violation(f"the hash of {event.packet} is not that of the bytes which the scenario gives it")

    def _check_batch(self, event: events.NewPacket) -> None:
        wants = self._unseen.pop(event.packet, None)
        if wants is None:
            raise Violation(f"{event.packet} is not in the scenario, or has come before")
        given = self._scenario.packets[event.packet]
        if event.wants != wants or event.size != given.size:
            raise Violation(f"the size, receivers or deadlines of {event.packet} are not the scenario's")
        if event.t_ns or event.sender or event.benefit != given.benefit:
            raise Violation(f"the time, sender or benefit of {event.packet} is not the scenario's")
        if given.file:
            payload, source = given.file.read_bytes(), given.file.name
        else:
            payload = batch_payload(self._scenario.spec.seed, given.name, given.size)
            source = "the bytes which the seed gives it"
        if sha256(payload).hexdigest() != event.sha256:
            raise Violation(f"the hash of {event.packet} is not that of {source}")

    def finish(self, end: int) -> None:
        """For a run that played to its end."""
        # Only its programs' end can bring a live flow with no count to an end before the `duration`.
        early = (
            self._scenario.waits_for_programs
            and self._stopped_at == NEVER
            and end < (self._scenario.spec.duration or 0)
        )
        if self._unseen:
            raise Violation(f"the scenario's packet {next(iter(self._unseen))} is not in the log")
        for name, check in self._flows.items():
            flow = check.flow
            if flow.live:
                short = check.count != flow.count and not self._scenario.spec.duration and self._stopped_at == NEVER
                if early and flow.count is None and not (check.broken or flow.answers):
                    raise Violation(f"the flow {name} ends before the scenario's duration, and no line stops it")
            else:
                arrival = next(check.arrivals, None)
                short = arrival is not None and arrival.born < self._stopped_at
            if short and not check.broken:
                packets = plural(check.count, "packet")
                raise Violation(f"by the scenario, the flow {name} has more than the log's {packets}")
