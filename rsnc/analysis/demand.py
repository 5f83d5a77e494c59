"""The auditor's check that the relay's packets and requests are the scenario's."""

from hashlib import sha256

from common.log import events
from common.names import flow_packet
from common.scenario.resolved import ResolvedScenario
from rsnc.analysis.records import Violation


class DemandCheck:
    def __init__(self, scenario: ResolvedScenario) -> None:
        self._scenario = scenario
        self._unseen: dict[str, dict[str, int]] = {name: {} for name in scenario.packets}
        for owner, link in scenario.links.items():
            for name, deadline in link.spec.wants.items():
                self._unseen[name][owner] = deadline
        self._flows = {flow.name: flow for flow in scenario.flows}
        self._counts = dict.fromkeys(self._flows, 0)

    def check(self, event: events.NewPacket, born: int) -> None:
        if event.flow is None:
            self._check_batch(event)
            return
        flow = self._flows.get(event.flow)
        if not flow:
            raise Violation(f"the scenario has no flow {event.flow!r}")
        expected = flow_packet(event.flow, self._counts[event.flow])
        self._counts[event.flow] += 1
        if event.packet != expected:
            raise Violation(f"the flow's next packet is {expected}, not {event.packet}")
        if event.wants != dict.fromkeys(flow.to, born + flow.spec.deadline) or event.sender != flow.spec.sender:
            raise Violation(f"the sender, receivers or deadlines of {event.packet} are not its flow's")

    def _check_batch(self, event: events.NewPacket) -> None:
        wants = self._unseen.pop(event.packet, None)
        if wants is None:
            raise Violation(f"{event.packet} is not in the scenario, or has come before")
        given = self._scenario.packets[event.packet]
        if event.wants != wants or event.size != given.size:
            raise Violation(f"the size, receivers or deadlines of {event.packet} are not the scenario's")
        if given.file and sha256(given.file.read_bytes()).hexdigest() != event.sha256:
            raise Violation(f"the hash of {event.packet} is not that of {given.file.name}")

    def finish(self) -> None:
        """For a run that played to its end."""
        if self._unseen:
            raise Violation(f"the scenario's packet {next(iter(self._unseen))} is not in the log")
        for name, flow in self._flows.items():
            exact = not (self._scenario.spec.duration or flow.spec.sender)
            if exact and flow.count is not None and self._counts[name] != flow.count:
                raise Violation(f"the flow {name} has {flow.count} packets, and the log {self._counts[name]}")
