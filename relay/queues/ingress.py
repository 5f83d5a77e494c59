"""Where packets come from: the batch, the relay's own flows, and the briefing of receivers that send."""

from hashlib import sha256

from common.bitmap import SeqSet, to_bytes
from common.draws import generator, random_bytes
from common.errors import InputError
from common.log import events
from common.protocol import messages
from common.scenario.flows import ResolvedFlow
from common.scenario.resolved import BatchPacket, ResolvedScenario
from common.traffic.feed import Feed
from common.traffic.sources import make_source
from relay.channel.link import Link
from relay.config import RelayConfig
from relay.queues.requests import OpenRequest, Packet


class Ingress:
    def __init__(
        self, scenario: ResolvedScenario, config: RelayConfig, links: dict[str, Link], log: list[events.Event]
    ) -> None:
        self.counts = [len(scenario.packets)] + [0] * len(scenario.flows)
        self._scenario = scenario
        self._links = links
        self._log = log
        self._number = 0
        self._weights = config.weights
        self._payloads = {name: self._payload(packet) for name, packet in scenario.packets.items()}
        self._audience = [[links[name] for name in flow.to] for flow in scenario.flows]
        self.feeds = {
            flow.id: Feed(make_source(flow.spec, flow.schedule), flow.schedule)
            for flow in scenario.flows
            if not flow.spec.sender
        }

    def _payload(self, packet: BatchPacket) -> bytes:
        if packet.file is None:
            return random_bytes(generator(self._scenario.spec.seed, "packet", packet.name), packet.size)
        payload = packet.file.read_bytes()
        if len(payload) != packet.size:
            raise InputError(f"{packet.file} changed while the scenario was being read")
        return payload

    def batch(self) -> list[Packet]:
        wants: dict[str, list[tuple[Link, int]]] = {name: [] for name in self._scenario.packets}
        for owner, link in self._scenario.links.items():
            for name, deadline in link.spec.wants.items():
                wants[name].append((self._links[owner], deadline))
        packets = []
        for name, given in self._scenario.packets.items():
            expires = max((deadline for _, deadline in wants[name]), default=0)
            packet = Packet(name, 0, given.seq, self._payloads[name], expires, self._weights[given.benefit])
            self._announce(packet, wants[name], 0, given.benefit)
            packets.append(packet)
        return packets

    def flow_packet(self, flow_id: int, name: str, payload: bytes, born: int, now: int) -> Packet:
        flow = self._scenario.flows[flow_id - 1]
        keys, deadline = flow.spec, born + flow.spec.deadline
        packet = Packet(name, flow_id, self.counts[flow_id], payload, deadline, self._weights[keys.benefit])
        packet.born, packet.hold = born, keys.hold
        self.counts[flow_id] += 1
        event = self._announce(packet, [(link, deadline) for link in self._audience[flow_id - 1]], now, keys.benefit)
        event.flow, event.sender = flow.name, keys.sender
        event.born_ns = born if born != now else None
        return packet

    def _announce(self, packet: Packet, wants: list[tuple[Link, int]], now: int, benefit: float) -> events.NewPacket:
        self._number += 1
        packet.number = self._number
        margin = self._scenario.spec.margin
        packet.requests = {link.index: OpenRequest(packet, link, deadline, margin) for link, deadline in wants}
        deadlines = {link.name: deadline for link, deadline in wants}
        event = events.NewPacket(now, packet.name, sha256(packet.payload).hexdigest(), packet.size, deadlines, benefit)
        self._log.append(event)
        return event

    def setup(self, name: str, excused: dict[int, SeqSet]) -> messages.Setup:
        """All that a receiver is told outside frames. The bytes of what it wants are not in it."""
        scenario = self._scenario
        receiver = scenario.links[name].spec
        wanting = []
        for flow_id, ended in excused.items():
            flow = scenario.flows[flow_id - 1] if flow_id else None
            keys, forward = (flow.name, flow.to[name]) if flow else ("", None)
            wanting.append(messages.Wanting(flow_id, keys, forward, ended.floor, to_bytes(ended.bits)))
        return messages.Setup(
            learned=scenario.learned,
            store=scenario.spec.store,
            report_interval=scenario.report_interval,
            jitter=receiver.jitter,
            has=[
                messages.Held(scenario.packets[held].seq, self._payloads[held]) for held in dict.fromkeys(receiver.has)
            ],
            deadlines={scenario.packets[wanted].seq: deadline for wanted, deadline in receiver.wants.items()},
            wanting=wanting,
            sending=[self._sending(flow) for flow in scenario.flows if flow.spec.sender == name],
        )

    def _sending(self, flow: ResolvedFlow) -> messages.Sending:
        """A sender makes generated packets itself, and is sent those of any other source that is not live."""
        keys, schedule = flow.spec, flow.schedule
        ships = not flow.live and keys.source != "generated"
        return messages.Sending(
            flow_id=flow.id,
            schedule=schedule,
            deadline=keys.deadline,
            next_seq=self.counts[flow.id],
            listen=keys.listen,
            file=keys.file.read_bytes() if keys.file else None,
            recorded=list(make_source(keys, schedule).scheduled(schedule)) if ships else None,
        )
