"""Steady states that are searched for, as a user's own reactions need."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tipcore as tc
from tests.support.event_cases import DOGS, life
from tiplab import meanfield


def with_own_death(model):
    """The same model, with each patch's deaths as a reaction of the user's own."""
    death = tc.Reaction("death", -1, lambda n: n)
    patches = [dataclasses.replace(patch, death=0, extra=[death]) for patch in model.patches]
    return model.changed(patches=patches)


@pytest.mark.parametrize("cap", [3, 10**9])
@pytest.mark.parametrize(
    ("beta", "D"), [(0.51, 0), (0.51, 1e-6), (0.51, 0.05), (0.51, 50), (1e-6, 0.5), (1e-4, 1e-6)]
)
def test_the_search_finds_what_exact_arithmetic_does_whatever_the_cap(beta, D, cap):
    model = tc.two_patch(beta, beta, D, cap=cap)
    exact = np.round([state.sizes for state in meanfield.steady_states(model)], 6)
    found = np.round([state.sizes for state in meanfield.steady_states(with_own_death(model))], 6)
    np.testing.assert_allclose(sorted(found.tolist()), sorted(exact.tolist()), atol=2e-6)


def test_a_rate_that_makes_sense_only_up_to_the_cap_is_searched_that_far():
    settling = tc.Reaction("settling", 1, lambda n: 100 - n)
    model = tc.Model([tc.Patch(0, 0, 1, 0, extra=[settling])], 0, 100)
    assert [state.sizes for state in meanfield.steady_states(model)] == [pytest.approx((50,))]


def test_a_state_held_by_a_jump_is_refused_and_the_cure_finds_it():
    def culled(share):
        cull = tc.Reaction("cull", -1, lambda n: 2 * n * share(n))
        return tc.Model([tc.Patch(2, 0, 1, 0, extra=[cull])], 0, 100)

    with pytest.raises(ValueError, match="jumps at 40 animals"):
        meanfield.steady_states(culled(lambda n: n >= 40))
    held = meanfield.steady_states(culled(lambda n: np.clip(n - 40, 0, 1)))[-1]
    assert held.kind == "stable" and held.sizes == pytest.approx((40.5,))


@pytest.mark.parametrize("dispersal", [0.002, 0.3, [[0, 0.01], [0, 0]]])
def test_steady_states_found_exactly_and_by_search_agree(dispersal):
    patches = [DOGS, life(0.5, 2, 30, 8, immigration=0.05)]
    own = [
        tc.Patch(0, 0, 0, 0, extra=[
            tc.Reaction(each.name, each.change, each.rate.smooth) for each in patch.reactions
        ])
        for patch in patches
    ]  # fmt: skip
    exact, found = (meanfield.steady_states(tc.Model(p, dispersal, 90)) for p in (patches, own))
    assert len(exact) >= 3 and [each.kind for each in exact] == [each.kind for each in found]
    assert_allclose([each.sizes for each in exact], [each.sizes for each in found], atol=1e-8)


def test_a_continuum_of_steady_states_is_refused():
    balanced = tc.Patch(0, 0, 1, 0, extra=[tc.Reaction("birth", 1, lambda n: n)])
    with pytest.raises(ValueError, match="continuum"):
        meanfield.steady_states(tc.Model([balanced], 0, 50))
