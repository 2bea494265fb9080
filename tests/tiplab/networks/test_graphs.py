"""Models from graphs, against hand-written matrices."""

import networkx as nx
import numpy as np
import pytest

import tipcore as tc
from tiplab.networks import (
    network_model,
)

PATCH = tc.Patch(0.51, 0.4, 1, 0.06)


@pytest.mark.parametrize(
    ("graph", "rows"),
    [
        (nx.path_graph(4), "0100 1010 0101 0010"),
        (nx.cycle_graph(4), "0101 1010 0101 1010"),
        (nx.star_graph(3), "0111 1000 1000 1000"),
        (nx.complete_graph(4), "0111 1011 1101 1110"),
        (nx.DiGraph([("z", "a", {"weight": 3}), ("a", "m", {"weight": 1})]), "030 001 000"),
        (nx.MultiGraph([(0, 1, {"weight": 1}), (0, 1, {"weight": 4})]), "05 50"),
    ],
)
def test_edges_become_dispersal(graph, rows):
    matrix = [[int(digit) / 2 for digit in row] for row in rows.split()]
    assert network_model(graph, PATCH, 0.5, cap=7) == tc.Model([PATCH] * len(matrix), matrix, 7)


@pytest.mark.parametrize("attribute", ["rate", "Rate", "dispersal", "Weight"])
def test_an_edge_may_give_its_rate(attribute):
    graph = nx.Graph([(0, 1, {attribute: 0.001, "length": 7})])
    assert network_model(graph, PATCH, cap=5) == tc.Model([PATCH] * 2, 0.001, 5)
    assert network_model(graph, PATCH, 2, 5, weight=attribute) == tc.Model([PATCH] * 2, 0.002, 5)
    assert network_model(graph, PATCH, 2, 5, weight=None) == tc.Model([PATCH] * 2, 2, 5)


def test_patches_caps_and_weights_can_be_named():
    other = tc.Patch(1, 0, 2, 0)
    graph = nx.Graph([("b", "a", {"weight": 9, "flow": 2})])
    model = network_model(graph, {"a": other, "b": PATCH}, cap={"a": 3, "b": 5}, weight="flow")
    assert model == tc.Model([PATCH, other], 2, (5, 3))
    assert network_model(graph, PATCH, weight=None) == tc.Model([PATCH] * 2, 1, "auto")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"graph": [[0, 1], [1, 0]]}, "NetworkX graph"),
        ({"graph": nx.Graph()}, "no nodes"),
        ({"graph": nx.Graph([(0, 0)])}, "edge to itself"),
        ({"graph": nx.MultiGraph([(0, 1), (0, 1, {"weight": -1})])}, "from 0 to 1 is -1"),
        ({"graph": nx.Graph([(0, 1, {"weight": "2"})])}, "must be a number"),
        ({"patches": [PATCH]}, "has 1 entries"),
        ({"patches": {0: PATCH}}, "no entry for node 1"),
        ({"cap": {0: 1, 1: 1, 2: 1}}, "not a node"),
        ({"dispersal": np.nan}, "dispersal is nan"),
        ({"weight": "flow"}, "no edge has"),
        ({"graph": nx.Graph([(0, 1, {"weight": 0.01}), (1, 2)])}, "1 to 2 has no 'weight'"),
        ({"graph": nx.Graph([(0, 1), (1, 2, {"rate": 0.01})])}, "0 to 1 has no 'rate'"),
        ({"graph": nx.Graph([(0, 1, {"rate": 0.01, "weight": 2})])}, "each could set the rate"),
        ({"graph": nx.Graph([(0, 1, {"rate": 0.01})]), "dispersal": 2}, "Leave dispersal out"),
    ],
)
def test_a_bad_network_is_explained(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        network_model(**{"graph": nx.path_graph(2), "patches": PATCH, "cap": 5} | change)
