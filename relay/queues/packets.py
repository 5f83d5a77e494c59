"""Makes the relay's packets, each with its requests, and logs them."""

from hashlib import sha256

from common.draws import batch_payload
from common.errors import InputError
from common.log import events
from common.names import RELAY
from common.scenario.resolved import BatchPacket, ResolvedScenario
from relay.config import RelayConfig
from relay.links import KnownLink
from relay.queues.requests import OpenRequest, Packet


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
        self._audience = {flow.id: [self._links[name] for name in flow.receivers] for flow in scenario.flows}
        self.batch_payloads = {name: self._payload(packet) for name, packet in scenario.packets.items()}

    def _payload(self, packet: BatchPacket) -> bytes:
        if packet.file is None:
            return batch_payload(self._scenario.spec.seed, packet.name, packet.size)
        payload = packet.file.read_bytes()
        if len(payload) != packet.size:
            raise InputError(f"{packet.file} changed while the scenario was being read")
        return payload

    def batch(self) -> list[Packet]:
        wants: dict[str, dict[KnownLink, int]] = {name: {} for name in self._scenario.packets}
        for owner, link in self._scenario.links.items():
            for name, deadline in link.spec.wants.items():
                wants[name][self._links[owner]] = deadline
        packets = []
        for name, given in self._scenario.packets.items():
            expires, weight = max(wants[name].values(), default=0), self._config.weights[given.benefit]
            packet = Packet(
                self.batch_payloads[name], name=name, flow_id=0, seq=given.seq, expires=expires, weight=weight
            )
            self._announce(packet, wants[name], 0, given.benefit, self._config.margin)
            packets.append(packet)
        return packets

    def of_flow(self, flow_id: int, name: str, payload: bytes, *, born: int, now: int, client: int) -> Packet:
        flow, seq = self._scenario.flows[flow_id - 1], self.counts[flow_id]
        deadline, weight = born + flow.spec.deadline, self._config.weights[flow.spec.benefit]
        packet = Packet(payload, name=name, flow_id=flow_id, seq=seq, expires=deadline, weight=weight, client=client)
        packet.born, packet.handed_in, packet.hold = born, now, flow.spec.hold
        self.counts[flow_id] += 1
        wants = dict.fromkeys(self._audience[flow_id], deadline)
        event = self._announce(packet, wants, now, flow.spec.benefit, self._scenario.margin(flow.name))
        event.flow, event.sender = flow.name, flow.spec.sender
        if RELAY in flow.to:
            event.wants = event.wants | {RELAY: deadline}
        event.born_ns = born if born != now else None
        return packet

    def _announce(
        self, packet: Packet, wants: dict[KnownLink, int], now: int, benefit: float, margin: int
    ) -> events.NewPacket:
        self._number += 1
        packet.number = self._number
        packet.requests = {link.index: OpenRequest(packet, link, deadline, margin) for link, deadline in wants.items()}
        deadlines = packet.deadlines = {link.name: deadline for link, deadline in wants.items()}
        packet.margin = margin
        event = events.NewPacket(now, packet.name, sha256(packet.payload).hexdigest(), packet.size, deadlines, benefit)
        self._log.append(event)
        return event
