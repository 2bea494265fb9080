"""Risks and forecasts of many draws on one grid, against closed forms and the exact solvers."""

import numpy as np
import pytest

import tipcore as tc
import tiplab
from tests.support.likelihoods import families, life, patch
from tiplab.dynamics.averaging import Draw, drawn_forecasts, drawn_risks
from tiplab.dynamics.marginals import Marginal, mixture
from tipmodel import Distribution


def draw(model, *counts, weight=1):
    return Draw(model, Distribution.of(model, counts), weight)


@pytest.mark.parametrize(("size", "horizon"), [(400, 100), (10**7, 400)])
def test_the_risk_of_a_decline_is_kendalls(size, horizon):
    model = patch(-0.04)
    [risk], _ = drawn_risks([draw(model, size)], horizon, 1)
    expected = families(-0.04, horizon)[0] ** size
    assert risk == pytest.approx(expected, rel=0.03 if size > 400 else 1e-8)


@pytest.mark.parametrize(
    ("growth", "lifespan", "size", "horizon"),
    [(0.02, 1, 10, 500), (0.5, 0.1, 10, 100), (0.002, 1, 300, 10**5), (0.05, 4, 3, 10**4)],
)
def test_no_cap_makes_the_loss_of_a_growing_population_certain(growth, lifespan, size, horizon):
    model = tc.Model([life(growth, lifespan)], 0, "auto")
    expected = families(growth, horizon, 1 / lifespan)[0] ** size
    [risk], _ = drawn_risks([draw(model, size)], horizon, 1)
    assert risk == pytest.approx(expected, rel=0.005)


def test_the_risks_of_many_trends_far_ahead_are_those_with_no_cap():
    growths = np.linspace(-0.05, 0.3, 20)
    draws = [draw(tc.Model([life(r, 1)], 0, "auto"), 10) for r in growths]
    risks, _ = drawn_risks(draws, 2000, 1)
    assert risks == pytest.approx([families(r, 2000, 1)[0] ** 10 for r in growths], abs=0.005)


@pytest.mark.parametrize(
    "hazards", [[], [tc.Catastrophe(0.1, 0.6)], [tc.Environment.bad_spells(5, 2, birth=0.2)]]
)
def test_the_stated_error_of_a_mean_risk_on_a_lattice_is_about_its_true_one(hazards):
    rng = np.random.default_rng(0)
    models = [patch(r, 300, tc.Noise(0.15), *hazards, cap=700) for r in rng.uniform(0.05, 0.3, 12)]
    weights = rng.uniform(1, 3, 12)
    draws = [draw(model, 250, weight=w) for model, w in zip(models, weights, strict=True)]
    risks, error = drawn_risks(draws, 15, 100)
    exact = [tiplab.extinction_risk(model, [250], [15], below=100)[0] for model in models]
    assert 0 < error < 0.02
    assert weights @ risks == pytest.approx(weights @ exact, rel=0.03)


def test_draws_keep_their_own_fixed_caps():
    models = [patch(0.3, None, tc.Noise(0.2), cap=cap) for cap in range(300, 900, 60)]
    forecasts, _ = drawn_forecasts([draw(model, 200) for model in models], np.array([2.0, 8.0]))
    exact = [tiplab.distribution(model, [200], [10]).values[0] for model in models]
    expected = mixture([Marginal(np.arange(len(x), dtype=float), x) for x in exact], [1] * 10)
    found = [late for [[_, late]] in forecasts]
    assert [each.counts[-1] for each in found] == [model.cap[0] for model in models]
    ends = np.log(expected.band(0.95))
    assert np.log(mixture(found, [1] * 10).band(0.95)) == pytest.approx(
        ends, abs=0.02 * np.ptp(ends)
    )


def test_linked_patches_are_solved_exactly():
    pair = tc.two_patch(0.51, 0.9, 0.3)
    [[[first], [second]]], error = drawn_forecasts([draw(pair, 2, 9)], np.array([3.0]))
    joint = tiplab.distribution(pair, (2, 9), [3]).values[0]
    assert first.chances == pytest.approx(joint.sum(axis=1)) and not error
    assert second.chances == pytest.approx(joint.sum(axis=0))
    [risk], _ = drawn_risks([draw(pair, 2, 9)], 3, 4)
    assert risk == tiplab.extinction_risk(pair, (2, 9), [3], below=4)[0]


def test_a_population_at_its_ceiling_is_not_stuck_there():
    model = patch(0.2, 40, regulation="ceiling")
    [[[found]]], _ = drawn_forecasts([draw(model, 30)], np.array([20.0]))
    assert found.chances == pytest.approx(tiplab.distribution(model, [30], [20])[0], abs=1e-8)
