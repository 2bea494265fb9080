"""A patch's rates, its constructors, and the demography that they imply."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tipcore as tc
from tests.support.event_cases import DOGS, DROUGHT, alone, life
from tiplab import meanfield


@pytest.mark.parametrize(("r", "span", "K", "A"), [(0.25, 4, 60, 6), (3, 0.5, 3000, 2900)])
def test_a_life_history_gives_back_what_it_was_given(r, span, K, A):
    patch = life(r, span, K, A)
    states = meanfield.steady_states(alone(patch, 10))
    assert_allclose([each.sizes[0] for each in states], [0, A, K], rtol=1e-12)
    assert [each.kind for each in states] == ["stable", "unstable", "stable"]
    assert_allclose(patch.demography.zero_growth, [A, K], rtol=1e-10)
    n = np.arange(1, K + 1)
    rates = patch.propensities(n) / n
    assert max(rates[0].max(), rates[1:].sum(axis=0).max()) <= r + 1 / span
    best = (np.array(patch.jumps) @ rates).max()
    assert_allclose(patch.demography.greatest_growth, best, rtol=1e-3)


def test_a_model_prints_what_it_implies():
    text = repr(
        tc.Model([DOGS, tc.Patch.from_thresholds(30, 36, 0.2, 0.4)], 0, 90, hazards=DROUGHT)
    )
    assert "lifespan 3.94 alone" in text and "zero at 6 and 60 animals" in text
    assert "zero at 28 and 41 animals (mean field: 30 and 36" in text
    assert "spells lasting 2, with 8 between" in text


def test_pairs_are_counted_once():
    Q = tc.generator(tc.Model([tc.Patch(0, 1, 0, 0)], 0, 5))
    assert Q[2, 3] == 1 and Q[1, 2] == 0


@pytest.mark.parametrize("whole", [int, np.int32, np.int16])
def test_counts_do_not_overflow(whole):
    patch = tc.Patch(0, 0, 0, 1)
    assert patch.propensities(whole(2000))[3] == 1_331_334_000
    model = tc.Model([patch], 0, whole(2000))
    assert tc.generator(model)[2000, 1999] == 1_331_334_000
    assert tc.Model([patch] * 3, 0, 2000).index(np.full(3, 2000, dtype=whole)) == 2001**3 - 1


def test_competition_never_makes_a_count_negative():
    Q = tc.generator(tc.Model([tc.Patch(0, 0, 0, 1, c=3)], 0, 4)).toarray()
    assert_array_equal(Q[2:], [[0, 0, 0, 0, 0], [1, 0, 0, -1, 0], [0, 4, 0, 0, -4]])


def test_thresholds_are_the_steady_states_of_the_mean_field():
    p = tc.Patch.from_thresholds(12, 80, birth=0.3, death=0.9)
    roots = np.roots([-p.competition / 6, p.cooperation / 2, p.birth - p.death])
    assert_allclose(sorted(roots), [12, 80])


@pytest.mark.parametrize("capacity", [1e200, 1e308])
def test_a_capacity_too_large_for_its_rate_constants_is_refused_with_its_cure(capacity):
    with pytest.raises(ValueError, match=r"carrying capacity is 1e\+.*Lower it"):
        tc.Patch.from_life_history(0.3, 4, capacity)
    with pytest.raises(ValueError, match=r"carrying capacity is 1e\+.*Lower it"):
        tc.Patch.from_thresholds(5, capacity, 0.2, 0.4)


def test_a_patch_that_only_declines_says_so():
    assert "growth never changes sign" in str(tc.Patch(0.5, 0, 1, 0))
