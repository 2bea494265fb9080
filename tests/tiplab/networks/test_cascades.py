"""Sizes of cascades, against exact fractions, enumeration and simulation."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import tipcore as tc
from tiplab.networks import (
    cascade_sizes,
    network_model,
    simulate_cascade_sizes,
    simulate_pair_recoveries,
)
from tiplab.simulation import EventLimitError

PATCH = tc.Patch(0.51, 0.4, 1, 0.06)
ALLEE = tc.Patch.from_life_history(1.5, 1, 20, 4)
PAIR = tc.two_patch(0.51, 0.51, D=0.5)
UNEVEN = tc.Model(
    [tc.Patch(1.5, 0.5, 1, 0.4, c=2), tc.Patch(0.6, 0.9, 1, 0.3), tc.Patch(1, 0.2, 1, 0.1, b=2)],
    [[0, 0.8, 0], [0.1, 0, 0.5], [0.3, 0, 0]],
    cap=(5, 4, 6),
)
HIGH, LOW = (4, 4, 5), (1, 1, 2)
WATCHES = ["corners", "counts"]


def sizes_by_remembering_the_worst(model, first, watch):
    """Solve the chain on (state, most low so far) with dense LU, and no emulator."""
    Q, k = tc.generator(model).toarray(), len(HIGH)
    states = list(np.ndindex(model.shape))
    A, b = np.eye(k * len(states)), np.zeros((k * len(states), k))
    for (i, state), most in itertools.product(enumerate(states), range(1, k + 1)):
        triples, row = list(zip(state, LOW, HIGH, strict=True)), i * k + most - 1
        seen = watch == "counts" or all(n in (L, H) for n, L, H in triples)
        if not any(state):
            b[row, k - 1] = 1
        elif seen and all(n >= H for n, _, H in triples):
            b[row, most - 1] = 1
        else:
            worst = max(most, seen * sum(n <= L for n, L, _ in triples))
            A[row, worst - 1 :: k] += np.where(Q[i] > 0, Q[i] / Q[i, i], 0)
    start = [LOW[i] if i == first else HIGH[i] for i in range(k)]
    return np.linalg.solve(A, b)[states.index(tuple(start)) * k]


@pytest.mark.parametrize("watch", WATCHES)
def test_exact_sizes_match_a_chain_that_remembers_its_worst(watch):
    every = cascade_sizes(UNEVEN, HIGH, LOW, first=None, watch=watch)
    for first in range(3):
        expected = sizes_by_remembering_the_worst(UNEVEN, first, watch)
        np.testing.assert_allclose(every.sel(first=first), expected, rtol=1e-10)
        one = cascade_sizes(UNEVEN, HIGH, LOW, first=first, watch=watch)
        np.testing.assert_allclose(one, expected, rtol=1e-10)


@pytest.mark.parametrize("watch", WATCHES)
@pytest.mark.parametrize("first", [0, 2])
def test_simulated_sizes_match_the_exact_ones(watch, first):
    exact = cascade_sizes(UNEVEN, HIGH, LOW, first=first, watch=watch)
    seen = simulate_cascade_sizes(UNEVEN, HIGH, LOW, first=first, watch=watch, runs=8000, rng=1)
    assert (abs(seen.probability - exact) < 4 * seen.standard_error).all()
    np.testing.assert_allclose(seen.high - seen.low, 2 * 1.96 * seen.standard_error, rtol=0.1)


def test_a_rare_total_collapse_keeps_its_digits():
    # Patch 0 only grows, so all are low only if patch 1 loses its one spare animal first.
    death = Fraction(1, 10**20)
    model = tc.Model([tc.Patch(1, 0, 0, 0), tc.Patch(0, 0, float(death), 0)], 0, cap=2)
    sizes = cascade_sizes(model, 2, 1, watch="counts")
    assert float(sizes[-1]) == pytest.approx(float(2 * death / (1 + 2 * death)), rel=1e-14, abs=0)


def test_twenty_dying_patches_all_fall_and_unseen_sizes_keep_an_interval():
    model = network_model(nx.cycle_graph(20), tc.Patch(0, 0, 1, 0), 0.1, cap=5)
    seen = simulate_cascade_sizes(model, 3, 1, watch="counts", runs=50, rng=2)
    assert (seen["sample"] == 20).all()
    np.testing.assert_allclose(seen.high[:-1], 1 - 0.025 ** (1 / 50))
    with pytest.raises(ValueError, match='watch="counts"'):
        simulate_cascade_sizes(model, 3, 1, watch="corners", runs=1, rng=2)


def test_by_default_a_recovery_counts_wherever_the_patches_stand():
    ring = network_model(nx.cycle_graph(4), ALLEE, 0.05, cap=50)
    seen = simulate_cascade_sizes(ring, 15, 2, runs=2000, rng=1).sel(size=4)
    # A separate Gillespie loop gave 0.449 ± 0.002, in 100,000 runs.
    assert abs(seen.probability - 0.449) < 4 * seen.standard_error

    pair = tc.Model([ALLEE] * 2, 0.05, 50)
    n = np.indices(pair.shape)
    recovery = tc.hitting_probability(pair, (2, 15), n.min(axis=0) >= 15, n.max(axis=0) <= 2)
    assert float(cascade_sizes(pair, 15, 2)[0]) == pytest.approx(recovery, rel=1e-10)
    seen = simulate_pair_recoveries(pair, 15, 2, runs=4000, rng=1).mean()
    assert abs(seen - recovery) < 4 * math.sqrt(recovery * (1 - recovery) / 4000)


@pytest.mark.parametrize("function", [simulate_cascade_sizes, simulate_pair_recoveries])
def test_unfinished_runs_are_never_dropped(function):
    with pytest.raises(EventLimitError, match="max_events = 3"):
        function(PAIR, 10, 1, runs=10, rng=3, max_events=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"high": 11}, "patch 1 has low 1, high 11"),
        ({"low": (1, 10)}, "patch 2 has low 10"),
        ({"low": 0}, "low is 0"),
        ({"high": (5, 5, 5)}, "has 3 entries"),
        ({"first": 2}, "from 0 to 1"),
        ({"first": -1}, "from 0 to 1"),
        ({"watch": "all"}, "watch is 'all'"),
    ],
)
def test_a_bad_cascade_is_explained(change, message):
    arguments = {"high": 10, "low": 1} | change
    with pytest.raises(ValueError, match=message):
        cascade_sizes(PAIR, **arguments)
    with pytest.raises(ValueError, match=message):
        simulate_cascade_sizes(PAIR, **arguments, runs=1, rng=0)


@pytest.mark.parametrize("watch", WATCHES)
def test_twenty_patches_are_too_many_to_solve(watch):
    with pytest.raises(ValueError, match="memory"):
        cascade_sizes(network_model(nx.cycle_graph(20), PATCH, cap=10), 10, 1, watch=watch)
