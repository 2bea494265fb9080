"""Bifurcation diagrams, against folds that are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import tipcore as tc
from tiplab import meanfield
from tiplab.meanfield import bifurcation_diagram, bifurcations

life = tc.Patch.from_life_history


def habitat(beta, **more):
    return tc.Patch(beta, 0.4, 1, 0.06, **more)


def alone(patch, cap=100):
    return tc.Model([patch], 0, cap)


def tips(diagram):
    return [fold.parameter for fold in diagram.folds if fold.tipping]


def test_the_papers_patch_has_its_parabola_and_a_fold_on_the_edge_of_the_range():
    diagram = bifurcation_diagram(lambda beta: alone(habitat(beta)), (0, 1.5), name="β")
    (fold,) = diagram.folds
    assert_allclose([fold.parameter, *fold.sizes], [0, 10], atol=1e-6)
    points = diagram.to_frame()
    empty, alive = points[points.n1 == 0], points[points.n1 > 0]
    assert_allclose((alive.n1 / 10 - 1) ** 2, alive.parameter, atol=1e-9)
    clear = abs(alive.n1 - 10) > 1e-4
    assert (alive.stable == (alive.n1 > 10))[clear].all()
    assert (empty.stable == (empty.parameter < 1))[abs(empty.parameter - 1) > 1e-6].all()
    assert alive.n1.min() < 1e-3 and alive.parameter.max() == 1.5
    assert len(diagram.branches) == 2 and diagram.notes == ()


def test_immigration_gives_two_folds_on_one_branch():
    diagram = bifurcation_diagram(lambda h: alone(habitat(0.9, harvest=h, immigration=1)), (0, 2))
    # Steady states have h = 0.9 − (ρ/10 − 1)² + 1/ρ, whose slope is zero at the folds.
    rho = np.sort(np.roots([0.02, -0.2, 0, 1]))[1:]
    assert_allclose(tips(diagram), 0.9 - (rho / 10 - 1) ** 2 + 1 / rho, rtol=1e-9)
    assert len(diagram.branches) == 1


def test_a_pair_loses_its_mixed_states_and_a_pitchfork_is_no_fold():
    diagram = bifurcation_diagram(lambda D: tc.two_patch(0.51, 0.51, D), (0, 0.5))
    first, second = diagram.folds
    assert_allclose(first.sizes, second.sizes[::-1], rtol=1e-5)
    for factor, stable in [(1 - 1e-6, 4), (1 + 1e-6, 2)]:
        states = meanfield.steady_states(tc.two_patch(0.51, 0.51, first.parameter * factor))
        assert sum(state.kind == "stable" for state in states) == stable


def test_a_closed_loop_is_followed_once():
    diagram = bifurcation_diagram(lambda p: alone(habitat(0.25, harvest=p * p)), (-1, 1))
    assert_allclose(tips(diagram), [-0.5, 0.5], rtol=1e-9)
    assert len(diagram.branches) == 2


def test_a_threshold_far_below_the_capacity_is_kept_apart_from_zero():
    def build(h):
        return alone(life(0.5, 2, 1e7, 3, harvest=h))

    patch = build(0).patches[0]
    most = patch.birth - patch.death + patch.crowding * patch.mate_finding
    most -= 2 * np.sqrt(patch.birth * patch.mate_finding * patch.crowding)
    diagram = bifurcation_diagram(build, (0, 1))
    assert_allclose(tips(diagram), [most], rtol=1e-8)
    assert len(diagram.branches) == 2


def test_a_ceiling_makes_a_corner():
    diagram = bifurcation_diagram(
        lambda h: alone(life(1, 1, 50, 10, regulation="ceiling", harvest=h)), (0, 1)
    )
    assert_allclose(tips(diagram), [2 * 50 / 60 - 1], rtol=1e-5)
    assert diagram.notes == ()


def test_a_ring_of_equal_patches_tips_where_one_does():
    k = 60
    step = sparse.eye_array(k, k=1) + sparse.eye_array(k, k=1 - k)

    def ring(h):
        return tc.Model([habitat(0.51, harvest=h)] * k, 0.5 * (step + step.T), 30)

    diagram = bifurcation_diagram(ring, (0, 1))
    assert_allclose(tips(diagram), [0.51], rtol=1e-8)
    assert "further branches" in str(diagram)


def test_stability_is_that_of_the_eigenvalues_with_one_way_links():
    links = np.array([[0, 1, 0], [0, 0, 2], [0.5, 0, 0]])
    beta = np.array([0.2, 0.5, 0.7])

    def build(D):
        return tc.Model([*map(habitat, beta)], D * links, 30)

    diagram = bifurcation_diagram(build, (0.2, 0.3))
    points = diagram.to_frame()
    assert points.stable.any() and not points.stable.all()
    for D, stable, *rho in points.iloc[::7, 1:].to_numpy():
        X = np.array(rho) / 10
        J = np.diag(beta - 1 + 4 * X - 3 * X**2 - D * links.sum(axis=1)) + D * links.T
        leading = np.linalg.eigvals(J).real.max()
        assert abs(leading) < 1e-6 or stable == (leading < 0)
        assert_allclose(meanfield.growth(build(D), rho), 0, atol=1e-9)


def test_a_value_at_which_every_size_is_steady_is_noted_and_is_no_fold():
    diagram = bifurcation_diagram(lambda r: alone(life(r, 2, 60, 6)), (-0.3, 0.5))
    assert not diagram.folds and "past 0. " in diagram.notes[0]


def test_a_branch_that_runs_away_says_so():
    diagram = bifurcation_diagram(lambda b: alone(tc.Patch(b, 0, 1, 0, immigration=1)), (0, 2))
    assert "without bound" in diagram.notes[0] and not diagram.folds


def grazed(pressure, cap):
    grazing = tc.Reaction("grazing", -1, lambda n: pressure * n**2 / (n**2 + 100**2))
    return alone(tc.Patch(1, 0, 0, 0, crowding=0.001, extra=[grazing]), cap)


@pytest.mark.parametrize("cap", [200, "auto"])
def test_a_branch_above_the_cap_is_found(cap):
    diagram = bifurcation_diagram(lambda pressure: grazed(pressure, cap), (190, 250))
    ends = sorted(branch.sizes[branch.parameter.argmax(), 0] for branch in diagram.branches)
    assert_allclose(ends, [0, *np.sort(np.roots([-0.001, 1, -260, 1e4]))], rtol=1e-8)


def test_a_small_loop_between_the_first_searches_is_found():
    def build(p):
        return alone(habitat(0.25, harvest=min(400 * (p - 0.4) ** 2, 1)))

    assert_allclose(tips(bifurcation_diagram(build, (0, 1))), [0.375, 0.425], rtol=1e-8)


def test_a_diagram_that_is_too_long_to_finish_is_refused(monkeypatch):
    monkeypatch.setattr(bifurcations, "_MOST_POINTS", 30)
    with pytest.raises(RuntimeError, match="narrower range"):
        bifurcation_diagram(lambda beta: alone(habitat(beta)), (0, 1.5))


@pytest.mark.parametrize(
    ("build", "values", "cause"),
    [
        (alone(habitat(0.5)), (0, 1), "give a function"),
        (habitat, (0, 1), "give a tipcore.Model"),
        (lambda p: alone(habitat(p)), (1, 1), "two ends"),
        (lambda p: alone(habitat(p)), (0, np.inf), "two ends"),
        (lambda p: tc.Model([habitat(p)] * (1 + (p > 0.5)), 0, 9), (0, 1), "must not change"),
        (lambda p: alone(tc.Patch(2, 0, 1, 0, immigration=p)), (1, 2), "no steady state"),
    ],
)
def test_bad_input_names_its_cause(build, values, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        bifurcation_diagram(build, values)
