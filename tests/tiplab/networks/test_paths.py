"""The likeliest path, against dense solves of every route."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import tipcore as tc
from tiplab.networks import (
    likeliest_path,
)

ALLEE = tc.Patch.from_life_history(1.5, 1, 20, 4)
UNEVEN = tc.Model(
    [tc.Patch(1.5, 0.5, 1, 0.4, c=2), tc.Patch(0.6, 0.9, 1, 0.3), tc.Patch(1, 0.2, 1, 0.1, b=2)],
    [[0, 0.8, 0], [0.1, 0, 0.5], [0.3, 0, 0]],
    cap=(5, 4, 6),
)
HIGH, LOW = (4, 4, 5), (1, 1, 2)


def chance_of_route(model, route):
    """From each state, the chance of following these patterns, by dense solves from the last."""
    Q, n = tc.generator(model).toarray(), np.array(list(np.ndindex(model.shape)))
    is_low, is_high = n <= LOW, n >= HIGH
    all_low = is_low.all(axis=1)
    chance = 1.0 * all_low
    for pattern, following in reversed([*itertools.pairwise(route), (route[-1], None)]):
        after = is_low | (np.array(pattern) & ~is_high)
        inside = (after == pattern).all(axis=1) & ~all_low
        if following is not None:
            chance = chance * (after == following).all(axis=1)
        chance[inside] = np.linalg.solve(-Q[inside][:, inside], Q[inside] @ (chance * ~inside))
    return chance


@pytest.mark.parametrize("scale", [0.01, 1])
def test_the_likeliest_path_beats_every_other(scale):
    model = tc.Model(UNEVEN.patches, scale * np.array(UNEVEN.dispersal), UNEVEN.cap)
    routes = nx.all_simple_paths(nx.hypercube_graph(3), (0, 0, 0), (1, 1, 1))
    flags = [np.array(route, dtype=bool).tolist() for route in routes]
    chance, best = max((chance_of_route(model, x)[model.index(HIGH)], x) for x in flags)
    path = likeliest_path(tc.exact_emulator(model, HIGH, LOW))
    assert path.states == tuple("".join(np.where(pattern, "L", "H")) for pattern in best)
    assert [path.probability, math.prod(path.steps)] == pytest.approx([chance] * 2, rel=1e-10)


def test_patches_that_fall_one_by_one_are_not_said_to_fall_together():
    pair = tc.Model([ALLEE] * 2, 0.05, 50)
    path = likeliest_path(tc.exact_emulator(pair, 15, 2))
    assert path.states in [("HH", "LH", "LL"), ("HH", "HL", "LL")] and 0.4 < path.share < 0.5
    struck = pair.changed(hazards=[tc.Catastrophe(0.5, 0.05)])
    assert likeliest_path(tc.exact_emulator(struck, 15, 2)).states == ("HH", "LL")


def test_the_share_of_a_path_is_that_of_its_order_when_nothing_recovers():
    dying = tc.Model([tc.Patch(0, 0, 3, 0), tc.Patch(0, 0, 1, 0)], 0, cap=2)
    path = likeliest_path(tc.exact_emulator(dying, 2, 1))
    assert path.states == ("HH", "LH", "LL") and path.share == pytest.approx(3 / 4)


def test_a_network_that_cannot_fall_has_no_path():
    model = tc.Model([tc.Patch(1, 0, 0, 0)] * 2, 0, cap=3)
    with pytest.raises(ValueError, match="no path leads from HH to LL"):
        likeliest_path(tc.exact_emulator(model, 3, 1))
