"""A scenario worked out: sizes read, defaults settled, and its parts checked against each other."""

from dataclasses import dataclass
from pathlib import Path

from common import limits
from common.errors import InputError
from common.names import RELAY, folded, suggest
from common.net.address import parse_address
from common.radio import phy
from common.radio.rates import RateProfile, Steps
from common.scenario.schema import Fault
from common.scenario.spec import SCHEDULERS, Flow, Packet, Receiver, Scenario
from common.scenario.traces import load_trace
from common.scenario.units import show_rate, show_size
from common.times import MS, NEVER, SECOND
from common.traffic.pcap import survey_capture


@dataclass(frozen=True, slots=True)
class BatchPacket:
    name: str
    seq: int
    size: int
    benefit: float
    file: Path | None


@dataclass(frozen=True, slots=True)
class Stream:
    name: str
    lane: int  # lane 0 is the batch
    flow: Flow
    to: dict[str, str | None]
    size: int  # of its largest packet
    count: int | None


@dataclass(frozen=True, slots=True)
class LinkSetting:
    name: str
    receiver: Receiver
    profile: RateProfile
    steady: bool
    burst: int
    limited: bool  # whether its bucket can ever hold a frame back
    ofdm: bool

    def rate_at(self, now: int) -> tuple[int, int]:
        """The fastest rate that it hears, and the time until which that holds at least."""
        rate, until = self.profile.at(now)
        return phy.ofdm_floor(rate) if self.ofdm else rate, until


class Setting:
    """Raises `Fault` where the scenario contradicts itself or passes a limit."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.learned = scenario.side_information == "learned"
        _check_counts(scenario)
        self.packets = _batch(scenario)
        self.streams = [_stream(scenario, name, lane) for lane, name in enumerate(scenario.flows, 1)]
        _check_names(scenario, self.packets)
        known = [p.size for p in self.packets.values()] + [s.size for s in self.streams if not s.flow.listen]
        self._largest_known = max(known, default=scenario.packet_size)
        self.largest = max([self._largest_known, *(stream.size for stream in self.streams)])
        self.live = [stream.name for stream in self.streams if stream.flow.listen or any(stream.to.values())]
        self.links = {name: self._link(name, receiver) for name, receiver in scenario.receivers.items()}
        self.report_interval = self._report_interval()
        self.window = scenario.window or self._window()

    def changed(self, **changes: object) -> "Setting":
        """With these checked values of top-level keys."""
        return Setting(self.scenario.model_copy(update=changes)) if changes else self

    @property
    def builtin_scheduler(self) -> bool:
        return self.scenario.scheduler in SCHEDULERS

    @property
    def files(self) -> list[Path]:
        named = [packet.file for packet in self.packets.values()]
        named += (link.receiver.trace for link in self.links.values())
        named += (stream.flow.file or stream.flow.pcap for stream in self.streams)
        return [path for path in named if path]

    @property
    def predictable(self) -> bool:
        """A batch whose every frame's fate is known beforehand."""
        luck = (r.loss or r.bursts or r.report_loss or r.jitter for r in self.scenario.receivers.values())
        steady = all(link.steady for link in self.links.values())
        return steady and not self.streams and self.scenario.phy == "ideal" and not any(luck)

    @property
    def expected_requests(self) -> int | None:
        """An estimate where arrivals are random, and None where a live flow has no count."""
        if any(stream.count is None for stream in self.streams):
            return None
        batch = sum(len(receiver.wants) for receiver in self.scenario.receivers.values())
        return batch + sum((stream.count or 0) * len(stream.to) for stream in self.streams)

    def _report_interval(self) -> int:
        scenario = self.scenario
        if scenario.report_interval is not None:
            return scenario.report_interval
        if not scenario.flows and scenario.phy == "ideal":
            return 0
        deadlines = [flow.deadline for flow in scenario.flows.values()]
        deadlines += [min(r.wants.values()) for r in scenario.receivers.values() if r.wants]
        return min([20 * MS, *(deadline // 10 for deadline in deadlines)])

    def _window(self) -> int:
        requests = sum(len(receiver.wants) for receiver in self.scenario.receivers.values())
        if not self.streams and requests <= 1024:
            return 1024
        return max(2, min(64, 640 // len(self.links)))

    def _link(self, name: str, receiver: Receiver) -> LinkSetting:
        reaching = [stream for stream in self.streams if name in stream.to]
        wanted = [self.packets[packet].size for packet in receiver.wants]
        needed = max([*wanted, *(stream.size for stream in reaching if not stream.flow.listen)], default=1)
        burst = receiver.burst
        if burst is None:
            burst = limits.PACKET_BYTES if any(s.flow.listen for s in reaching) else self._largest_known
        elif burst < needed:
            problem = f"a packet of {show_size(needed)} could never pass; write {show_size(needed)} or more"
            raise Fault(problem, "receivers", name, "burst")
        steady = receiver.trace is None and len(receiver.rate or ()) < 2
        profile = self._profile(name, receiver)
        # Frames do not overlap, so a bucket that fills as fast as the link drains it cannot run dry.
        ample = steady and (receiver.limit or NEVER) >= profile.at(0)[0] and burst >= self.largest
        return LinkSetting(name, receiver, profile, steady, burst, not ample, self.scenario.phy == "802.11a")

    def _profile(self, name: str, receiver: Receiver) -> RateProfile:
        ofdm = self.scenario.phy == "802.11a"
        if receiver.trace:
            try:
                return load_trace(receiver.trace, receiver.trace_window)
            except InputError as error:
                raise Fault(str(error), "receivers", name, "trace") from None
        if receiver.snr is not None:
            if not ofdm:
                raise Fault("`snr` needs `phy: 802.11a`", "receivers", name, "snr")
            rate = phy.top_rate(receiver.snr, self._largest_known, receiver.reliability)
            if not rate:
                problem = f"no rate arrives with a chance of {receiver.reliability}; raise it, or lower `reliability`"
                raise Fault(problem, "receivers", name, "snr")
            return Steps([0], [rate])
        times, rates = zip(*receiver.rate or (), strict=True)
        if ofdm and not set(rates) <= {0, *phy.OFDM_RATES}:
            choices = ", ".join(map(show_rate, phy.OFDM_RATES))
            raise Fault(f"802.11a has these rates only: {choices}", "receivers", name, "rate")
        return Steps(times, rates)


def _check_counts(scenario: Scenario) -> None:
    if not scenario.receivers:
        raise Fault("name at least one receiver, such as d1: {rate: 24 Mbps}", "receivers")
    requests = sum(len(receiver.wants) for receiver in scenario.receivers.values())
    if requests > limits.BATCH_REQUESTS:
        raise Fault(f"{requests:,} requests in `wants` are over the limit of {limits.BATCH_REQUESTS:,}", "receivers")


def _batch(scenario: Scenario) -> dict[str, BatchPacket]:
    named = dict.fromkeys(name for r in scenario.receivers.values() for name in (*r.wants, *r.has))
    if len(named) > limits.PACKETS:
        raise Fault(f"{len(named):,} packets are over the limit of {limits.PACKETS:,}; use a flow", "receivers")
    packets: dict[str, BatchPacket] = {}
    plain = Packet()
    for name in dict.fromkeys([*(name for name in scenario.packets if name in named), *named]):
        given = scenario.packets.get(name, plain)
        size = given.file.stat().st_size if given.file else given.size or scenario.packet_size
        if not 0 < size <= limits.PACKET_BYTES:
            problem = f"the file has {size:,} B, and a packet has from 1 B to {limits.PACKET_BYTES:,} B"
            raise Fault(f"{problem}; send a larger file as a flow", "packets", name, "file")
        packets[name] = BatchPacket(name, len(packets), size, given.benefit, given.file)
    held = sum(packets[name].size for receiver in scenario.receivers.values() for name in receiver.has)
    if held + sum(packet.size for packet in packets.values()) > limits.BATCH_BYTES:
        most = show_size(limits.BATCH_BYTES, 3)
        raise Fault(f"the packets and their copies in `has` are over the limit of {most}", "receivers")
    return packets


def _stream(scenario: Scenario, name: str, lane: int) -> Stream:
    flow = scenario.flows[name]
    to = flow.to or dict.fromkeys(other for other in scenario.receivers if other != flow.sender)
    for key, receiver in [*(("to", receiver) for receiver in to), ("from", flow.sender)]:
        if receiver is not None and receiver not in scenario.receivers:
            raise Fault(f"no receiver {receiver!r}; {suggest(receiver, scenario.receivers)}", "flows", name, key)
    if flow.sender in to or not to:
        raise Fault("a flow goes to receivers other than its sender", "flows", name, "to")
    listening = {other.listen for other in scenario.flows.values()}
    for address in filter(None, to.values()):
        if address in listening or not parse_address(address)[1]:
            raise Fault(f"{address} is not a port of the receiving program's own", "flows", name, "to")
    size = limits.PACKET_BYTES if flow.listen else flow.size or scenario.packet_size
    counts = [flow.count] if flow.count else []
    source = flow.file or flow.pcap
    if flow.sender and source and source.stat().st_size > limits.SENDER_FILE_BYTES:
        most = show_size(limits.SENDER_FILE_BYTES, 3)
        raise Fault(f"a sender's file is over the limit of {most}", "flows", name, "from")
    if flow.pcap:
        try:
            count, size = survey_capture(flow.pcap, flow.port)
        except InputError as error:
            raise Fault(str(error), "flows", name, "pcap") from None
        counts.append(count)
    elif flow.file:
        length = flow.file.stat().st_size
        if not length:
            raise Fault("the file is empty", "flows", name, "file")
        counts.append(-(-length // size))
        size = min(size, length)
    if scenario.duration and (flow.every or flow.rate):
        counts.append(int(scenario.duration / (flow.every or size * 8 * SECOND / (flow.rate or 1))))
    if not counts and not flow.listen:
        raise Fault("this flow would never end; give it a `count`, or the scenario a `duration`", "flows", name)
    if min(counts, default=0) * len(to) > limits.STREAM_REQUESTS:
        raise Fault(f"over the limit of {limits.STREAM_REQUESTS:,} requests in a flow", "flows", name)
    gap = flow.every or (size * 8 * SECOND // flow.rate if flow.rate else 0)
    if not scenario.duration and min(counts, default=0) * gap > limits.TIME_NS:
        raise Fault("this flow would last over the limit of 115 days", "flows", name)
    return Stream(name, lane, flow, to, size, min(counts, default=None))


def _check_names(scenario: Scenario, packets: dict[str, BatchPacket]) -> None:
    nodes = {RELAY: "the relay"}
    for name in scenario.receivers:
        if other := nodes.get(folded(name)):
            problem = f"its files would collide with those of {other} on a case-blind disk; rename it"
            raise Fault(problem, "receivers", name)
        nodes[folded(name)] = repr(name)
    saved: dict[str, str] = {}
    for name in (*scenario.flows, *packets):
        stem, _, seq = name.rpartition(".")
        clash = saved.get(folded(name))
        if name in packets and stem in scenario.flows and seq.isdigit():
            clash = stem
        if clash:
            problem = f"the name {name!r} would collide with {clash!r} in logs or saved files; rename one"
            raise Fault(problem, *_first_mention(scenario, name))
        saved[folded(name)] = name


def _first_mention(scenario: Scenario, name: str) -> tuple[str, ...]:
    for owner, receiver in scenario.receivers.items():
        if name in receiver.wants or name in receiver.has:
            return "receivers", owner, "wants" if name in receiver.wants else "has"
    return "flows", name
