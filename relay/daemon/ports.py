"""Refuses a run whose live flows would send to the run's own ports, or listen on one twice."""

from collections.abc import Mapping
from itertools import combinations

from common.errors import InputError
from common.names import RELAY
from common.net.address import Address, parse_address, show_address
from common.net.loops import HERE, NodePort, clash, feeds
from common.scenario.resolved import ResolvedScenario


def check_ports(
    scenario: ResolvedScenario,
    *,
    hosts: Mapping[str, str],
    relay: Address | None = None,
    listening: Mapping[int, str] | None = None,
) -> None:
    """A receiver that is not in `hosts` may be anywhere. `listening` has the flows' ports that are open already."""

    def port(node: str | None, address: str) -> NodePort:
        return NodePort(
            HERE if node in (None, RELAY) else hosts.get(node or "", f"{node}'s host"), parse_address(address)
        )

    inlets = {"the relay": NodePort(HERE, relay)} if relay else {}
    for flow in scenario.flows:
        if address := (listening or {}).get(flow.id) or flow.spec.listen:
            inlets[f"the flow {flow.name!r}"] = port(flow.spec.sender, address)
    if not listening:
        for (first, one), (second, other) in combinations(inlets.items(), 2):
            if clash(one, other):
                raise InputError(
                    f"{second} cannot listen on {show_address(other.address)}, since {first} listens on "
                    f"{show_address(one.address)}; choose another port"
                )
    outlets = [(flow, node, port(node, to)) for flow in scenario.flows for node, to in flow.to.items() if to]
    for flow, node, outlet in outlets:
        for owner, inlet in inlets.items():
            if feeds(outlet, inlet):
                raise InputError(
                    f"{node} would send the flow {flow.name!r} to {flow.to[node]}, and so back into the run, since "
                    f"{owner} listens on {show_address(inlet.address)}; give the receiving program a port of its own"
                )
