"""All that a receiver is told outside frames. The bytes of what it wants are not in it."""

from common.bitmap import SeqSet, to_bytes
from common.names import RELAY
from common.protocol.messages import Held, Sending, Setup, Wanting
from common.scenario.flows import ResolvedFlow
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.traffic.sources import make_source
from relay.queues.packets import PacketMaker


def brief(scenario: ResolvedScenario, name: str, packets: PacketMaker, excused: dict[int, SeqSet]) -> Setup:
    """`excused` has each flow that it wants, with the requests that are not its to end."""
    link, batch = scenario.links[name], scenario.packets
    wanting = []
    for flow_id, ended in excused.items():
        flow = scenario.flows[flow_id - 1] if flow_id else None
        flow_name, forward = (flow.name, flow.to[name]) if flow else ("", None)
        wanting.append(Wanting(flow_id, flow_name, forward, ended.floor, to_bytes(ended.bits)))
    return Setup(
        learned=scenario.learned,
        store=scenario.spec.store,
        report_interval=scenario.report_interval,
        jitter=_spread(link),
        has=[Held(batch[held].seq, packets.batch_payloads[held]) for held in dict.fromkeys(link.spec.has)],
        deadlines={batch[wanted].seq: deadline for wanted, deadline in link.spec.wants.items()},
        wanting=wanting,
        sending=[_sending(flow, packets.counts[flow.id]) for flow in scenario.flows if flow.spec.sender == name],
    )


def brief_relay(scenario: ResolvedScenario) -> Setup:
    """The same for the relay, as a node at which flows end."""
    wanting = [Wanting(flow.id, flow.name, flow.to[RELAY], 0, b"") for flow in scenario.flows if RELAY in flow.to]
    return Setup(False, 0, 0, 0, has=[], deadlines={}, wanting=wanting, sending=[])


def _spread(link: ResolvedLink) -> int:
    """A delay that falls lets frames overtake each other, as jitter does."""
    delays = [step.delay for step in link.latency.values]
    return max(step.jitter for step in link.latency.values) + (max(delays) - min(delays) + 1) // 2


def _sending(flow: ResolvedFlow, next_seq: int) -> Sending:
    """A sender makes generated packets itself, and is sent those of any other source that is not live."""
    keys, schedule = flow.spec, flow.schedule
    ships = not flow.live and keys.source != "generated"
    return Sending(
        flow_id=flow.id,
        schedule=schedule,
        deadline=keys.deadline,
        next_seq=next_seq,
        listen=keys.listen,
        file=keys.file.read_bytes() if keys.file else None,
        recorded=list(make_source(keys, schedule).scheduled(schedule)) if ships else None,
        kept=bool(flow.receivers),
    )
