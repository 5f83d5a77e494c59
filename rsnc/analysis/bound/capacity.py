"""The capacity bound: a miss ratio that no scheduler can expect to get under. See docs/sweeps.md.

Each link is taken alone, as if the medium were its own. Take any stretch of time, and the requests that both arrive and
fall due within it. Under XOR or any linear code, a receiver that decodes k of them has received k frames in that
stretch, one at least as long as each. Whether a frame is lost is drawn after it has been chosen. So the expected hits
can cost no more than the link can be expected to take in during the stretch, through the air and through its bucket.
The bound is the fewest misses that respect this for every stretch at once.

It is of the mean over the channel's draws, for the arrivals of the scenario's seed. One lucky run can be under it.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from common.radio import phy
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario
from common.scenario.schema import Section
from common.scenario.varying import Varying
from rsnc.analysis.bound.demand import FlowArrivals, LinkDemand, RequestWindow
from rsnc.analysis.bound.shortfall import LongRun, misses_in_the_long_run, misses_in_this_run
from rsnc.analysis.bound.supply import NoBound, air, best_chance, tokens

_MOST_PACKETS = 20_000_000
_WIDENS_LINKS = "multicast"
# A new key may open another way to a receiver. It gets no bound until the argument above is checked against it.
_SCENARIO_KEYS = (
    "seed scheduler side_information packet_size phy mac margin duration repair report_interval queue store window "
    "search_steps effort reports packets receivers flows"
)
_LINK_KEYS = (
    "rate trace trace_window snr reliability limit burst loss bursts report_loss delay jitter uplink hears has wants"
)
_FLOW_KEYS = (
    "to sender deadline benefit file pcap port every rate arrivals size count start hold margin retries ordered"
)


@dataclass(frozen=True)
class CapacityBound:
    miss_ratio: float | None = None
    # By the flows' mean rates, with no time to drain. A run of finite length can be under this.
    long_run_miss_ratio: float | None = None
    # What the relay must send, on average, to meet every request.
    frames_per_packet: float | None = None
    why_not: str | None = None


def capacity_bound(scenario: ResolvedScenario) -> CapacityBound:
    """Where there is none, it has only `why_not`."""
    try:
        _require_known(scenario)
        return _bound(scenario)
    except NoBound as reason:
        return CapacityBound(why_not=str(reason))


def bound_for(scenario: ResolvedScenario, summaries: Iterable[Mapping[str, Any]]) -> CapacityBound:
    """To show beside these runs of the scenario."""
    summaries = list(summaries)
    if why_not := next(filter(None, map(departure, summaries)), None):
        return CapacityBound(why_not=why_not)
    if any(widens_links(summary.get("scheduler", "")) for summary in summaries):
        scenario = scenario.changed(scheduler=_WIDENS_LINKS)
    return capacity_bound(scenario)


def departure(summary: Mapping[str, Any]) -> str | None:
    """How a run departed from its scenario, whose bound then says nothing of it."""
    if summary.get("link_changes"):
        return "a link was changed during a run"
    if summary.get("status", "complete") != "complete":
        return "a run was cut short"
    if summary.get("nodes_lost"):
        return "a node was lost during a run"
    return None


def widens_links(scheduler: str) -> bool:
    """Whether a link with `snr` hears more rates under it, so that its bound is lower than the others'."""
    return scheduler.partition("(")[0] == _WIDENS_LINKS


def _require_known(scenario: ResolvedScenario) -> None:
    spec = scenario.spec
    if spec.replay:
        raise NoBound("its packets are a recording")
    for flow in scenario.flows:
        if flow.live:
            raise NoBound(f"the flow {flow.name!r} is live")
        if not flow.to.keys() <= scenario.links.keys():
            raise NoBound(f"the flow {flow.name!r} does not end at receivers")
        for name in flow.to:
            if spec.receivers[name].hears.get(flow.spec.sender or ""):
                raise NoBound(f"{name} may overhear the flow {flow.name!r} without its link")
    sections: list[tuple[Section, str]] = [(spec, _SCENARIO_KEYS)]
    sections += ((receiver, _LINK_KEYS) for receiver in spec.receivers.values())
    sections += ((flow, _FLOW_KEYS) for flow in spec.flows.values())
    for section, known in sections:
        for key in sorted(section.model_fields_set - {*known.split()}):
            if getattr(section, key) != type(section).model_fields[key].get_default(call_default_factory=True):
                raise NoBound(f"it does not take account of `{key}`")
    if sum(flow.count or 0 for flow in scenario.flows) > _MOST_PACKETS:
        raise NoBound(f"the flows have over {_MOST_PACKETS:,} packets")


@dataclass(frozen=True)
class _OfLink:
    requests: int
    misses: float
    long_run: LongRun | None
    frames: float | None  # that must be sent, on average, for it to hear one for each request


def _bound(scenario: ResolvedScenario) -> CapacityBound:
    arrivals = [FlowArrivals(flow, scenario.first_release) for flow in scenario.flows]
    wanted = Counter(name for link in scenario.links.values() for name in link.spec.wants)
    links: list[_OfLink] = []
    alike: dict[str, _OfLink] = {}
    for link in scenario.links.values():
        flows = [flow for flow in scenario.flows if link.name in flow.to]
        shares = any(len(flow.to) > 1 for flow in flows) or any(wanted[name] > 1 for name in link.spec.wants)
        key = repr((vars(link.spec), [flow.id for flow in flows], shares))
        if key not in alike:
            alike[key] = _of_link(scenario, link, LinkDemand(scenario, link, arrivals), shares)
        links.append(alike[key])
    requests = sum(link.requests for link in links)
    if not requests:
        raise NoBound("there are no requests")
    misses = sum(link.misses for link in links)

    long_runs = [link.long_run for link in links if link.long_run]
    offered = sum(each.requests for each in long_runs) if len(long_runs) == len(links) else 0
    long_run = _share(sum(each.misses for each in long_runs), offered) if offered else None

    # Nothing but the relay's frames can tell anyone of a packet of its own flows.
    new = sum(len(each.times) for each in arrivals if not each.flow.spec.sender)
    frames = max([new, *(link.frames or 0 for link in links)])
    packets = len(wanted) + sum(len(each.times) for each in arrivals)
    return CapacityBound(_share(misses, requests), long_run, None if misses else frames / packets)


def _share(part: float, whole: float) -> float:
    return min(1.0, max(0.0, round(part / whole, 12)))


def _of_link(scenario: ResolvedScenario, link: ResolvedLink, demand: LinkDemand, shares: bool) -> _OfLink:
    """`shares`: another receiver wants some of its packets."""
    if not demand.sizes:
        return _OfLink(requests=0, misses=0, long_run=LongRun(0, 0), frames=None)
    through_air = air(link, demand, phy.AIRTIME[scenario.spec.phy])
    supplies, chance = [through_air], best_chance(link)
    if link.limited:
        # A dropped frame pays too. But a repeat that is meant for another receiver can come free, and make up for it.
        # So does the link layer's retry.
        supplies.append(tokens(link, demand, chance=1.0 if shares or scenario.contended else chance))

    def reachable(need: RequestWindow) -> bool:
        return need.due - need.start >= through_air.costs[need.size]

    steady = link.steady and not any(isinstance(value, Varying) for value in vars(link.spec).values())
    streams = all(flow.spec.source == "generated" and flow.schedule.gap for flow in demand.flows)
    has_long_run = steady and streams and not link.spec.wants
    return _OfLink(
        requests=demand.count,
        misses=max(misses_in_this_run(demand, supply, reachable) for supply in supplies),
        long_run=misses_in_the_long_run(demand, supplies, reachable) if has_long_run else None,
        frames=demand.count / chance if chance else None,
    )
