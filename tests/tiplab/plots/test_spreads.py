"""Pictures of how a collapse spreads."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from numpy.testing import assert_allclose

import tipcore as tc
import tiplab
from tiplab.plots import spreads

life = tc.Patch.from_life_history
SMALL, LARGE = life(1.5, 1, 20, 4), life(1.5, 1, 40, 8)


def test_a_spread_is_drawn_to_suit_its_network():
    graphs = nx.path_graph(6), nx.grid_2d_graph(2, 3), nx.star_graph(["$a_", *"bcdef"])
    figures = []
    for graph in graphs:
        model = tiplab.network_model(graph, SMALL, 0.1, 50)
        times = tiplab.tipping_times(model, [0, *[20] * 5], 2, 15, runs=1, rng=8)
        figures.append((spreads.spread(times, model), times.values[0]))
        figures[-1][0].canvas.draw()
    (row, a), (grid, b), (star, c) = figures
    assert_allclose(row.axes[0].lines[0].get_xdata(), a)
    assert_allclose(grid.axes[0].images[0].get_array().filled(np.inf).ravel(), b)
    assert_allclose(star.axes[0].collections[1].get_array().filled(np.inf), c)
    assert star.axes[0].texts[0].get_text() == "$a_"
    counts = tiplab.simulate(model, [20] * 6, [0, 1, 2], runs=2, rng=8)
    image = spreads.spread(counts, run=1).axes[0].collections[0]
    assert_allclose(image.get_array(), counts[1].T)
    plt.close("all")
