"""Makes the relay's packets, each with its requests, and logs them."""

from hashlib import sha256

from common.draws import batch_payload
from common.errors import InputError
from common.log import events
from common.names import RELAY
from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.resolved import BatchPacket, ResolvedScenario
from relay.config import RelayConfig
from relay.links import KnownLink
from relay.queues.requests import OpenRequest, Packet


class _FlowTerms:
    """What all of a flow's packets share."""

    def __init__(
        self, flow: ResolvedFlow, scenario: ResolvedScenario, config: RelayConfig, links: dict[str, KnownLink]
    ) -> None:
        spec = flow.spec
        self.name, self.sender = flow.name, spec.sender
        self.deadline, self.hold, self.margin = spec.deadline, spec.hold, scenario.margin(flow.name)
        self.benefit, self.weight = spec.benefit, config.weights[spec.benefit]
        self.receivers = list(flow.receivers)
        self.links = [links[name] for name in flow.receivers]
        self.for_relay = RELAY in flow.to


class PacketMaker:
    def __init__(
        self, scenario: ResolvedScenario, config: RelayConfig, links: list[KnownLink], log: list[events.Event]
    ) -> None:
        self.counts = [len(scenario.packets)] + [0] * len(scenario.flows)  # of each flow, so far
        self._scenario = scenario
        self._config = config
        self._links = {link.name: link for link in links}
        self._log = log
        self._number = 0
        self._flows = [_FlowTerms(flow, scenario, config, self._links) for flow in scenario.flows]
        self.batch_payloads = {name: self._payload(packet) for name, packet in scenario.packets.items()}

    def _payload(self, packet: BatchPacket) -> bytes:
        if packet.file is None:
            return batch_payload(self._scenario.spec.seed, packet.name, packet.size)
        payload = packet.file.read_bytes()
        if len(payload) != packet.size:
            raise InputError(f"{packet.file} changed while the scenario was being read")
        return payload

    def batch(self) -> list[Packet]:
        wants: dict[str, dict[str, int]] = {name: {} for name in self._scenario.packets}
        for owner, resolved in self._scenario.links.items():
            for name, deadline in resolved.spec.wants.items():
                wants[name][owner] = deadline
        packets = []
        for name, given in self._scenario.packets.items():
            expires, weight = max(wants[name].values(), default=0), self._config.weights[given.benefit]
            packet = Packet(
                self.batch_payloads[name], name=name, flow_id=0, seq=given.seq, expires=expires, weight=weight
            )
            packet.deadlines, packet.margin = wants[name], self._config.margin
            self._announce(packet, 0, given.benefit)
            for owner, deadline in wants[name].items():
                link = self._links[owner]
                packet.requests[link.index] = OpenRequest(packet, link, deadline, packet.margin)
            packets.append(packet)
        return packets

    def of_flow(self, flow_id: int, name: str, payload: bytes, *, born: int, now: int, client: int) -> Packet:
        flow, seq = self._flows[flow_id - 1], self.counts[flow_id]
        self.counts[flow_id] = seq + 1
        deadline, margin = born + flow.deadline, flow.margin
        packet = Packet(
            payload, name=name, flow_id=flow_id, seq=seq, expires=deadline, weight=flow.weight, client=client
        )
        packet.born, packet.handed_in, packet.hold = born, now, flow.hold
        packet.deadlines, packet.margin = dict.fromkeys(flow.receivers, deadline), margin
        event = self._announce(packet, now, flow.benefit)
        packet.requests = {link.index: OpenRequest(packet, link, deadline, margin) for link in flow.links}
        event.flow, event.sender = flow.name, flow.sender
        if flow.for_relay:
            event.wants = event.wants | {RELAY: deadline}
        if born != now:
            event.born_ns = born
        return packet

    def _announce(self, packet: Packet, now: int, benefit: float) -> events.NewPacket:
        """Numbers it, which its requests need."""
        packet.number = self._number = self._number + 1
        digest = sha256(packet.payload).hexdigest()
        event = events.NewPacket(now, packet.name, digest, packet.size, packet.deadlines, benefit)
        self._log.append(event)
        return event
