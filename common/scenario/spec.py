"""The keys of a scenario, with their types and defaults. Values are integers in ns, bit/s and bytes.

A new impairment or source is announced by one line here; see docs/architecture.md.
"""

from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, ValidationInfo, model_validator

from common import limits
from common.names import check_name
from common.net.address import parse_address, show_address
from common.scenario.links.values import Lateness, Limit, LinkRate, Loss, SignalToNoise
from common.scenario.programs import ProgramSpec
from common.scenario.schedulers.commas import rejoined_mapping
from common.scenario.schedulers.name import scheduler_name
from common.scenario.schema import (
    FIRST_FAULT,
    Chance,
    Count,
    Fault,
    InputFile,
    Name,
    PacketSize,
    PositiveCount,
    PositiveNumber,
    PositiveRate,
    PositiveTime,
    Section,
    Size,
    Time,
    at_most,
    fold_key,
    marks,
    one_of,
    positive,
)
from common.scenario.traces.keys import TraceSpec
from common.times import MS, US


def _scheduler(value: object, info: ValidationInfo) -> str:
    return scheduler_name(value, (info.context or {}).get("folder", Path()))


def _address(text: object) -> str:
    return show_address(parse_address(text))


def _destinations(value: Any) -> Any:
    if isinstance(value, str):
        return None if value.lower() == "all" else {value: None}
    if isinstance(value, list | tuple):
        if len({check_name(name) for name in value}) < len(value):
            raise ValueError("a receiver is named twice")
        return dict.fromkeys(value)
    if isinstance(value, dict):
        return {name: None if address in ("null", "~") else address for name, address in value.items()}
    return value


def _show_destinations(to: dict[str, str | None] | None) -> Any:
    return "all" if to is None else to if any(to.values()) else list(to)


def _with_chances(hears: Any) -> Any:
    if not isinstance(hears, dict):
        raise ValueError("give each sender the chance of overhearing it, such as {d3: 90%}")
    return hears


def _with_deadlines(wants: Any) -> Any:
    if wants == []:
        return {}
    if not isinstance(wants, dict):
        raise ValueError("give each packet a deadline, such as {p1: 20 ms}")
    return wants


def _whole_milliseconds(window: int) -> int:
    if window % MS:
        raise ValueError("a Mahimahi trace counts in milliseconds; write a whole number of them")
    return window


_RATE_KEYS = ("rate", "trace", "snr")
_FEW_PACKETS = at_most(limits.PACKETS, "packets")
SchedulerName = Annotated[str, BeforeValidator(_scheduler)]
AddressText = Annotated[str, BeforeValidator(_address)]


class Impairs(Enum):
    """Marks a receiver's key as an impairment, `relay/channel/impairments/KEY.py`, and says what that may do.

    The auditor and the relay's timeouts go by the mark alone.
    """

    LOSS = "it lowers a transmission's chance of arriving"
    DELAY = "it adds the key's value to the time of arrival"
    JITTER = "it moves the time of arrival by at most the key's value"


@dataclass(frozen=True)
class Source:
    """Marks a flow's key as saying where its packets come from: `common/traffic/sources/NAME.py`."""

    name: str


class PacketSpec(Section):
    file: InputFile | None = None
    size: PacketSize | None = None
    benefit: PositiveNumber = 1.0

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.file and self.size:
            raise Fault("the file sets the size; leave this key out", "size")
        return self


class BurstsSpec(Section):
    """Gilbert–Elliott in continuous time: the mean stay in each state, and the bad state's loss."""

    good: PositiveTime
    bad: PositiveTime
    loss: Chance = 1.0

    @model_validator(mode="after")
    def _longer_than_a_symbol(self) -> Self:
        if self.good + self.bad < 100 * US:
            raise Fault("states this short are independent loss; write `loss`, or 100 us or more in all")
        return self


class UplinkSpec(Section):
    """The way up. What it leaves out is as on the link itself, but for `limit` and `burst`."""

    rate: LinkRate = None
    trace: TraceSpec | None = None
    snr: SignalToNoise = None
    limit: Limit = None
    burst: Size | None = None
    loss: Loss | None = None
    bursts: BurstsSpec | None = None
    delay: Lateness | None = None
    jitter: Lateness | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [key for key in _RATE_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise Fault("give the way up at most one of `rate`, `trace` and `snr`", given[1])
        if self.burst is not None and self.limit is None:
            raise Fault("this is the depth of a bucket; give the way up a `limit` too", "burst")
        return self


class ReceiverSpec(Section):
    rate: LinkRate = None
    trace: TraceSpec | None = None
    trace_window: Annotated[PositiveTime, AfterValidator(_whole_milliseconds)] = 100 * MS
    snr: Annotated[SignalToNoise, Impairs.LOSS] = None
    reliability: Annotated[Chance, AfterValidator(positive)] = 0.9
    limit: Limit = None
    burst: Size | None = None
    loss: Annotated[Loss, Impairs.LOSS] = 0.0
    bursts: Annotated[BurstsSpec | None, Impairs.LOSS] = None
    report_loss: Chance | None = None
    delay: Annotated[Lateness, Impairs.DELAY] = 0
    jitter: Annotated[Lateness, Impairs.JITTER] = 0
    uplink: UplinkSpec | None = None
    hears: Annotated[dict[Name, Chance], FIRST_FAULT, BeforeValidator(_with_chances)] = Field(default_factory=dict)
    has: Annotated[
        tuple[Name, ...],
        FIRST_FAULT,
        _FEW_PACKETS,
        BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
    ] = ()
    wants: Annotated[dict[Name, Time], FIRST_FAULT, _FEW_PACKETS, BeforeValidator(_with_deadlines)] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [key for key in _RATE_KEYS if getattr(self, key) is not None]
        if len(given) != 1:
            raise Fault("give the link one of `rate`, `trace` or `snr`, such as rate: 24 Mbps", *given[1:2])
        for name in self.has:
            if name in self.wants:
                raise Fault(f"{name!r} is both held and wanted; take it out of `has` or `wants`", "wants", name)
        return self


_MEANINGLESS_BESIDE = {"pcap": ("file", "size", "arrivals"), "listen": ("file", "size", "arrivals", "start")}


class FlowSpec(Section):
    # None stands for every receiver but the sender.
    to: Annotated[
        dict[Name, AddressText | None] | None,
        BeforeValidator(_destinations),
        PlainSerializer(_show_destinations),
    ]
    sender: Name | None = Field(default=None, alias="from")
    deadline: PositiveTime
    benefit: PositiveNumber = 1.0
    file: InputFile | None = None
    pcap: Annotated[InputFile | None, Source("pcap")] = None
    port: PositiveCount | None = None
    listen: Annotated[AddressText | None, Source("listen")] = None
    every: Annotated[Time | None, Source("generated")] = None
    rate: Annotated[PositiveRate | None, Source("generated")] = None
    arrivals: Annotated[str, one_of("periodic", "poisson")] = "periodic"
    size: PacketSize | None = None
    count: PositiveCount | None = None
    start: Time = 0
    hold: Time = 0
    margin: Time | None = None
    retries: Count = 7
    ordered: bool = True
    replies: bool = False

    @property
    def source_key(self) -> str:
        return next(iter(self.marked(Source)))

    @property
    def source(self) -> str:
        return self.marked(Source)[self.source_key].name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = list(self.marked(Source))
        if len(given) != 1:
            *keys, last = (f"`{key}`" for key in dict.fromkeys(["every", "rate", *marks(FlowSpec, Source)]))
            raise Fault(f"say when packets arrive, with one of {', '.join(keys)} or {last}", *given[1:2])
        if self.source != "generated":
            for key in _MEANINGLESS_BESIDE.get(given[0], ("file", "arrivals")):
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise Fault(f"this has no meaning beside `{given[0]}`; leave it out", key)
        if self.port and not self.pcap:
            raise Fault("`port` picks the datagrams of a `pcap`; leave it out", "port")
        if self.replies and not self.listen:
            raise Fault("replies go back to the program that sent to `listen`; give the flow that key", "replies")
        if self.replies and not any((self.to or {}).values()):
            raise Fault("replies come from a program at a port; write to: {NAME: HOST:PORT}", "replies")
        if self.to == {}:
            raise Fault("name at least one receiver, or write all", "to")
        return self


class NetworkSpec(Section):
    """Each key means for every IP packet what it means in a flow."""

    deadline: PositiveTime
    ordered: bool = True
    hold: Time | None = None
    margin: Time | None = None
    retries: Count = 7


class ScenarioSpec(Section):
    seed: Count = 1
    scheduler: SchedulerName = "rsnc"
    side_information: Annotated[str, one_of("learned", "fixed")] = "learned"
    packet_size: PacketSize = 1250
    phy: Annotated[str, one_of("ideal", "802.11a")] = "ideal"
    mac: Annotated[str, one_of("turns", "dcf")] = "turns"
    margin: Time = 0
    duration: PositiveTime | None = None
    repair: bool = True
    reports: bool | None = None
    report_interval: Time | None = None
    queue: PositiveCount = 4096
    store: PositiveCount = 4096
    window: PositiveCount | None = None
    search_steps: PositiveCount = 20_000
    effort: PositiveCount | None = None
    network: NetworkSpec | None = None
    replay: InputFile | None = None
    packets: Annotated[dict[Name, PacketSpec], FIRST_FAULT, _FEW_PACKETS] = Field(default_factory=dict)
    receivers: Annotated[dict[Name, ReceiverSpec], FIRST_FAULT, at_most(limits.RECEIVERS, "receivers")]
    flows: Annotated[dict[Name, FlowSpec], FIRST_FAULT, at_most(limits.FLOWS, "flows")] = Field(default_factory=dict)
    programs: Annotated[dict[Name, ProgramSpec], FIRST_FAULT, at_most(limits.PROGRAMS, "programs")] = Field(
        default_factory=dict
    )

    @model_validator(mode="before")
    @classmethod
    def _whole_scheduler(cls, given: Any) -> Any:
        return rejoined_mapping(given, "scheduler")

    @model_validator(mode="before")
    @classmethod
    def _network_is_meant(cls, given: Any) -> Any:
        """With the key ignored, programs would run on the host's own network."""
        if isinstance(given, dict) and any(fold_key(key) == "network" and given[key] is None for key in given):
            raise Fault("give it a deadline, as in network: {deadline: 200 ms}", "network")
        return given
