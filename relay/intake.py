"""Where packets come from: the batch, the relay's own flows, and the briefing of receivers that send."""

from fractions import Fraction
from hashlib import sha256
from math import lcm

from common.bitmap import Tally, to_bytes
from common.draws import generator, random_bytes
from common.errors import InputError
from common.log import events
from common.protocol import messages
from common.scenario.resolved import BatchPacket, Setting, Stream
from common.times import NEVER, SECOND
from common.traffic.feed import Feed, timed_packets
from common.traffic.pcap import read_capture
from relay.channel.link import Link
from relay.requests import Packet, Request


class Intake:
    def __init__(self, setting: Setting, links: dict[str, Link], log: list[events.Event]) -> None:
        self.counts = [len(setting.packets)] + [0] * len(setting.streams)
        self._setting = setting
        self._links = links
        self._log = log
        self._number = 0
        # Whole-number weights keep ties in U exact, whatever the benefits.
        benefits = {p.benefit for p in setting.packets.values()} | {s.flow.benefit for s in setting.streams}
        exact = {benefit: Fraction(str(benefit)) for benefit in benefits}
        self.scale = lcm(*(fraction.denominator for fraction in exact.values()))
        self._weights = {benefit: int(fraction * self.scale) for benefit, fraction in exact.items()}
        self._payloads = {name: self._payload(packet) for name, packet in setting.packets.items()}
        self._audience = [[links[name] for name in stream.to] for stream in setting.streams]
        self.feeds = {stream.lane: self._feed(stream) for stream in setting.streams if not stream.flow.sender}

    def _payload(self, packet: BatchPacket) -> bytes:
        if packet.file is None:
            return random_bytes(generator(self._setting.scenario.seed, "packet", packet.name), packet.size)
        payload = packet.file.read_bytes()
        if len(payload) != packet.size:
            raise InputError(f"{packet.file} changed while the scenario was being read")
        return payload

    def _source(self, stream: Stream) -> messages.Source:
        flow, scenario = stream.flow, self._setting.scenario
        gap, divisor = (stream.size * 8 * SECOND, flow.rate) if flow.rate else (flow.every or 0, 1)
        poisson, stop = flow.arrivals == "poisson", scenario.duration or NEVER
        return messages.Source(
            stream.name, scenario.seed, stream.size, gap, divisor, poisson, flow.count, flow.start, stop
        )

    def _feed(self, stream: Stream) -> Feed:
        flow, source = stream.flow, self._source(stream)
        if flow.listen:
            return Feed(source, None)
        recorded = read_capture(flow.pcap, flow.port) if flow.pcap else None
        return Feed(source, timed_packets(source, flow.file.open("rb") if flow.file else None, recorded))

    def batch(self) -> list[Packet]:
        wants: dict[str, list[tuple[Link, int]]] = {name: [] for name in self._setting.packets}
        for owner, link in self._setting.links.items():
            for name, deadline in link.receiver.wants.items():
                wants[name].append((self._links[owner], deadline))
        packets = []
        for name, given in self._setting.packets.items():
            expires = max((deadline for _, deadline in wants[name]), default=0)
            packet = Packet(name, 0, given.seq, self._payloads[name], expires, self._weights[given.benefit])
            self._announce(packet, wants[name], 0, given.benefit)
            packets.append(packet)
        return packets

    def flow_packet(self, lane: int, name: str, payload: bytes, born: int, now: int) -> Packet:
        stream = self._setting.streams[lane - 1]
        flow, deadline = stream.flow, born + stream.flow.deadline
        packet = Packet(name, lane, self.counts[lane], payload, deadline, self._weights[flow.benefit])
        packet.born, packet.hold = born, flow.hold
        self.counts[lane] += 1
        event = self._announce(packet, [(link, deadline) for link in self._audience[lane - 1]], now, flow.benefit)
        event.flow, event.sender = stream.name, flow.sender
        event.born_ns = born if born != now else None
        return packet

    def _announce(self, packet: Packet, wants: list[tuple[Link, int]], now: int, benefit: float) -> events.Packet:
        self._number += 1
        packet.number = self._number
        margin = self._setting.scenario.margin
        packet.requests = {link.index: Request(packet, link, deadline, margin) for link, deadline in wants}
        deadlines = {link.name: deadline for link, deadline in wants}
        event = events.Packet(now, packet.name, sha256(packet.payload).hexdigest(), packet.size, deadlines, benefit)
        self._log.append(event)
        return event

    def setup(self, name: str, excused: dict[int, Tally]) -> messages.Setup:
        """All that a receiver is told outside frames. The bytes of what it wants are not in it."""
        setting = self._setting
        receiver = setting.links[name].receiver
        wanting = []
        for lane, ended in excused.items():
            stream = setting.streams[lane - 1] if lane else None
            flow, forward = (stream.name, stream.to[name]) if stream else ("", None)
            wanting.append(messages.Wanting(lane, flow, forward, ended.floor, to_bytes(ended.bits)))
        return messages.Setup(
            learned=setting.learned,
            store=setting.scenario.store,
            report_interval=setting.report_interval,
            jitter=receiver.jitter,
            has=[(setting.packets[held].seq, self._payloads[held]) for held in dict.fromkeys(receiver.has)],
            deadlines={setting.packets[wanted].seq: deadline for wanted, deadline in receiver.wants.items()},
            wanting=wanting,
            sending=[self._sending(stream) for stream in setting.streams if stream.flow.sender == name],
        )

    def _sending(self, stream: Stream) -> messages.Sending:
        flow = stream.flow
        file = flow.file.read_bytes() if flow.file else None
        recorded = list(read_capture(flow.pcap, flow.port)) if flow.pcap else None
        return messages.Sending(
            stream.lane,
            self._source(stream),
            flow.deadline,
            self.counts[stream.lane],
            flow.listen,
            file,
            recorded,
        )
