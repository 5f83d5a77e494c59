"""What a link is asked to carry: each request's size, and the time within which its frames must be on the air."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator
from heapq import merge
from typing import NamedTuple

from common.scenario.flows.resolved import ResolvedFlow
from common.scenario.links.resolved import ResolvedLink
from common.scenario.resolved import ResolvedScenario

_MOST_SIZES = 16  # each takes a pass over the requests


class RequestWindow(NamedTuple):
    start: int
    due: int  # the last instant at which a frame can end and still arrive in time
    size: int


class FlowArrivals:
    """Those of the scenario's seed, as the run will have them."""

    def __init__(self, flow: ResolvedFlow, first_release: bool) -> None:
        self.flow = flow
        self.times, self.sizes = array("q"), array("I")
        for arrival in flow.source(first_release).scheduled(flow.schedule):
            self.times.append(flow.schedule.start + arrival.time)
            self.sizes.append(len(arrival.payload))


class LinkDemand:
    def __init__(self, scenario: ResolvedScenario, link: ResolvedLink, arrivals: list[FlowArrivals]) -> None:
        self._links, self._latency = scenario.links, _least_latency(link)
        self._batch = [(deadline, scenario.packets[name].size) for name, deadline in link.spec.wants.items()]
        self._arrivals = [each for each in arrivals if link.name in each.flow.to and each.times]
        self.flows = [each.flow for each in arrivals if link.name in each.flow.to]
        self.count = len(self._batch) + sum(len(each.times) for each in self._arrivals)
        deadlines = [deadline for deadline, _ in self._batch]
        self.first = 0 if self._batch else min((each.times[0] for each in self._arrivals), default=0)
        self.end = max([0, *deadlines, *(each.times[-1] + each.flow.spec.deadline for each in self._arrivals)])
        self.longest_wait = max([0, *deadlines, *(flow.spec.deadline for flow in self.flows)])
        sizes = {size for _, size in self._batch}.union(*(each.sizes for each in self._arrivals))
        self.sizes = _few(sorted(sizes | {flow.size for flow in self.flows}))

    def rounded(self, size: int) -> int:
        """Down, which can only lower a bound."""
        return self.sizes[bisect_right(self.sizes, size) - 1]

    def window(self, flow: ResolvedFlow) -> tuple[int, int]:
        """The start and the due time of a packet that is made at time 0."""
        way_up = _least_latency(self._links[flow.spec.sender].up) if flow.spec.sender else 0
        return way_up, flow.spec.deadline - self._latency

    def needs(self) -> Iterator[RequestWindow]:
        """In order of their starts."""
        batch = (RequestWindow(0, deadline - self._latency, self.rounded(size)) for deadline, size in self._batch)
        return merge(batch, *map(self._of_flow, self._arrivals), key=lambda need: need.start)

    def _of_flow(self, arrivals: FlowArrivals) -> Iterator[RequestWindow]:
        start, due = self.window(arrivals.flow)
        for time, size in zip(arrivals.times, arrivals.sizes, strict=True):
            yield RequestWindow(time + start, time + due, self.rounded(size))


def _least_latency(link: ResolvedLink) -> int:
    return max(0, min(step.delay - step.jitter for step in link.latency.values))


def _few(sizes: list[int]) -> list[int]:
    """Of many, some that are spread evenly, with the least and the greatest."""
    if len(sizes) <= _MOST_SIZES:
        return sizes
    return [sizes[k * (len(sizes) - 1) // (_MOST_SIZES - 1)] for k in range(_MOST_SIZES)]
