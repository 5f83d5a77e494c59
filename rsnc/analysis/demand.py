"""The auditor's check that the relay's packets and requests are the scenario's."""

from hashlib import sha256

from common.log import events
from common.names import flow_packet
from common.scenario.resolved import Setting
from rsnc.analysis.records import Violation


class DemandCheck:
    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._unseen: dict[str, dict[str, int]] = {name: {} for name in setting.packets}
        for owner, link in setting.links.items():
            for name, deadline in link.receiver.wants.items():
                self._unseen[name][owner] = deadline
        self._streams = {stream.name: stream for stream in setting.streams}
        self._counts = dict.fromkeys(self._streams, 0)

    def check(self, event: events.Packet, born: int) -> None:
        if event.flow is None:
            self._check_batch(event)
            return
        stream = self._streams.get(event.flow)
        if not stream:
            raise Violation(f"the scenario has no flow {event.flow!r}")
        expected = flow_packet(event.flow, self._counts[event.flow])
        self._counts[event.flow] += 1
        if event.packet != expected:
            raise Violation(f"the flow's next packet is {expected}, not {event.packet}")
        if event.wants != dict.fromkeys(stream.to, born + stream.flow.deadline) or event.sender != stream.flow.sender:
            raise Violation(f"the sender, receivers or deadlines of {event.packet} are not its flow's")

    def _check_batch(self, event: events.Packet) -> None:
        wants = self._unseen.pop(event.packet, None)
        if wants is None:
            raise Violation(f"{event.packet} is not in the scenario, or has come before")
        given = self._setting.packets[event.packet]
        if event.wants != wants or event.size != given.size:
            raise Violation(f"the size, receivers or deadlines of {event.packet} are not the scenario's")
        if given.file and sha256(given.file.read_bytes()).hexdigest() != event.sha256:
            raise Violation(f"the hash of {event.packet} is not that of {given.file.name}")

    def finish(self) -> None:
        """For a run that played to its end."""
        if self._unseen:
            raise Violation(f"the scenario's packet {next(iter(self._unseen))} is not in the log")
        for name, stream in self._streams.items():
            exact = not (self._setting.scenario.duration or stream.flow.sender)
            if exact and stream.count is not None and self._counts[name] != stream.count:
                raise Violation(f"the flow {name} has {stream.count} packets, and the log {self._counts[name]}")
