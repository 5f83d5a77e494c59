"""A flow, resolved: who gets it, and how many packets of what size it will have."""

from dataclasses import dataclass

from common import limits
from common.names import RELAY, suggest
from common.net.address import parse_address
from common.protocol.messages import Schedule
from common.remarks import Remark
from common.scenario.schema import Fault
from common.scenario.spec import FlowSpec, ScenarioSpec
from common.scenario.units import show_size
from common.times import NEVER, SECOND
from common.traffic.endpoint import Endpoint, LiveSource
from common.traffic.replayed import Recording, Replayed
from common.traffic.sources import make_source


@dataclass(frozen=True, slots=True)
class ResolvedFlow:
    name: str
    id: int  # from 1; 0 stands for the batch
    spec: FlowSpec
    to: dict[str, str | None]  # the relay may be among them
    programs_at: frozenset[str]  # those of them that hand its hits to a program
    schedule: Schedule
    size: int  # of its largest packet
    count: int | None
    live: bool  # a real program sends its packets
    remarks: tuple[Remark, ...] = ()  # on its source
    answers: int = 0  # the flow whose replies it carries
    routed: bool = False  # it carries the `network`'s packets from one node to another, or to all
    recording: Recording | None = None  # in place of its program, under `replay`

    @property
    def sized(self) -> bool:
        """Whether `size` is one that its packets can be expected to have, and not just the limit on a datagram."""
        return not (self.spec.listen or self.answers)

    def source(self, first_release: bool = False) -> Endpoint:
        if self.recording:
            return Replayed(self.recording, self.schedule)
        return LiveSource() if self.live else make_source(self.spec, self.schedule, first_release)

    @property
    def receivers(self) -> list[str]:
        return [name for name in self.to if name != RELAY]


def resolve_flow(spec: ScenarioSpec, name: str, flow_id: int, first_release: bool = False) -> ResolvedFlow:
    keys = spec.flows[name]
    to = _destinations(spec, name)
    for path in keys.files.values() if keys.sender else ():
        if path.stat().st_size > limits.SENDER_FILE_BYTES:
            most = show_size(limits.SENDER_FILE_BYTES, 3)
            raise Fault(f"a sender's file is over the limit of {most}", "flows", name, "from")
    schedule = _schedule(spec, name)
    try:
        source = make_source(keys, schedule, first_release)
        survey = source.survey(schedule)
    except ValueError as error:
        raise Fault(str(error), "flows", name, keys.source_key) from None
    count = min((count for count in (keys.count, survey.count) if count is not None), default=None)
    if count is not None:
        _check_length(spec, name, schedule, packets=count, destinations=len(to))
    elif not source.live:
        problem = "needs a limit, though the programs' end stops it" if spec.programs else "would never end"
        raise Fault(f"this flow {problem}; give it a `count`, or the scenario a `duration`", "flows", name)
    return ResolvedFlow(
        name=name,
        id=flow_id,
        spec=keys,
        to=to,
        programs_at=frozenset(node for node, address in to.items() if address),
        schedule=schedule,
        size=survey.largest,
        count=count,
        live=source.live,
        remarks=survey.remarks,
    )


def _destinations(spec: ScenarioSpec, name: str) -> dict[str, str | None]:
    """Each with its program's address, if it has one."""
    keys = spec.flows[name]
    to = keys.to or dict.fromkeys(other for other in spec.receivers if other != keys.sender)
    if keys.sender == RELAY:
        raise Fault("a flow is from the relay unless it names a receiver; leave this key out", "flows", name, "from")
    if keys.sender is not None and keys.sender not in spec.receivers:
        raise Fault(f"no receiver {keys.sender!r}; {suggest(keys.sender, spec.receivers)}", "flows", name, "from")
    for receiver in to:
        if receiver not in spec.receivers and receiver != RELAY:
            raise Fault(f"no receiver {receiver!r}; {suggest(receiver, [*spec.receivers, RELAY])}", "flows", name, "to")
    if RELAY in to and keys.sender is None:
        raise Fault("a flow to the relay starts at a receiver; name one in `from`", "flows", name, "to")
    if keys.sender in to or not to:
        raise Fault("a flow goes to receivers other than its sender", "flows", name, "to")
    listening = {other.listen for other in spec.flows.values()}
    for address in filter(None, to.values()):
        if address in listening or not parse_address(address)[1]:
            raise Fault(f"{address} is not a port of the receiving program's own", "flows", name, "to")
    return to


def _check_length(spec: ScenarioSpec, name: str, schedule: Schedule, *, packets: int, destinations: int) -> None:
    # Release 1.0.0 did not count a packet whose gap the `duration` cuts short.
    counted = packets - 1 if spec.duration else packets
    if counted * destinations > limits.STREAM_REQUESTS:
        raise Fault(f"over the limit of {limits.STREAM_REQUESTS:,} requests in a flow", "flows", name)
    if not spec.duration and packets * (schedule.gap // schedule.gap_divisor) > limits.TIME_NS:
        raise Fault("this flow would last over the limit of 115 days", "flows", name)


def _schedule(spec: ScenarioSpec, name: str) -> Schedule:
    keys = spec.flows[name]
    size = limits.PACKET_BYTES if keys.listen else keys.size or spec.packet_size
    if keys.file:
        size = min(size, keys.file.stat().st_size)
        if not size:
            raise Fault("the file is empty", "flows", name, "file")
    return Schedule(
        name=name,
        seed=spec.seed,
        size=size,
        gap=size * 8 * SECOND if keys.rate else keys.every or 0,
        gap_divisor=keys.rate or 1,
        poisson=keys.arrivals == "poisson",
        count=keys.count,
        start=keys.start,
        stop=spec.duration or NEVER,
    )
