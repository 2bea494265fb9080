"""The mean field, against closed forms and the equations as their authors wrote them."""

import dataclasses
import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import fsolve

import tipcore as tc
from tiplab import meanfield
from tiplab.meanfield.field import Field

EXAMPLE = tc.two_patch(0.51, 0.51, D=0.5)


def alone(*rates):
    return tc.Model([tc.Patch(*rates)], 0, cap=10)


def sizes_of(model):
    return np.array([state.sizes for state in meanfield.steady_states(model)])


def kinds_of(model):
    return [state.kind for state in meanfield.steady_states(model)]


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


life = tc.Patch.from_life_history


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


def test_a_patch_reaches_its_ceiling_and_stays():
    model = tc.Model([life(0.5, 2, 60, regulation="ceiling")], 0, "auto")
    times = np.linspace(0, 20, 11)
    expected = np.minimum(2 * np.exp(0.5 * times), 60)
    assert_allclose(meanfield.trajectory(model, [2], times)[:, 0], expected, rtol=1e-6)
    assert meanfield.steady_states(model)[-1].eigenvalues == (-np.inf,)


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
