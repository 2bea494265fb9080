"""Steady states that are counted in exact arithmetic."""

import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

import tipcore as tc
from tests.support.steady_cases import kinds_of, sizes_of
from tiplab import meanfield

EXAMPLE = tc.two_patch(0.51, 0.51, D=0.5)


def alone(*rates):
    return tc.Model([tc.Patch(*rates)], 0, cap=10)


life = tc.Patch.from_life_history


def test_one_patch_with_a_strong_weak_or_marginal_allee_effect():
    strong, weak = alone(0.25, 4, 1, 6), alone(2.25, 4, 1, 6)
    assert sizes_of(strong).ravel().tolist() == [0, 0.5, 1.5]
    assert [s.eigenvalues for s in meanfield.steady_states(strong)] == [(-0.75,), (0.5,), (-1.5,)]
    assert kinds_of(strong) == ["stable", "unstable", "stable"]
    assert sizes_of(weak).ravel().tolist() == [0, 2.5]
    assert kinds_of(weak) == ["unstable", "stable"]
    assert kinds_of(alone(0, 4, 1, 6)) == ["stable", "marginal"]
    assert kinds_of(alone(1, 4, 1, 6)) == ["marginal", "stable"]
    assert kinds_of(alone(0.5, 0, 1, 0)) == ["stable"]


def test_the_running_example_has_three_steady_states():
    level = 10 * np.array([0, 1 - 0.51**0.5, 1 + 0.51**0.5])
    assert_allclose(sizes_of(EXAMPLE), np.column_stack([level, level]), rtol=1e-14)
    assert kinds_of(EXAMPLE) == ["stable", "saddle", "stable"]
    assert_allclose(meanfield.steady_states(EXAMPLE)[0].eigenvalues, [-1.49, -0.49])


@pytest.mark.parametrize("D", [0, 1e-30, 1e-12, 1e-7])
def test_weak_dispersal_keeps_all_nine_states(D):
    model = tc.two_patch(0.25, 0.64, D)
    found = sorted(sizes_of(model).round(3).tolist())
    assert found == [list(pair) for pair in itertools.product([0, 5, 15], [0, 2, 18])]
    assert Counter(kinds_of(model)) == {"stable": 4, "saddle": 4, "unstable": 1}


@pytest.mark.parametrize("seed", range(12))
def test_steady_states_agree_with_newton_from_many_starts(seed):
    rng = np.random.default_rng(seed)
    patches = tc.two_patch(*rng.uniform(0.05, 1.2, 2), D=0).patches
    links = [[[0, 1], [1, 0]], [[0, 1], [0, 0]], [[0, 0], [1, 0]]][seed % 3]
    D = links * 10 ** rng.uniform(-2.5, 0, (2, 2))
    beta = np.array([patch.birth for patch in patches])

    def equations(rho):
        return rho * (beta - (rho / 10 - 1) ** 2) + rho @ D - rho * D.sum(axis=1)

    expected = set()
    for guess in itertools.product(np.linspace(0, 22, 14), repeat=2):
        root = fsolve(equations, guess, xtol=1e-13, full_output=True)[0]
        if abs(equations(root)).max() < 1e-11 and root.min() > -1e-9:
            expected.add(tuple(root.round(6)))
    states = meanfield.steady_states(tc.Model(patches, D, cap=5))
    assert {tuple(np.round(state.sizes, 6)) for state in states} == expected
    for state in states:
        slopes = [equations(np.array(state.sizes) + 1e-20j * e).imag / 1e-20 for e in np.eye(2)]
        assert_allclose(state.eigenvalues, np.sort(np.linalg.eigvals(slopes)), atol=1e-12)


def test_a_sink_with_no_density_dependence():
    # The sink holds half as many as the source, and so returns half of what it receives.
    model = tc.Model([tc.Patch(0, 0, 1, 0), tc.Patch(0.75, 4, 1, 6)], 1, cap=5)
    assert sizes_of(model).tolist() == [[0, 0], [0.25, 0.5], [0.75, 1.5]]


@pytest.mark.parametrize("regulation", ["deaths", "births", "ceiling"])
def test_each_regulation_has_its_threshold_and_capacity(regulation):
    model = tc.Model([life(0.5, 2, 60, 6, regulation=regulation)], 0, "auto")
    assert_allclose(sizes_of(model).ravel(), [0, 6, 60], rtol=1e-12)
    assert kinds_of(model) == ["stable", "unstable", "stable"]
    assert_allclose(meanfield.trajectory(model, [[5], [7], [900]], [400])[0, :, 0], [0, 60, 60],
                    rtol=1e-8, atol=1e-8)  # fmt: skip
    rho = np.array([[3.0], [40], [70], [500]])
    drift = np.dot(model.patches[0].jumps, model.patches[0].propensities(rho[:, 0]))
    assert_allclose(meanfield.growth(model, rho)[:, 0], drift)
    drop = meanfield.potential(model, rho - 1e-4) - meanfield.potential(model, rho + 1e-4)
    assert_allclose(drop[:, None] / 2e-4, meanfield.growth(model, rho), rtol=1e-6)


@pytest.mark.parametrize(("D", "second"), [(0.01, 10), (0.2, 0.2 * 100 / 0.5)])
def test_arrivals_can_carry_a_patch_past_its_ceiling(D, second):
    patches = [life(0.5, 2, K, regulation="ceiling") for K in (100, 10)]
    model = tc.Model(patches, [[0, D], [0, 0]], "auto")
    (stable,) = (s.sizes for s in meanfield.steady_states(model) if s.kind == "stable")
    assert_allclose(stable, [100, second])
    assert_allclose(meanfield.trajectory(model, [1, 1], [200])[0], stable, rtol=1e-8)


@pytest.mark.parametrize("regulation", ["births", "ceiling"])
def test_weakly_linked_regulated_patches_keep_nine_states(regulation):
    model = tc.Model([life(0.5, 2, 60, 6, regulation=regulation)] * 2, 1e-4, "auto")
    assert Counter(kinds_of(model)) == {"stable": 4, "saddle": 4, "unstable": 1}
    assert_allclose(meanfield.growth(model, sizes_of(model)), 0, atol=1e-10)
