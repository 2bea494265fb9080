"""The pattern emulator, against exact solves of a few patches."""

import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipcore as tc
import tiplab
import tipsolve

life = tc.Patch.from_life_history
SMALL, LARGE = life(1.5, 1, 20, 4), life(1.5, 1, 40, 8)


def agrees(sample, expected):
    sample = np.asarray(sample)
    return abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(sample.size)


def exact_collapse(model, high, low):
    all_low = (np.indices(model.shape) <= low).all(axis=0)
    return tc.mfpt(model, high, all_low, stop_when_empty=False)


LOCAL = [tc.Catastrophe(0.05, 0.3, patches=[i]) for i in (0, 1)]
WEAK = {
    "equal": (tc.Model([LARGE] * 2, 0.03, 80), (40, 40), 2),
    "lopsided": (
        tc.Model([life(1, 1, 150, 10), life(1, 1, 12, 2)], [[0, 0.01], [0.1, 0]], (260, 45)),
        (150, 12),
        2,
    ),
    "one way": (tc.Model([LARGE, SMALL], [[0, 0.02], [0, 0]], 80), (40, 20), 0),
    "no threshold": (tc.Model([life(0.5, 2, 25)] * 2, 0.003, 70), (25, 25), 3),
    "hazards": (tc.Model([LARGE] * 2, 0.01, 90, hazards=[*LOCAL, tc.Noise(0.2)]), (40, 40), 2),
    "immigrants": (tc.Model([life(1.5, 1, 40, 12, immigration=0.2)] * 2, 0.01, 80), (40, 40), 2),
    "a ceiling": (tc.Model([life(1, 1, 25, 4, regulation="ceiling")] * 2, 0.01, 40), (22, 22), 1),
    "litters": (tc.Model([tc.Patch(0.3, 0.3, 1, 0.05, b=2, c=2)] * 2, 0.01, 50), (10, 10), 1),
}


@pytest.mark.parametrize("case", WEAK)
def test_on_weak_links_the_emulator_is_close_and_knows_its_error(case):
    model, high, low = WEAK[case]
    emulator = tiplab.pattern_emulator(model, high, low)
    time = emulator.collapse_time()
    error = time / exact_collapse(model, high, low) - 1
    assert abs(error) < 0.15 and time.method == "solved" and time.notes == ()
    assert_allclose([emulator.error, time.error], error, atol=1e-6)


def test_one_patch_is_emulated_exactly():
    model = tc.Model([LARGE], 0, "auto")
    time = tiplab.pattern_emulator(model, 40, 2).collapse_time()
    assert time == pytest.approx(exact_collapse(model, [40], 2), rel=1e-9)
    assert pickle.loads(pickle.dumps(time)).method == "solved"


def test_flip_rates_are_those_of_one_patch_with_immigrants():
    emulator = tiplab.pattern_emulator(tc.Model([LARGE] * 2, 0.02, 80), 40, 0, test=False)
    for pattern, inflow in [("HH", 0.02 * emulator.high_sizes[1]), ("HL", 0)]:
        alone = tc.Model([life(1.5, 1, 40, 8, harvest=0.02, immigration=inflow)], 0, 80)
        expected = 1 / exact_collapse(alone, [40], 0)
        assert emulator.flip_rates(pattern)[0] == pytest.approx(expected, rel=1e-3)  # three digits
    assert not emulator.flip_rates([False, False]).any()
    assert np.isnan(emulator.error) and "not tested" in repr(emulator.collapse_time())


def test_strong_links_are_refused_unless_the_test_is_turned_off():
    strong = tc.Model([LARGE] * 2, 0.3, 80)
    with pytest.raises(ValueError, match=r"too strong.*against a true 705\.6"):
        tiplab.pattern_emulator(strong, 40, 2)
    untested = tiplab.pattern_emulator(strong, 40, 2, test=False)
    assert "any factor" in untested.simulate(None, [1], runs=1, rng=1).attrs["notes"][0]


def test_one_strong_link_is_found_among_many_weak_ones():
    graph = nx.cycle_graph(500)
    nx.set_edge_attributes(graph, 1, "weight")
    graph[300][301]["weight"] = 100
    with pytest.raises(ValueError, match="301"):
        tiplab.pattern_emulator(tiplab.network_model(graph, LARGE, 0.003, 80), 40, 2)


def test_errors_that_a_pair_hides_are_found_or_foreseen():
    ring = tiplab.network_model(nx.cycle_graph(10), life(1, 1, 12), 0.05, 45)
    with pytest.raises(ValueError, match=r"limit .*15%"):
        tiplab.pattern_emulator(ring, 12, 1).collapse_time()


def test_a_collapse_time_whose_errors_compound_is_refused():
    ring = tiplab.network_model(nx.cycle_graph(10), life(1.5, 1, 50, 6), 0.006, 80)
    emulator = tiplab.pattern_emulator(ring, 40, 2)
    assert abs(emulator.error) < 0.15
    with pytest.raises(ValueError, match="errors compound"):
        emulator.collapse_time()


def test_simulated_patterns_follow_the_generator():
    river = nx.DiGraph([(0, 1), (1, 2), (2, 0), (0, 2)])
    model = tiplab.network_model(river, [life(1, 1, 12), SMALL, life(1, 1, 10, 1)], 0.03, 45)
    emulator = tiplab.pattern_emulator(model, (12, 20, 10), 2, test=False)
    solved, seen = emulator.collapse_time(), emulator.collapse_time(runs=4000, rng=5)
    assert abs(seen - solved) < seen.high - seen.low < 0.1 * solved
    assert solved == tipsolve.hitting_times(emulator.generator(), [7])[0]

    patterns = np.array([[letter == "H" for letter in state] for state in emulator.states])
    Q = np.zeros((8, 8))
    for i, pattern in enumerate(patterns):
        Q[i, i ^ np.array([4, 2, 1])] = emulator.flip_rates(pattern)
    law = tipsolve.propagate(tipsolve.with_diagonal(Q), emulator.states.index("HLH"), [9, 3])
    runs = emulator.simulate("HLH", [9, 3], runs=3000, rng=6)
    for (time, patch), chance in np.ndenumerate(law @ patterns):
        assert agrees(runs[:, time, patch], chance)
    ever = tipsolve.hitting_probabilities(tipsolve.with_diagonal(Q), np.flatnonzero(patterns[:, 1]))
    rose = emulator.recovery_times("HLH", np.inf, runs=2000, rng=7)
    assert agrees(rose[:, 1] < np.inf, ever[emulator.states.index("HLH")]) and not rose[:, 0].any()


def test_on_a_large_ring_the_emulator_tips_patches_as_the_animals_do():
    model = tiplab.network_model(nx.cycle_graph(1000), SMALL, 0.01, 50)
    emulator = tiplab.pattern_emulator(model, 20, 2, test=False)
    emulated = emulator.tipping_times(None, 30, runs=3, rng=7)
    actual = tiplab.tipping_times(model, [20] * 1000, 2, 30, runs=3, rng=7)
    assert np.isinf(emulated).mean() == pytest.approx(float(np.isinf(actual).mean()), abs=0.04)
    with pytest.raises(ValueError, match="too many patterns"):
        emulator.generator()
    with pytest.raises(tiplab.EventLimitError, match="max_flips"):
        emulator.collapse_time(max_flips=100)


@pytest.mark.parametrize(
    ("hazard", "name"),
    [
        (tc.Catastrophe(0.1, 0.5), "Catastrophe"),
        (tc.Environment.bad_spells(5, 1, birth=0.5), "Environment"),
        (tc.Noise(0.2, correlation=0.5), "correlated Noise"),
    ],
)
def test_the_emulator_refuses_shared_hazards_by_name(hazard, name):
    with pytest.raises(ValueError, match=name):
        tiplab.pattern_emulator(tc.Model([SMALL] * 2, 0.01, 50, hazards=[hazard]), 20, 2)


def test_a_patch_that_never_falls_is_reported():
    model = tc.Model([life(1, 1, 3000), SMALL], 0.001, "auto")
    with pytest.raises(ValueError, match="cannot test itself"):
        tiplab.pattern_emulator(model, (3000, 20), 2)
    emulator = tiplab.pattern_emulator(model, (3000, 20), 2, test=False)
    with pytest.raises(OverflowError, match="takes more than"):
        emulator.collapse_time()
