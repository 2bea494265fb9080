"""A live model of each view."""

import networkx as nx

import tipcore as tc
import tiplab
from tiplab import page

FLICKERING = tc.Model([tc.Patch(0, 0.16, 1.625, 0.006, immigration=6.25)], 0, 110)


def patch(beta):
    return tc.two_patch(beta, beta, 0).patches[0]


def pair(D):
    return tc.two_patch(0.51, 0.51, D, cap=30)


def on(graph):
    return lambda beta, D: tiplab.network_model(graph, patch(beta), D, cap=35)


GRID = {"beta": [0.05, 0.1, 0.2, 0.3, 0.5], "D": [0.01, 0.03, 0.1, 0.3, 1]}
VIEWS = {
    "counts": lambda: page.live(pair, (12, 17), {"D": [0, 0.5, 5]}, caption="Two.", seed=1),
    "histogram": lambda: page.live(FLICKERING, (5,), view="histogram", seed=1),
    "tally": lambda: page.live(pair, (1, 10), {"D": [0.1, 0.5]}, race=((10, 10), (1, 1)), seed=1),
    "row": lambda: page.live(on(nx.path_graph(24)), [15] * 24, GRID, opening={"beta": 0.3}, seed=1),
    "map": lambda: page.live(
        on(nx.grid_2d_graph(30, 30)), [15] * 900, GRID, opening={"beta": 0.3, "D": 0.1}, seed=1
    ),
}
