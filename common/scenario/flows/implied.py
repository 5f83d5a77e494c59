"""The flows that the user does not write. They are like any other in the queues, the logs and the audit.

`replies` gives a flow back from each port of its `to`. `network` gives a route from each node to each other, and one to
all the others for broadcast and multicast.
"""

from collections.abc import Iterator
from typing import Any

from common import limits
from common.names import RELAY
from common.parts import ACCESS_POINTS
from common.protocol.messages import Schedule
from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.schedulers.name import SchedulerSpec
from common.scenario.schema import Fault
from common.scenario.spec import FlowSpec, NetworkSpec, ScenarioSpec
from common.times import MS, NEVER

EVERYONE = "all"
_LONGEST_HOLD = 20 * MS
_NO_XORS = ("edf", "sin1", "rlnc", "fec", *ACCESS_POINTS)


def route_name(source: str, destination: str) -> str:
    return f"{source}-to-{destination}"


def implied_flows(spec: ScenarioSpec, written: list[ResolvedFlow]) -> list[ResolvedFlow]:
    implied = [keys for flow in written if flow.spec.replies for keys in _replies(flow)]
    implied += _routes(spec, spec.network) if spec.network else ()
    return [_flow(spec, flow_id, **keys) for flow_id, keys in enumerate(implied, len(written) + 1)]


def _replies(flow: ResolvedFlow) -> Iterator[dict[str, Any]]:
    keys, nodes = flow.spec, [node for node, address in flow.to.items() if address]
    shared = {key: getattr(keys, key) for key in ("deadline", "benefit", "hold", "margin", "retries", "ordered")}
    for node in nodes:
        name = f"{flow.name}-replies" if len(nodes) == 1 else f"{flow.name}-replies-{node}"
        yield {"name": name, "source": node, "to": [keys.sender or RELAY], "answers": flow.id} | shared


def _routes(spec: ScenarioSpec, network: NetworkSpec) -> Iterator[dict[str, Any]]:
    if len(spec.receivers) > limits.NETWORK_RECEIVERS:
        raise Fault(f"a network has at most {limits.NETWORK_RECEIVERS} receivers", "network")
    if EVERYONE in spec.receivers:
        raise Fault("in a network this name stands for a broadcast's receivers; rename it", "receivers", EVERYONE)
    nodes = (RELAY, *spec.receivers)
    shared = {key: getattr(network, key) for key in ("deadline", "margin", "retries", "ordered")}
    hold = _usual_hold(spec, network) if network.hold is None else network.hold
    for source in nodes:
        others = [node for node in nodes if node != source]
        for node in others:
            keys = {"name": route_name(source, node), "source": source, "to": [node]}
            yield keys | shared | {"hold": 0 if RELAY in (source, node) else hold}
        yield {"name": route_name(source, EVERYONE), "source": source, "to": others} | shared


def _usual_hold(spec: ScenarioSpec, network: NetworkSpec) -> int:
    """Zero where no XOR could come of it, as the wait would only make a baseline look slower than it is."""
    if spec.side_information == "fixed" or SchedulerSpec.parse(spec.scheduler).family in _NO_XORS:
        return 0
    return min(_LONGEST_HOLD, network.deadline // 10)


def _flow(
    spec: ScenarioSpec, flow_id: int, *, name: str, source: str, to: list[str], answers: int = 0, **keys: Any
) -> ResolvedFlow:
    size, nodes = limits.PACKET_BYTES if answers else limits.MTU, dict[str, str | None].fromkeys(to)
    schedule = Schedule(
        name, spec.seed, size, gap=0, gap_divisor=1, poisson=False, count=None, start=0, stop=spec.duration or NEVER
    )
    return ResolvedFlow(
        name=name,
        id=flow_id,
        spec=FlowSpec.model_construct(to=nodes, sender=None if source == RELAY else source, **keys),
        to=nodes,
        programs_at=frozenset(to),
        schedule=schedule,
        size=size,
        count=None,
        live=True,
        answers=answers,
        routed=not answers,
    )
