"""All that a receiver is told outside frames. The bytes of what it wants are not in it."""

from common.bitmap import SeqSet, to_bytes
from common.draws import digest
from common.errors import RsncError
from common.names import RELAY
from common.protocol.messages import Attachment, Held, Report, Sending, Setup, Wanting
from common.scenario.flows.implied import EVERYONE, route_name
from common.scenario.flows.network import addresses
from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.subnet import BROADCASTS
from relay.queues.packets import PacketMaker


def brief(
    scenario: ResolvedScenario, name: str, packets: PacketMaker, excused: dict[int, SeqSet], keeper: str
) -> Setup:
    """`excused` has each flow that it wants, with the requests that are not its to end."""
    link, batch = scenario.links[name], scenario.packets
    return Setup(
        learned=scenario.learned,
        store=scenario.spec.store,
        report_interval=scenario.report_interval,
        jitter=_spread(link),
        has=[Held(batch[held].seq, packets.batch_payloads[held]) for held in dict.fromkeys(link.spec.has)],
        deadlines={batch[wanted].seq: deadline for wanted, deadline in link.spec.wants.items()},
        wanting=[_wanting(scenario, flow_id, name, ended) for flow_id, ended in excused.items()],
        sending=[_sending(flow, packets.counts[flow.id]) for flow in scenario.flows if flow.spec.sender == name],
        attachment=_attachment(scenario, name, keeper),
        reports=scenario.reports,
        report_seed=digest(scenario.spec.seed, "reports", name) % 2**62 if scenario.contended else None,
    )


def brief_relay(scenario: ResolvedScenario, keeper: str) -> Setup:
    """The same for the relay's own daemon, as a node at which programs' flows start and any may end."""
    return Setup(
        learned=False,
        store=0,
        report_interval=0,
        jitter=0,
        has=[],
        deadlines={},
        wanting=[_wanting(scenario, flow.id, RELAY, SeqSet()) for flow in scenario.flows if RELAY in flow.to],
        sending=[_sending(flow, 0) for flow in scenario.flows if flow.live and not flow.spec.sender],
        attachment=_attachment(scenario, RELAY, keeper),
    )


def is_first_release(first: Report) -> bool:
    """A receiver of release 1.0.0 counts no frames."""
    return first.frames is None


def check_release(scenario: ResolvedScenario, name: str, first: Report) -> None:
    """A receiver of release 1.0.0 would silently ignore these parts of its briefing."""
    if not is_first_release(first):
        return
    if scenario.contended:
        raise RsncError(f"{name} runs rsnc 1.0.0, which cannot take part under `mac: dcf`; upgrade it")
    if any(name in listeners for listeners in scenario.overhearers.values()):
        raise RsncError(f"{name} runs rsnc 1.0.0, which cannot overhear a sender as its `hears` says; upgrade it")
    if not scenario.reports:
        raise RsncError(f"{name} runs rsnc 1.0.0, which always reports, and this run has no reports; upgrade it")
    for flow in scenario.flows:
        sends, keys = flow.spec.sender == name, flow.spec
        as_sender = sends and (keys.replies or flow.recording or not flow.receivers)
        if as_sender or (name in flow.programs_at and (keys.replies or not keys.ordered)):
            raise RsncError(f"{name} runs rsnc 1.0.0, which cannot take part in the flow {flow.name!r}; upgrade it")


def _spread(link: ResolvedLink) -> int:
    """A delay that falls lets frames overtake each other, as jitter does."""
    delays = [step.delay for step in link.latency.values]
    return max(step.jitter for step in link.latency.values) + (max(delays) - min(delays) + 1) // 2


def _wanting(scenario: ResolvedScenario, flow_id: int, node: str, ended: SeqSet) -> Wanting:
    wanting = Wanting(flow_id, "", None, ended.floor, to_bytes(ended.bits))
    if flow_id:
        flow = scenario.flows[flow_id - 1]
        wanting.name, wanting.ordered, wanting.routed = flow.name, flow.spec.ordered, flow.routed
        if node in flow.programs_at:
            wanting.forward, wanting.answers = flow.to[node], flow.answers
            back = (other for other in scenario.flows if other.answers == flow_id) if flow.spec.replies else ()
            wanting.replies = next((other.id for other in back if (other.spec.sender or RELAY) == node), 0)
    return wanting


def _sending(flow: ResolvedFlow, next_seq: int) -> Sending:
    """A sender makes generated packets itself, and is sent those of any other source that is not live."""
    keys, schedule = flow.spec, flow.schedule
    ships = not (flow.live or flow.recording) and keys.source != "generated"
    return Sending(
        flow_id=flow.id,
        schedule=schedule,
        deadline=keys.deadline,
        next_seq=next_seq,
        listen=keys.listen if flow.live else None,
        file=keys.file.read_bytes() if keys.file else None,
        recorded=list(flow.source().scheduled(schedule)) if ships else None,
        kept=bool(flow.receivers),
        live=flow.live,
        replies=keys.replies,
        replayed=list(flow.recording) if flow.recording else None,
    )


def _attachment(scenario: ResolvedScenario, node: str, keeper: str) -> Attachment | None:
    if not scenario.has_namespaces:
        return None
    everyone = scenario.flow_named[route_name(node, EVERYONE)].id
    routes = {
        address.packed: scenario.flow_named[route_name(node, other)].id
        for other, address in addresses(scenario.spec).items()
        if other != node
    }
    return Attachment(keeper, routes | {address.packed: everyone for address in BROADCASTS}, everyone)
