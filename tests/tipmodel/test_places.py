"""The patches that a hazard covers: names are not positions."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tipcore as tc

life = tc.Patch.from_life_history
PATCHES = [life(0.4, 3, 30), life(0.4, 3, 8)]


def struck(names, patches):
    model = tc.Model(PATCHES, 0, 9, hazards=tc.Catastrophe(0.1, 0.1, patches), names=names)
    return model.events.catastrophes[0].patches


@pytest.mark.parametrize("names", [("1", "2"), (1, 2)])
def test_a_number_that_names_another_patch_is_refused_with_its_cure(names):
    with pytest.raises(ValueError, match=r"name of one patch and the position of another.*'1'"):
        struck(names, np.int64(1))
    assert (struck(names, "1"), struck(names, 0), struck(names, 2)) == ((0,), (0,), (1,))


def test_the_node_of_a_lattice_is_not_two_positions():
    nodes = list(nx.grid_2d_graph(1, 2))
    with pytest.raises(ValueError, match="several positions or the name of one patch"):
        struck(nodes, nodes[1])
    assert struck(nodes, [nodes[1]]) == (1,)


def test_numbered_labels_follow_the_names():
    def counts(names, state):
        return tc.Model(PATCHES, 0, 30, names=names).counts(state)

    assert counts(("2", "1"), pd.Series({1: 3, 2: 20})) == (20, 3)
    assert counts(("1", "0"), {0: 3, 1: 20}) == (20, 3)
    with pytest.raises(ValueError, match="may be positions or the names"):
        counts(("1", "0"), pd.Series({0: 3, 1: 20}))
    with pytest.raises(ValueError, match="no entry for patch '9'"):
        counts(("7", "9"), pd.Series({3: 3, 7: 20}))
