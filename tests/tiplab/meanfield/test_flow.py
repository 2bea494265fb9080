"""Growth, the potential and paths, against closed forms and the published equations."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import tipcore as tc
from tests.support.steady_cases import sizes_of
from tiplab import meanfield
from tiplab.meanfield.field import Field

EXAMPLE = tc.two_patch(0.51, 0.51, D=0.5)


def alone(*rates):
    return tc.Model([tc.Patch(*rates)], 0, cap=10)


life = tc.Patch.from_life_history


@pytest.mark.parametrize("N", [1, 10, 300])
def test_two_patch_is_johnson_and_hastings(N):
    X = np.random.default_rng(0).uniform(0, 2.5, (20, 2))
    expected = X * ([0.3, 1.2] - (X - 1) ** 2) + 0.4 * (X[:, ::-1] - X)
    assert_allclose(meanfield.growth(tc.two_patch(0.3, 1.2, 0.4, N), N * X) / N, expected)


def test_growth_is_the_drift_of_the_chain_at_large_counts():
    big = 1e7
    patches = [tc.Patch(0.7, 3 / big, 1, 5 / big**2, a=2, b=3, c=2), tc.Patch(0.1, 0, 2, 0)]
    n = np.array([1.3, 0.4]) * big
    drift = [np.dot(p.jumps, p.propensities(count)) for p, count in zip(patches, n, strict=True)]
    moved = 0.25 * n[0] * np.array([-1, 1])
    model = tc.Model(patches, [[0, 0.25], [0, 0]], cap=5)
    assert_allclose(meanfield.growth(model, n), drift + moved, rtol=1e-6)


def test_potential_slopes_down_along_growth():
    patches = [tc.Patch(0.5, 0.4, 1, 0.06, a=2), tc.Patch(1.5, 0.1, 1, 0.1), tc.Patch(0, 0, 1, 0)]
    model = tc.Model(patches, [[0, 0.3, 0], [0.3, 0, 2], [0, 2, 0]], cap=5)
    rho, step = np.array([3.0, 8.0, 5.0]), 1e-5 * np.eye(3)
    drop = meanfield.potential(model, rho - step) - meanfield.potential(model, rho + step)
    assert_allclose(drop / 2e-5, meanfield.growth(model, rho), rtol=1e-7)
    assert meanfield.potential(model, (0, 0, 0)) == 0


def test_trajectory_matches_a_closed_form_in_the_order_asked():
    # Without cooperation, ρ² is logistic: dρ/dt = ρ − ρ³/100.
    times, starts = np.array([3, 0, 0.5, 3, 1e6]), np.array([[1e-20], [1.0], [30.0]])
    expected = (0.01 + (starts**-2 - 0.01) * np.exp(-2 * times[:, None, None])) ** -0.5
    assert_allclose(meanfield.trajectory(alone(2, 0, 1, 0.06), starts, times), expected, rtol=1e-7)


def test_one_way_dispersal_moves_animals_the_right_way():
    model = tc.Model([tc.Patch(0, 0, 0, 0)] * 2, [[0, 2], [0, 0]], cap=5)
    left = 8 * np.exp(-2)
    assert_allclose(meanfield.trajectory(model, (8, 0), [1]), [[left, 8 - left]], rtol=1e-8)


def test_trajectory_with_nothing_to_integrate():
    assert meanfield.trajectory(EXAMPLE, (1, 10), [0]).tolist() == [[1, 10]]
    assert meanfield.trajectory(EXAMPLE, (0, 0), [5]).tolist() == [[0, 0]]
    assert meanfield.trajectory(EXAMPLE, (1, 10), []).shape == (0, 2)


@pytest.mark.parametrize("rates", [(0, 1, 0, 0), (2, 0, 1, 0)])
def test_unbounded_growth_is_reported(rates):
    with pytest.raises(OverflowError, match="patch 1 grows without bound"):
        meanfield.trajectory(alone(*rates), [5], [1000])


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (meanfield.growth, (EXAMPLE, (1, 2, 3)), "one size for each patch"),
        (meanfield.growth, (EXAMPLE, 1), "one size for each patch"),
        (meanfield.potential, (EXAMPLE, (-1, 2)), "sizes holds -1"),
        (meanfield.trajectory, (EXAMPLE, (np.nan, 2), [1]), "start holds nan"),
        (meanfield.trajectory, (EXAMPLE, (1, 2), [1, -1]), "times holds -1"),
        (meanfield.trajectory, (EXAMPLE, (1, 2), 5), "list of times"),
        (
            meanfield.potential,
            (tc.Model(EXAMPLE.patches, [[0, 1], [0, 0]], 5), (1, 1)),
            "symmetric",
        ),
        (meanfield.steady_states, (tc.Model(EXAMPLE.patches * 2, 1, 5),), "one or two patches"),
        (meanfield.steady_states, (alone(1, 0, 1, 0),), "continuum"),
        (meanfield.steady_states, (tc.Model([tc.Patch(1, 0, 1, 0)] * 2, 1, 5),), "continuum"),
    ],
)
def test_bad_input_names_its_cause(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)


def test_a_patch_reaches_its_ceiling_and_stays():
    model = tc.Model([life(0.5, 2, 60, regulation="ceiling")], 0, "auto")
    times = np.linspace(0, 20, 11)
    expected = np.minimum(2 * np.exp(0.5 * times), 60)
    assert_allclose(meanfield.trajectory(model, [2], times)[:, 0], expected, rtol=1e-6)
    assert meanfield.steady_states(model)[-1].eigenvalues == (-np.inf,)


@pytest.mark.parametrize("rate", [-0.04, 0.04])
def test_a_patch_with_no_capacity_changes_exponentially_whatever_its_noise(rate):
    model = tc.Model([life(rate, 5)] * 2, 0.1, "auto", hazards=[tc.Noise(0.3, correlation=0.5)])
    assert_allclose(meanfield.trajectory(model, [400, 400], [50]), 400 * np.exp(50 * rate))
    assert sizes_of(model).tolist() == [[0, 0]]


def test_a_hazard_of_an_unknown_kind_is_refused_by_name():
    class Flood:
        pass

    events = dataclasses.replace(EXAMPLE.events, others=(Flood(),))
    with pytest.raises(ValueError, match=r"mean field.*Flood"):
        Field(events)


def test_patches_that_are_linked_far_apart_follow_the_same_path():
    k, near = 150, meanfield.trajectory(EXAMPLE, (1, 10), [3])[0]
    links = sparse.coo_array(([0.5, 0.5], ([0, k - 1], [k - 1, 0])))
    model = tc.Model([EXAMPLE.patches[0]] * k, links, 10)
    far = meanfield.trajectory(model, [1, *[0] * (k - 2), 10], [3])[0]
    assert_allclose(far[[0, -1]], near, rtol=1e-7)
