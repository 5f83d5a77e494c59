"""The paper's integer programme, on OR-Tools CP-SAT.

x[v, h] puts request v in the h-th frame, which lasts T[h]; z[v] is 1 if v misses. The paper sends its
misses last, where they harm no one, and here they are left unsent. Enforced constraints stand for its ξ.
"""

from dataclasses import dataclass
from itertools import accumulate, combinations
from typing import Any, NamedTuple

from common.bitmap import members
from common.errors import InputError
from common.scenario.resolved import ResolvedScenario
from relay.graph.coding_graph import CodingGraph
from rsnc.studies.codinggraph import at_decision

_MOST_REQUESTS = 150


@dataclass(frozen=True)
class PlannedFrame:
    start_ns: int
    airtime_ns: int
    rate_bps: int
    packets: list[str]
    receivers: list[str]


@dataclass(frozen=True)
class Solution:
    requests: int
    misses: int
    benefit_lost: float
    proved: bool
    bound: float  # no schedule loses less
    frames: list[PlannedFrame]


class _Found(NamedTuple):
    frames: list[PlannedFrame]
    gain: float
    most: float  # that any schedule could gain
    proved: bool


def solve(scenario: ResolvedScenario, seconds: float) -> Solution:
    if not scenario.predictable or any(link.limited for link in scenario.links.values()):
        raise InputError(
            "the paper's programme covers a batch on steady, loss-free links with `phy: ideal` and no `limit` or "
            "small `burst`; for token buckets use --scheduler optimal, and otherwise --scheduler lookahead"
        )
    wanted = [name for link in scenario.links.values() for name in link.spec.wants]
    if len(wanted) > _MOST_REQUESTS:
        raise InputError(f"{len(wanted):,} requests are over the programme's limit of {_MOST_REQUESTS}")
    total = sum(scenario.packets[name].benefit for name in wanted)
    whole = scenario.changed(scheduler="edf", window=_MOST_REQUESTS)
    found = at_decision(whole, lambda graph, _: _Programme(graph).solve(seconds))
    frames, gain, most, proved = found or _Found([], gain=0.0, most=0.0, proved=True)
    misses = len(wanted) - sum(len(frame.receivers) for frame in frames)
    return Solution(len(wanted), misses, round(total - gain, 9), proved, round(total - most, 9), frames)


class _Programme:
    def __init__(self, graph: CodingGraph) -> None:
        try:
            from ortools.sat.python import cp_model
        except ImportError:
            raise InputError(
                "rsnc solve needs OR-Tools; install rsnc's `solve` extra, or: pip install ortools"
            ) from None
        if sum(graph.weights) > 2**50:
            raise InputError("the benefits have too many digits for the solver; round them")
        self._graph = graph
        self._solver = cp_model.CpSolver()
        model: Any = cp_model.CpModel()
        vertices = list(members(graph.pending))
        alone = {v: graph.assess(1 << v).airtime for v in vertices}
        horizon = min(max(graph.dues), len(vertices) * graph.config.airtime(graph.sizes[0], graph.rates[-1][0], 1))
        slots = range(sum(end <= horizon for end in accumulate(sorted(alone.values()))))
        x = {(v, h): model.new_bool_var(f"x{v}_{h}") for v in vertices for h in slots}
        z = {v: model.new_bool_var(f"z{v}") for v in vertices}
        lasts = [model.new_int_var(0, horizon, f"T{h}") for h in slots]
        for v in vertices:
            model.add_exactly_one(z[v], *(x[v, h] for h in slots))
            for h in slots:
                model.add(lasts[h] >= alone[v] * x[v, h])
                model.add(sum(lasts[: h + 1]) <= min(horizon, graph.dues[v])).only_enforce_if(x[v, h])
        for u, v in combinations(vertices, 2):
            together = graph.assess(1 << u | 1 << v).airtime
            for h in slots:
                if not graph.adjacent[u] >> v & 1:
                    model.add_at_most_one(x[u, h], x[v, h])
                elif together > max(alone[u], alone[v]):  # one has the long packet, the other the slow link
                    model.add(lasts[h] >= together).only_enforce_if(x[u, h], x[v, h])
        for h in slots[1:]:  # empty frames come last
            for v in vertices:
                model.add_bool_or(~x[v, h], *(x[u, h - 1] for u in vertices))
        model.minimize(sum(graph.weights[v] * z[v] for v in vertices))
        self._model, self._x, self._slots, self._vertices = model, x, slots, vertices

    def solve(self, seconds: float) -> _Found:
        graph, solver = self._graph, self._solver
        solver.parameters.max_time_in_seconds = seconds
        solver.parameters.num_workers = 8  # its portfolio of strategies, whatever the cores
        status = solver.status_name(solver.solve(self._model))
        frames, now, gain = [], 0, 0
        for h in self._slots if status in ("OPTIMAL", "FEASIBLE") else ():
            if clique := sum(1 << v for v in self._vertices if solver.value(self._x[v, h])):
                candidate = graph.assess(clique)
                packets = sorted(graph.packets(clique), key=lambda packet: packet.number)
                receivers = [graph.requests[v].link.name for v in members(clique)]
                frames.append(
                    PlannedFrame(now, candidate.airtime, candidate.rate, [p.name for p in packets], receivers)
                )
                now, gain = now + candidate.airtime, gain + graph.search.weigh(clique)
        most = graph.search.weigh(graph.pending) - max(0, round(solver.best_objective_bound))
        return _Found(frames, gain / graph.config.scale, most / graph.config.scale, proved=status == "OPTIMAL")
