"""Passage times, the paper's emulator, the exact one, and the odds for all thresholds."""

import itertools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import tipcore as tc
import tipsolve

UNEVEN = tc.two_patch(0.51, 1.49, 0.5)
LITTERS = tc.Model(
    [tc.Patch(0.2, 0.3, 1, 0.1, a=2, b=3, c=2), tc.Patch(0.6, 0.4, 1.2, 0.15, c=3)],
    [[0, 0.3], [0.1, 0]],
    (9, 17),
)


def corner(pattern, H, L):
    return tuple(H if letter == "H" else L for letter in pattern)


def test_every_way_to_give_a_target():
    mask = np.zeros(UNEVEN.shape, dtype=bool)
    mask[2, 3] = mask[9, 9] = True
    ends = [0, UNEVEN.index((2, 3)), UNEVEN.index((9, 9))]
    rest, expected = np.setdiff1d(range(121), ends), np.zeros(121)
    Q = tc.generator(UNEVEN).toarray()
    expected[rest] = np.linalg.solve(-Q[np.ix_(rest, rest)], np.ones(118))
    listed = [(2, 3), (9, 9)]
    for target in (mask, mask.tolist(), xr.DataArray(mask), listed, set(listed), np.array(listed)):
        assert_allclose(tc.mfpt(UNEVEN, None, target), expected.reshape(11, 11), rtol=1e-12)


def test_gamblers_ruin():
    model, n = tc.Model([tc.Patch(1, 0, 2, 0)], 0, 200), np.arange(201)
    assert_allclose(tc.hitting_probability(model, None, (200,)), (2.0**n - 1) / 2.0**200, 1e-13)
    assert tc.hitting_probability(model, (7,), (0,)) == 1


def test_a_population_that_cannot_die_out_takes_for_ever():
    assert tc.extinction_time(tc.Model([tc.Patch(1, 0, 0, 1)], 0, 9), (4,)) == np.inf


def test_the_papers_eight_rates_are_inverse_passage_times():
    small = tc.emulator(UNEVEN, high=6, low=2)
    assert small.states == ("HH", "HL", "LH", "LL")
    for a, b in itertools.permutations(small.states, 2):
        adjacent = a[0] == b[0] or a[1] == b[1]
        expected = adjacent / tc.mfpt(UNEVEN, corner(a, 6, 2), corner(b, 6, 2))
        assert_allclose(small.rate(a, b), expected, rtol=1e-14)
    r4, r6 = small.rate("LH", "HH"), small.rate("LH", "LL")
    down, up = small.rate("HH", "LH"), small.rate("LL", "LH")
    assert small.three_state().states == ("HH", "LH", "LL")
    expected = [[-down, down, 0], [r4, -r4 - r6, r6], [0, up, -up]]
    assert_allclose(small.three_state().rates, expected, rtol=1e-15)


@pytest.mark.parametrize(
    ("model", "H", "L", "reduce"),
    [
        (UNEVEN, 6, 2, False),
        (UNEVEN, 6, 2, True),
        (LITTERS, 9, 1, False),
        (tc.two_patch(1.98, 1.98, 0.99, 50), 50, 1, False),
        (tc.two_patch(1.98, 1.98, 0.99, 50), 50, 1, True),
        (tc.Model(UNEVEN.patches + LITTERS.patches[1:], 0.2, 5), 5, 1, False),
    ],
)
def test_the_exact_emulator_keeps_times_and_splitting_probabilities(model, H, L, reduce):
    small = tc.exact_emulator(model, H, L)
    small = small.three_state() if reduce else small
    assert small.states[-1] == "extinct" and ("HL" in small.states) == (len(small.states) == 5)
    states = [corner(name, H, L) for name in small.states[:-1]] + [(0,) * len(model.cap)]
    at, last = tuple(np.transpose(states)), len(states) - 1
    for i, target in enumerate(states):
        times = tipsolve.hitting_times(small.rates, [i, last])
        assert_allclose(times, tc.mfpt(model, None, target)[at], rtol=1e-13)
    for i, j in itertools.permutations(range(min(last, 4)), 2):
        chances = tipsolve.hitting_probabilities(small.rates, [i], [j, last])
        expected = tc.hitting_probability(model, None, states[i], states[j])[at]
        assert_allclose(chances, expected, rtol=1e-13)


ISOLATED = tc.two_patch(0.5, 0.9, 0, N=6)
IMMORTAL = tc.Model([tc.Patch(1, 0, 0, 0.5)] * 2, 0.3, 5)


@pytest.mark.parametrize("model", [UNEVEN, LITTERS, ISOLATED, IMMORTAL])
@pytest.mark.parametrize("exact", [False, True])
def test_all_thresholds_at_once_match_one_pair_at_a_time(model, exact):
    make, top = tc.exact_emulator if exact else tc.emulator, min(model.cap)
    expected = np.full((top + 1, top + 1), np.nan)
    for L, H in itertools.combinations(range(1, top + 1), 2):
        expected[H, L] = make(model, H, L).odds
    assert_allclose(tc.recovery_odds(model, exact), expected, rtol=1e-13)


def test_the_odds_are_infinite_where_collapse_is_impossible():
    model = tc.Model([tc.Patch(1, 0, 0, 0)] * 2, 0, 2)
    assert tc.recovery_odds(model)[2, 1] == tc.emulator(model, 2, 1).odds == np.inf


def test_the_smallest_model_with_thresholds():
    model = tc.two_patch(0.5, 0.5, 0.5, N=2)
    assert_array_equal(np.argwhere(np.isfinite(tc.recovery_odds(model))), [[2, 1]])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tc.emulator(UNEVEN, high=3, low=3), "1 ≤ low < high ≤ cap"),
        (lambda: tc.emulator(UNEVEN, high=11, low=1), "1 ≤ low < high ≤ cap"),
        (lambda: tc.exact_emulator(UNEVEN, high=5, low=0), "low is 0"),
        (lambda: tc.exact_emulator(UNEVEN, high=5.5, low=1), "high is 5.5"),
        (lambda: tc.recovery_odds(tc.Model(UNEVEN.patches[:1], 0, 5)), "two patches"),
        (lambda: tc.exact_emulator(tc.Model([tc.Patch(1, 0, 0, 0)] * 2, 0, 5), 3, 1), "death rate"),
        (lambda: tc.exact_emulator(tc.Model(UNEVEN.patches[:1], 0, 5), 3, 1), "no neighbour"),
        (lambda: tc.mfpt(UNEVEN, (1, 1), {6, 5}), "no order"),
        (lambda: tc.mfpt(UNEVEN, (1, 1), []), "no state"),
        (lambda: tc.mfpt(UNEVEN, (1, 1), (1, 11)), "outside the model"),
        (lambda: tc.mfpt(UNEVEN, (1, 1), np.ones((3, 3), dtype=bool)), "mask of shape"),
        (lambda: tc.hitting_probability(UNEVEN, (1, 1), (2, 2), (2, 2)), r"\(2, 2\) is in both"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
