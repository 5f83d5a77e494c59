"""The peer for decisions: Algorithms 1 and 2 written plainly on networkx, for a batch of equal packets."""

from itertools import combinations

import networkx as nx

from common.scenario.resolved import ResolvedScenario

Vertex = tuple[str, str]  # a receiver and a packet


class PlainRsnc:
    def __init__(self, scenario: ResolvedScenario) -> None:
        receivers = scenario.spec.receivers
        rates = {name: link.profile.at(0).rate for name, link in scenario.links.items()}
        self.airtime = {name: scenario.largest * 8 * 10**9 // rate for name, rate in rates.items()}
        self.has = {name: set(receiver.has) for name, receiver in receivers.items()}
        self.left = {(name, p): time for name, receiver in receivers.items() for p, time in receiver.wants.items()}
        self._pass_time(0)

    def _pass_time(self, elapsed: int) -> None:
        self.left = {v: time - elapsed for v, time in self.left.items() if time - elapsed >= self.airtime[v[0]]}

    def graph(self) -> "nx.Graph[Vertex]":
        graph: nx.Graph[Vertex] = nx.Graph()
        graph.add_nodes_from(self.left)
        for u, v in combinations(self.left, 2):
            codes = u[1] == v[1] or (u[1] in self.has[v[0]] and v[1] in self.has[u[0]])
            in_time = max(self.airtime[u[0]], self.airtime[v[0]]) <= min(self.left[u], self.left[v])
            if u[0] != v[0] and codes and in_time:
                graph.add_edge(u, v)
        return graph

    def steps(self) -> list[tuple[list[Vertex], int, int]]:
        """For each rate from the slowest: the clique, its airtime, and how many requests it dooms."""
        graph, steps = self.graph(), []
        for longest in sorted(set(self.airtime.values()), reverse=True):
            subgraph = graph.subgraph(v for v in graph if self.airtime[v[0]] <= longest)
            if subgraph:
                clique, _ = nx.max_weight_clique(subgraph, weight=None)
                airtime = max(self.airtime[receiver] for receiver, _ in clique)
                doomed = sum(v not in clique and airtime + self.airtime[v[0]] > self.left[v] for v in graph)
                steps.append((clique, airtime, doomed))
        return steps

    def send(self) -> int:
        """One decision. Gives the number of requests that it met."""
        clique, airtime, _ = max(self.steps(), key=lambda step: (len(step[0]) - step[2], -step[2]))
        for vertex in clique:
            del self.left[vertex]
        self._pass_time(airtime)
        return len(clique)
