import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.bitmap import members
from relay.graph.clique import CliqueSearch
from rsnc.studies.codinggraph import at_decision
from tests.scenarios import resolved


def search_of(graph, steps=10**9):
    adjacent = [sum(1 << u for u in graph[v]) for v in graph]
    alone = [1 << v for v in graph]
    search = CliqueSearch(adjacent, alone, alone, [graph.nodes[v]["weight"] for v in graph])
    search.steps = steps
    return search


def random_graph(size, density, seed, heaviest):
    graph, rng = nx.gnp_random_graph(size, density, seed), random.Random(seed)
    nx.set_node_attributes(graph, {v: rng.randint(1, heaviest) for v in graph}, "weight")
    return graph


def is_clique(graph, bits):
    vertices = list(members(bits))
    return graph.subgraph(vertices).number_of_edges() == len(vertices) * (len(vertices) - 1) // 2


@given(st.integers(1, 26), st.floats(0, 1), st.integers(0, 999), st.sampled_from([1, 9]))
def test_it_agrees_with_networkx(size, density, seed, heaviest):
    graph = random_graph(size, density, seed, heaviest)
    clique, weight = search_of(graph).heaviest(2**size - 1, -1)
    assert is_clique(graph, clique)
    assert weight == sum(graph.nodes[v]["weight"] for v in members(clique)) == nx.max_weight_clique(graph)[1]


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_on_long_queues_of_repairs(seed):
    rng, names = random.Random(seed), "abcdefg"
    patterns = [rng.sample(names, rng.randint(2, 3)) for _ in range(8)]
    lacking = {f"p{k}": rng.choice(patterns) for k in range(28)}
    receivers = {
        name: {
            "rate": "1 Mbps",
            "has": [packet for packet, who in lacking.items() if name not in who],
            "wants": {packet: f"{rng.randint(1, 9)} s" for packet, who in lacking.items() if name in who},
        }
        for name in names
    }
    packets = {packet: {"benefit": rng.randint(1, 1 + seed % 3)} for packet in lacking}

    def look(graph, choice):
        plain = nx.Graph({v: list(members(near)) for v, near in enumerate(graph.adjacent)})
        nx.set_node_attributes(plain, dict(enumerate(graph.weights)), "weight")
        return choice.scoring.candidate.gain, nx.max_weight_clique(plain)[1]

    ours, theirs = at_decision(resolved({"receivers": receivers, "packets": packets}), look)
    assert ours == theirs


def test_a_search_that_runs_out_of_steps_says_so_and_still_gives_a_clique():
    graph = random_graph(70, 0.8, 1, 9)
    search = search_of(graph, steps=50)
    clique, _ = search.heaviest(2**70 - 1, -1)
    assert search.cut_short
    assert clique and is_clique(graph, clique)
    assert search.steps > -70
