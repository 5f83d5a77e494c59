"""A flow, resolved: who gets it, and how many packets of what size it will have."""

from dataclasses import dataclass

from common import limits
from common.errors import InputError
from common.names import suggest
from common.net.address import parse_address
from common.scenario.schema import Fault
from common.scenario.spec import FlowSpec, ScenarioSpec
from common.scenario.units import show_size
from common.times import SECOND
from common.traffic.pcap import survey_capture


@dataclass(frozen=True, slots=True)
class ResolvedFlow:
    name: str
    id: int  # from 1; 0 stands for the batch
    spec: FlowSpec
    to: dict[str, str | None]
    size: int  # of its largest packet
    count: int | None


def resolve_flow(spec: ScenarioSpec, name: str, flow_id: int) -> ResolvedFlow:
    keys = spec.flows[name]
    to = keys.to or dict.fromkeys(other for other in spec.receivers if other != keys.sender)
    for key, receiver in [*(("to", receiver) for receiver in to), ("from", keys.sender)]:
        if receiver is not None and receiver not in spec.receivers:
            raise Fault(f"no receiver {receiver!r}; {suggest(receiver, spec.receivers)}", "flows", name, key)
    if keys.sender in to or not to:
        raise Fault("a flow goes to receivers other than its sender", "flows", name, "to")
    listening = {other.listen for other in spec.flows.values()}
    for address in filter(None, to.values()):
        if address in listening or not parse_address(address)[1]:
            raise Fault(f"{address} is not a port of the receiving program's own", "flows", name, "to")
    size = limits.PACKET_BYTES if keys.listen else keys.size or spec.packet_size
    counts = [keys.count] if keys.count else []
    source = keys.file or keys.pcap
    if keys.sender and source and source.stat().st_size > limits.SENDER_FILE_BYTES:
        most = show_size(limits.SENDER_FILE_BYTES, 3)
        raise Fault(f"a sender's file is over the limit of {most}", "flows", name, "from")
    if keys.pcap:
        try:
            count, size = survey_capture(keys.pcap, keys.port)
        except InputError as error:
            raise Fault(str(error), "flows", name, "pcap") from None
        counts.append(count)
    elif keys.file:
        length = keys.file.stat().st_size
        if not length:
            raise Fault("the file is empty", "flows", name, "file")
        counts.append(-(-length // size))
        size = min(size, length)
    if spec.duration and (keys.every or keys.rate):
        counts.append(int(spec.duration / (keys.every or size * 8 * SECOND / (keys.rate or 1))))
    if not counts and not keys.listen:
        raise Fault("this flow would never end; give it a `count`, or the scenario a `duration`", "flows", name)
    if min(counts, default=0) * len(to) > limits.STREAM_REQUESTS:
        raise Fault(f"over the limit of {limits.STREAM_REQUESTS:,} requests in a flow", "flows", name)
    gap = keys.every or (size * 8 * SECOND // keys.rate if keys.rate else 0)
    if not spec.duration and min(counts, default=0) * gap > limits.TIME_NS:
        raise Fault("this flow would last over the limit of 115 days", "flows", name)
    return ResolvedFlow(name, flow_id, keys, to, size, min(counts, default=None))
