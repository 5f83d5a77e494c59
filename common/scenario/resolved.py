"""A scenario resolved: sizes read, defaults settled, and its parts checked against each other.

A `ScenarioSpec` holds the keys as the user wrote them, each checked alone. A `ResolvedScenario` adds all that follows
from several keys or from a file, and is what every run and every audit starts from.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from pathlib import Path

from common import limits
from common.names import RELAY, folded
from common.parts import ACCESS_POINTS
from common.radio import phy
from common.remarks import Remark, gathered
from common.scenario.flows.implied import implied_flows
from common.scenario.flows.margins import margin_remarks
from common.scenario.flows.network import naming_remarks
from common.scenario.flows.phases import phase_remarks
from common.scenario.flows.replay import replay_remarks, replayed_flows
from common.scenario.flows.resolved import ResolvedFlow, resolve_flow
from common.scenario.links.doubts import remarks_on
from common.scenario.links.overhearing import overhearers, overhearing_remarks
from common.scenario.links.reporting import affordable_interval, too_rare
from common.scenario.links.resolved import ResolvedLink, Surroundings, resolve_link
from common.scenario.links.values import TracedLimit
from common.scenario.programs import check_programs, command_remarks
from common.scenario.schedulers.doubts import scheduler_remarks
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.schema import Fault
from common.scenario.spec import PacketSpec, ReceiverSpec, ScenarioSpec, UplinkSpec
from common.scenario.units import show_size
from common.times import MS, NEVER


@dataclass(frozen=True, slots=True)
class BatchPacket:
    name: str
    seq: int
    size: int
    benefit: float
    file: Path | None


class ResolvedScenario:
    """Raises `Fault` where the scenario contradicts itself or passes a limit."""

    def __init__(self, spec: ScenarioSpec, first_release: bool = False, folder: Path = Path()) -> None:
        self.spec = spec
        self.folder = folder  # of its file, where its programs start
        self.first_release = first_release  # its files are read as release 1.0.0 read them, for a folder of that
        self.as_given = spec  # its reader replaces this, if it has added margins
        self.contended = spec.mac == "dcf"
        self._take_scheduler()
        self._ofdm = spec.phy == "802.11a"
        if self.contended and not self._ofdm:
            raise Fault("`dcf` has the timing of 802.11a; write `phy: 802.11a` too, or leave this key out", "mac")
        _check_counts(spec)
        self.packets = _batch(spec)
        self.flows = [resolve_flow(spec, name, flow_id, first_release) for flow_id, name in enumerate(spec.flows, 1)]
        self.flows += implied_flows(spec, self.flows)
        if spec.replay:
            self.flows = replayed_flows(self.flows, spec.replay, spec.duration)
        self.flow_named = {flow.name: flow for flow in self.flows}
        _check_names(spec, self.packets, self.flows)
        known = [p.size for p in self.packets.values()] + [f.size for f in self.flows if f.sized]
        self._largest_known = max(known, default=spec.packet_size)
        self.largest = max([self._largest_known, *(flow.size for flow in self.flows)])
        self.live = [flow.name for flow in self.flows if flow.live or flow.programs_at]
        check_programs(spec.programs, [RELAY, *spec.receivers], networked=bool(spec.network), duration=spec.duration)
        if spec.programs and spec.replay:
            raise Fault("a replay stands in for the programs; leave one of the two out", "programs")
        if spec.programs and not self.live:
            problem = "nothing leads a program's packets across the links; add network: {deadline: 200 ms}"
            raise Fault(f"{problem}, or a flow with ports", "programs")
        self.links = {name: self._link(name, receiver) for name, receiver in spec.receivers.items()}
        self._heard = overhearers(spec)
        self.window = spec.window or self._window()
        self._settle()

    def _take_scheduler(self) -> None:
        spec = self.spec
        self.scheduler = SchedulerSpec.parse(spec.scheduler)
        family = self.scheduler.family
        self.access_point = family in ACCESS_POINTS
        self.sends_once = family == "multicast"  # and at one rate, whoever can hear that
        self.learned = spec.side_information == "learned" and not self.access_point
        # Whether receivers send any, after the first.
        unused = self.sends_once or (family == "unicast" and self.contended)
        self.reports = not unused if spec.reports is None else spec.reports
        self.repair = spec.repair and self.reports

    def _settle(self) -> None:
        """What follows from the scheduler and the links together."""
        self.overhearers = {} if self.access_point else self._heard  # a plain station takes no one else's frames
        self.report_interval = self._report_interval()
        remarks = list(self._remarks())
        self.readings = gathered(remarks, warnings=False)
        self.warnings = gathered(remarks, warnings=True)

    def with_scheduler(self, name: str) -> "ResolvedScenario":
        """As `changed(scheduler=name)`, but a batch's packets and links stay as they have been read."""
        if self.flows or self.first_release:  # its flows may differ
            return self.changed(scheduler=name)
        twin = copy(self)
        twin.spec, twin.as_given = (spec.model_copy(update={"scheduler": name}) for spec in (self.spec, self.as_given))
        twin._take_scheduler()  # noqa: SLF001
        if twin.sends_once != self.sends_once:  # its links may differ
            return self.changed(scheduler=name)
        twin._settle()  # noqa: SLF001
        return twin

    def changed(self, **changes: object) -> "ResolvedScenario":
        """To be played now, with these checked values of top-level keys."""
        if not (changes or self.first_release):
            return self
        twin = ResolvedScenario(self.spec.model_copy(update=changes), folder=self.folder)
        twin.as_given = self.as_given.model_copy(update=changes)
        return twin

    def with_own_links(self) -> "ResolvedScenario":
        """A copy whose `links` may be replaced as they are changed during a run."""
        twin = copy(self)
        twin.links = dict(self.links)
        return twin

    def margin(self, flow: str | None) -> int:
        """How early schedulers plan this flow's packets to be; None stands for the batch."""
        return max(self.spec.margin, self.flow_named[flow].spec.margin or 0) if flow else self.spec.margin

    @property
    def has_namespaces(self) -> bool:
        return self.spec.network is not None and not self.spec.replay

    @property
    def waits_for_programs(self) -> bool:
        """Whether the end of its programs ends it."""
        return not all(keys.background for keys in self.spec.programs.values())

    @property
    def open_ended(self) -> bool:
        """Whether the scenario sets it no end, so that Ctrl-C cuts nothing short."""
        return not self.spec.duration and any(flow.live and flow.count is None for flow in self.flows)

    @property
    def destinations(self) -> list[str]:
        """The nodes that may have requests."""
        return [*self.links, RELAY] if any(RELAY in flow.to for flow in self.flows) else [*self.links]

    def wanted_by(self, node: str) -> list[str]:
        """The packets of the batch, and then the flows."""
        batch = self.links[node].spec.wants if node in self.links else ()
        return [*batch, *(flow.name for flow in self.flows if node in flow.to)]

    @property
    def builtin_scheduler(self) -> bool:
        return not self.scheduler.file

    @property
    def files(self) -> list[Path]:
        sections = (*self.spec.receivers.values(), *self.spec.flows.values())
        of_batch = [packet.file for packet in self.packets.values() if packet.file]
        return (
            of_batch
            + [*filter(None, [self.spec.replay])]
            + [path for section in sections for path in section.files.values()]
        )

    @property
    def predictable(self) -> bool:
        """A batch whose every frame's fate is known beforehand."""
        ways = [way for link in self.links.values() for way in (link, link.way_up) if way]
        luck = (way.lossy or way.spec.report_loss or any(step.jitter for step in way.latency.values) for way in ways)
        steady = all(way.steady for way in ways)
        return steady and self.reports and not self.flows and self.spec.phy == "ideal" and not any(luck)

    @property
    def expected_requests(self) -> int | None:
        """An estimate where arrivals are random, and None where a live flow has no count."""
        if any(flow.count is None for flow in self.flows):
            return None
        batch = sum(len(receiver.wants) for receiver in self.spec.receivers.values())
        return batch + sum((flow.count or 0) * len(flow.to) for flow in self.flows)

    def _remarks(self) -> Iterator[tuple[str, Remark]]:
        for name, link in self.links.items():
            if link.traces or link.way_up:
                yield from ((f"receivers.{name}.{key}", remark) for key, remark in remarks_on(link))
        sent = [self.packets[name].size for link in self.links.values() for name in link.spec.wants if self._ofdm]
        largest = max([*sent, *(flow.size for flow in self.flows if flow.sized)], default=0)
        if self._ofdm and (length := largest + phy.header_bytes(1)) > phy.MOST_PSDU:
            yield "phy", Remark(phy.too_long(length), is_warning=True)
        yield from scheduler_remarks(self.spec, self.scheduler.family, reports=self.reports, has_flows=bool(self.flows))
        default_reports = self.contended and self.reports and self.spec.report_interval is None
        if default_reports and self.report_interval >= max(self._deadlines(), default=NEVER):
            yield "report_interval", Remark(too_rare(self.report_interval), is_warning=True)
        yield from replay_remarks(self.flows) if self.spec.replay else naming_remarks(self.spec)
        yield from dict.fromkeys(margin_remarks(self.spec, self.flows))
        yield from overhearing_remarks(self.spec, self.flows)
        yield from phase_remarks(self.flows) if self.contended else ()
        yield from command_remarks(self.spec.programs)
        for flow in self.flows:
            yield from ((f"flows.{flow.name}.{flow.spec.source_key}", remark) for remark in flow.remarks)

    def _report_interval(self) -> int:
        spec = self.spec
        if spec.report_interval is not None:
            return spec.report_interval
        if not self.flows and spec.phy == "ideal":
            return 0
        deadlines = self._deadlines()
        interval = min([20 * MS, *(deadline // 10 for deadline in deadlines)])
        if not self.contended:
            return interval
        # A report tells of each flow that was overheard. Of a network's many routes, few are in use.
        flows = len([flow for flow in self.flows if flow.receivers and not flow.routed])
        flows += (len(self.links) if spec.network else 0) + (1 if self.packets else 0)
        flows = flows if self.learned else 1
        return max(interval, affordable_interval(self.links.values(), flows=flows, deadline=min(deadlines, default=0)))

    def _deadlines(self) -> list[int]:
        of_batch = (min(receiver.wants.values()) for receiver in self.spec.receivers.values() if receiver.wants)
        return [*(flow.spec.deadline for flow in self.flows), *of_batch]

    def _window(self) -> int:
        requests = sum(len(receiver.wants) for receiver in self.spec.receivers.values())
        if not self.flows and requests <= 1024:
            return 1024
        return max(2, min(64, 640 // len(self.links)))

    def _link(self, name: str, receiver: ReceiverSpec) -> ResolvedLink:
        reaching = [flow for flow in self.flows if name in flow.to]
        wanted = [self.packets[packet].size for packet in receiver.wants]
        needed = max([*wanted, *(flow.size for flow in reaching if flow.sized)], default=1)
        sent = [flow for flow in self.flows if flow.spec.sender == name]
        _check_burst(receiver, needed, name)
        if receiver.uplink:
            _check_burst(receiver.uplink, max((flow.size for flow in sent if flow.sized), default=1), name, "uplink")
        surroundings = Surroundings(
            ofdm=self._ofdm,
            largest=self.largest,
            largest_known=self._largest_known,
            burst=self._largest_known if all(f.sized for f in reaching) else limits.PACKET_BYTES,
            largest_sent=max((flow.size for flow in sent), default=0),
            first_release=self.first_release,
            fixed_rate=self.sends_once,
        )
        return resolve_link(name, receiver, surroundings)


def _check_burst(way: ReceiverSpec | UplinkSpec, needed: int, *place: str) -> None:
    """Behind a trace, a packet gathers its tokens as it waits."""
    if way.burst is not None and way.burst < needed and not isinstance(way.limit, TracedLimit):
        problem = f"a packet of {show_size(needed)} could never pass; write {show_size(needed)} or more"
        raise Fault(problem, "receivers", *place, "burst")


def _check_counts(spec: ScenarioSpec) -> None:
    if not spec.receivers:
        raise Fault("name at least one receiver, such as d1: {rate: 24 Mbps}", "receivers")
    requests = sum(len(receiver.wants) for receiver in spec.receivers.values())
    if requests > limits.BATCH_REQUESTS:
        raise Fault(f"{requests:,} requests in `wants` are over the limit of {limits.BATCH_REQUESTS:,}", "receivers")


def _batch(spec: ScenarioSpec) -> dict[str, BatchPacket]:
    named = dict.fromkeys(name for r in spec.receivers.values() for name in (*r.wants, *r.has))
    if len(named) > limits.PACKETS:
        raise Fault(f"{len(named):,} packets are over the limit of {limits.PACKETS:,}; use a flow", "receivers")
    packets: dict[str, BatchPacket] = {}
    plain = PacketSpec()
    for name in dict.fromkeys([*(name for name in spec.packets if name in named), *named]):
        given = spec.packets.get(name, plain)
        size = given.file.stat().st_size if given.file else given.size or spec.packet_size
        if not 0 < size <= limits.PACKET_BYTES:
            problem = f"the file has {size:,} B, and a packet has from 1 B to {limits.PACKET_BYTES:,} B"
            raise Fault(f"{problem}; send a larger file as a flow", "packets", name, "file")
        packets[name] = BatchPacket(name, len(packets), size, given.benefit, given.file)
    held = sum(packets[name].size for receiver in spec.receivers.values() for name in receiver.has)
    if held + sum(packet.size for packet in packets.values()) > limits.BATCH_BYTES:
        most = show_size(limits.BATCH_BYTES, 3)
        raise Fault(f"the packets and their copies in `has` are over the limit of {most}", "receivers")
    return packets


def _check_names(spec: ScenarioSpec, packets: dict[str, BatchPacket], flows: list[ResolvedFlow]) -> None:
    nodes = {RELAY: "the relay"}
    for name in spec.receivers:
        if other := nodes.get(folded(name)):
            problem = f"its files would collide with those of {other} on a case-blind disk; rename it"
            raise Fault(problem, "receivers", name)
        nodes[folded(name)] = repr(name)
    for name in spec.receivers if spec.network else ():
        if folded(name).endswith(".ip") and (other := nodes.get(folded(name).removesuffix(".ip"))):
            raise Fault(
                f"its capture would collide with that of the IP packets of {other}; rename it", "receivers", name
            )
    saved: dict[str, str] = {}
    flow_names = {flow.name for flow in flows}
    for name in (*(flow.name for flow in flows[len(spec.flows) :]), *spec.flows, *packets):
        stem, _, seq = name.rpartition(".")
        clash = saved.get(folded(name))
        if name in packets and stem in flow_names and seq.isdigit():
            clash = stem
        if clash:
            problem = f"the name {name!r} would collide with {clash!r} in logs or saved files; rename one"
            raise Fault(problem, *_first_mention(spec, name))
        saved[folded(name)] = name


def _first_mention(spec: ScenarioSpec, name: str) -> tuple[str, ...]:
    for owner, receiver in spec.receivers.items():
        if name in receiver.wants or name in receiver.has:
            return "receivers", owner, "wants" if name in receiver.wants else "has"
    return ("flows", name) if name in spec.flows else ("receivers",)
