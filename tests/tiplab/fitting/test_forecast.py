"""Forecasts from the last count, against closed forms."""

import math

import numpy as np
import pytest
from scipy import linalg

import tipcore as tc
from tests.support.likelihoods import families, following, forecast_of, life, patch
from tiplab.fitting.likelihood.choice import FOR_VALUE, best_grid
from tiplab.fitting.likelihood.distributions import one_step_distributions
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.observation import Observation

pytestmark = pytest.mark.filterwarnings("ignore:(The counts are too large|.*repeat visits)")


def test_a_forecast_of_a_growing_population_keeps_the_lines_that_escape():
    model = tc.Model([life(0.02, 1)], 0, "auto")
    [[marginal]], _ = forecast_of(following([10, 10], model), model, Observation(), [2501])
    assert marginal.empty == pytest.approx(families(0.02, 500, 1)[0] ** 10, rel=0.005)
    assert marginal.mean == pytest.approx(10 * math.exp(10), rel=0.005)


@pytest.mark.parametrize(("size", "sd"), [(10**7, 0), (10**7, 0.2), (3_000, 0.3)])
def test_a_large_forecast_has_the_mean_and_variance_of_the_master_equation(size, sd):
    model, t = patch(0.05, None, tc.Noise(sd)), 3
    [[marginal]], error = forecast_of(
        following([size] * 2, model), model, Observation(), [2001 + t]
    )
    # d⟨n²⟩/dt = (2r + sd²)⟨n²⟩ + (r + 2d − sd²)⟨n⟩.
    square = linalg.expm(t * np.array([[0.1 + sd**2, 0.55 - sd**2], [0, 0.05]])) @ [size**2, size]
    assert marginal.mean == pytest.approx(square[1], rel=1e-3 if sd else 1e-6)
    assert marginal.moment(2) == pytest.approx(square[0] - square[1] ** 2, rel=0.01)
    assert error < 0.02


@pytest.mark.parametrize("size", [8, 5_000])
def test_the_distribution_of_the_next_count_agrees_with_the_likelihood(size):
    model, observation = patch(0.3, size, tc.Noise(0.2)), Observation(0.7, 0.15)
    counts = [round(size * share) for share in (0.7, 0.5, 0.9)]
    likelihood = Likelihood(following(counts, model), model, observation)
    y = counts[-1]
    term = likelihood.terms(best_grid(likelihood, FOR_VALUE).grid)[-1]
    [[ahead]], _ = forecast_of(
        following(counts[:2], model), model, observation, [2002], observed=True
    )
    for marginal in (ahead, one_step_distributions(likelihood)[2, 0]):
        assert math.log(sum(marginal.tails(y)) - 1) == pytest.approx(
            term, abs=1e-3 if y < 9 else 0.1
        )
