"""Rows of pairs, against the exact solver on each pair."""

import networkx as nx
import numpy as np
import pytest

import tipcore as tc
from tiplab.networks import (
    network_model,
    simulate_pair_recoveries,
)

PAIR = tc.two_patch(0.51, 0.51, D=0.5)
UNEVEN = tc.Model(
    [tc.Patch(1.5, 0.5, 1, 0.4, c=2), tc.Patch(0.6, 0.9, 1, 0.3), tc.Patch(1, 0.2, 1, 0.1, b=2)],
    [[0, 0.8, 0], [0.1, 0, 0.5], [0.3, 0, 0]],
    cap=(5, 4, 6),
)
HIGH, LOW = (4, 4, 5), (1, 1, 2)


def test_unlinked_pairs_recover_independently():
    better, runs = tc.two_patch(0.9, 1.2, D=0.5), 6000
    model = network_model(nx.Graph([(0, 1), (2, 3)]), PAIR.patches + better.patches, 0.5, cap=10)
    recovered = simulate_pair_recoveries(model, 10, 1, watch="corners", runs=runs, rng=4)
    p = [tc.hitting_probability(pair, (1, 10), (10, 10), (1, 1)) for pair in (PAIR, better)]
    expected = np.array([*p, p[0] * p[1]])
    seen = [*recovered.mean("run").values, float(recovered.all("pair").mean())]
    assert (abs(seen - expected) < 4 * np.sqrt(expected * (1 - expected) / runs)).all()


def test_pairs_need_an_even_number_of_patches():
    with pytest.raises(ValueError, match="even number"):
        simulate_pair_recoveries(UNEVEN, HIGH, LOW, runs=1, rng=0)
