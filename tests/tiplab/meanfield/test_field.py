"""The mean field reads every reaction and hazard of a model."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import tipcore as tc
from tests.support.event_cases import DROUGHT, alone, life, starting_law
from tests.support.hazard_cases import random_mixture
from tiplab import meanfield


@pytest.mark.parametrize("seed", range(15))
def test_the_mean_field_is_the_drift_of_the_generator(seed):
    """Only the paper's pairs and triples differ, by terms of lower order, so they are left out."""
    mixture = random_mixture(seed)
    patches = [dataclasses.replace(p, cooperation=0, competition=0) for p in mixture.patches]
    model = mixture.changed(patches=patches, cap=5)
    law, counts = starting_law(model), np.array(list(np.ndindex(model.shape)))
    state, Q = (2,) * len(patches), tc.generator(model)
    rows = model.index(state) + model.size * np.arange(len(law))
    drift = law @ (Q[rows] @ np.tile(counts, (len(law), 1)))
    path = meanfield.trajectory(model, state, [1e-5, 2e-5])
    assert_allclose((4 * path[0] - path[1] - 3 * np.array(state)) / 2e-5, drift, atol=1e-4)
    if all(getattr(each, "start", None) is None for each in model.hazards):
        assert_allclose(meanfield.growth(model, state), drift, atol=1e-12)


def test_the_potential_is_the_integral_of_growth():
    model = alone(life(0.25, 4, 60, 6, immigration=0.1), 90, tc.Catastrophe(0.1, 0.9), DROUGHT)
    area = integrate.quad(lambda x: meanfield.growth(model, [x])[0], 0, 70)[0]
    assert_allclose(meanfield.potential(model, [70]), -area, rtol=1e-10)


def test_the_mean_field_follows_a_decline():
    decline = tc.Environment([[0, 1], [0, 0]], death=[0, 1], start=0)
    model = alone(tc.Patch(0, 0, 1, 0), 10, decline)
    assert_allclose(meanfield.trajectory(model, [1], [2]), np.exp(-1 - np.exp(-2)), rtol=1e-8)
    assert meanfield.growth(model, [3]) == -3


def test_a_reaction_counts_as_often_as_a_patch_lists_it():
    cull = tc.Reaction("cull", -1, lambda n: n**2)
    patches = [tc.Patch(0, 0, 0, 0, extra=extra) for extra in ([cull, cull], [], [cull])]
    assert meanfield.growth(tc.Model(patches, 0, 10), [3, 3, 3]).tolist() == [-18, 0, -9]
