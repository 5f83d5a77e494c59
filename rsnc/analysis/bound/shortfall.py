"""The fewest requests that a link must miss, if it may serve parts of packets and does nothing else."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from itertools import chain, pairwise
from typing import NamedTuple

from common.scenario.flows.resolved import ResolvedFlow
from rsnc.analysis.bound.demand import LinkDemand, RequestWindow
from rsnc.analysis.bound.supply import Supply

Reachable = Callable[[RequestWindow], bool]

_ROUNDING = 1e-6  # of a packet


class LongRun(NamedTuple):
    misses: float
    requests: float


def misses_in_this_run(demand: LinkDemand, supply: Supply, reachable: Reachable) -> float:
    """Most are met if the cheapest come first. So each cost gets what it adds to that which cheaper ones can use."""
    misses = float(sum(not reachable(need) for need in demand.needs()))
    unserved_of_cheaper = 0.0
    for cost in sorted({cost for cost in supply.costs.values() if 0 < cost < math.inf}):
        needs = (need for need in demand.needs() if supply.costs[need.size] <= cost and reachable(need))
        unserved = _unserved((supply.before(n.start), supply.by(n.due), supply.costs[n.size]) for n in needs)
        misses += (unserved - unserved_of_cheaper) / cost
        unserved_of_cheaper = unserved
    return misses


def _unserved(jobs: Iterable[tuple[float, float, float]]) -> float:
    """Each job is a start, an end and a cost, on the supply's running total. Earliest end first leaves the least."""
    unserved = now = 0.0
    waiting: list[tuple[float, float, float]] = []
    for start, new_end, new_cost in chain(jobs, [(math.inf, math.inf, 0.0)]):
        while waiting and now < start:
            end, left, cost = heappop(waiting)
            stop = max(now, min(end, start))
            if left <= stop - now:
                now += left
                continue
            left, now = left - (stop - now), stop
            if end > start:
                heappush(waiting, (end, left, cost))
            elif left > cost * _ROUNDING:
                unserved += left
        now = max(now, start)
        heappush(waiting, (new_end, new_cost, new_cost))
    return unserved


def misses_in_the_long_run(demand: LinkDemand, supplies: list[Supply], reachable: Reachable) -> LongRun:
    """Of steady flows, when nothing can be put off until a flow has ended."""
    spans = [(flow, *_lifetime(flow)) for flow in demand.flows]
    misses = requests = 0.0
    for start, end in pairwise(sorted({time for _, *times in spans for time in times})):
        offered: dict[int, float] = defaultdict(float)  # packets, by size
        for flow, first, last in spans:
            if first <= start < last:
                count = (end - start) * flow.schedule.gap_divisor / flow.schedule.gap
                need = RequestWindow(*demand.window(flow), demand.rounded(flow.size))
                requests += count
                if reachable(need):
                    offered[need.size] += count
                else:
                    misses += count
        misses += max(_left_over(offered, supply, end - start) for supply in supplies)
    return LongRun(misses, requests)


def _lifetime(flow: ResolvedFlow) -> tuple[int, int]:
    schedule = flow.schedule
    end = min(schedule.stop, schedule.start + (flow.count or 0) * schedule.gap // schedule.gap_divisor)
    return schedule.start, max(schedule.start, end)


def _left_over(offered: dict[int, float], supply: Supply, time: int) -> float:
    budget, left = supply.speed * time, 0.0
    for size, count in sorted(offered.items()):
        if cost := supply.costs[size]:
            served = min(count, budget / cost)
            budget, left = max(0.0, budget - served * cost), left + count - served
    return left
