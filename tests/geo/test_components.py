import networkx as nx
import numpy as np
import pytest

from mosher_geo.geo.components import Adjacency, parts, strong_parts


def groups(labels):
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels)}


@pytest.mark.parametrize("links", [0, 5, 30, 60, 120])
def test_parts_and_reach_are_those_that_networkx_finds(links):
    random = np.random.default_rng(links)
    for count in random.integers(1, 60, 40):
        tail, head = random.integers(0, count, (2, links))
        graph = nx.empty_graph(count, nx.DiGraph)
        graph.add_edges_from(zip(tail.tolist(), head.tolist(), strict=True))
        weak, strong = (
            nx.weakly_connected_components(graph),
            nx.strongly_connected_components(graph),
        )
        assert groups(parts(count, tail, head)) == set(map(frozenset, weak))
        assert groups(strong_parts(count, tail, head)) == set(map(frozenset, strong))
        reached = Adjacency.of(count, tail, head).reached(0)
        assert set(np.flatnonzero(reached)) == {0, *nx.descendants(graph, 0)}


def test_a_long_one_way_ring_is_one_part():
    tail = np.random.default_rng(0).permutation(20_000)
    assert len(set(strong_parts(len(tail), tail, np.roll(tail, 1)))) == 1
