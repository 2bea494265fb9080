"""Forecasts from the last count, against closed forms."""

import functools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import tipcore as tc
import tiplab
from tests.support.fits import (
    MUSKOXEN,
    logistic,
    mortal,
)
from tests.support.likelihoods import (
    at_the_estimates,
    families,
    following,
    forecast_of,
    life,
    patch,
)
from tiplab.fitting import fit, log_likelihood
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


def test_a_forecast_of_pure_death_is_binomial_with_an_uncertain_survival(halving):
    """Of 150 animals 75 lived a year, so Jeffreys's posterior of the survival is a beta."""
    table = halving.forecast([5, 3, 2])
    survival = stats.beta(75.5, 75.5).ppf((np.arange(1000) + 0.5) / 1000)
    assert table.index.tolist() == [2, 3, 5]
    for time, row in table.iterrows():
        chances = stats.binom.pmf(np.arange(26)[:, None], 25, survival ** (time - 2)).mean(axis=1)
        assert row["expected"] == pytest.approx(chances @ np.arange(26), rel=0.01)
        assert row["chance_empty"] == pytest.approx(chances[0], rel=0.03, abs=1e-6)  # 64 draws
        ends = chances.cumsum().searchsorted([0.025, 0.975])
        assert row[["low", "high"]].tolist() == ends.tolist()
        assert row["median"] == pytest.approx(row["expected"], abs=0.6)
    released = halving.forecast([3], start=(100,)).iloc[0]
    band = stats.betabinom(100, 75.5, 75.5).interval(0.95)  # at the estimates it is 40 to 60
    assert released[["low", "high"]].tolist() == pytest.approx(band, abs=1)
    with pytest.raises(ValueError, match="not before the last count, at time 2"):
        halving.forecast([1])


def test_a_forecast_starts_from_what_the_counts_say_of_hidden_states():
    """The chance of an empty patch, and so of counting none, is a ratio of two likelihoods."""
    spells = tc.Environment.bad_spells(5, 5, birth=0.1, death=3)
    counts = pd.Series([12, 14, 13, 7, 3, 2])
    result = fit(lambda K: tc.Model([life(1, 4, K)], 0, "auto", hazards=[spells]), counts, {"K": 9})
    longer = pd.concat([counts, pd.Series({7: 0})])
    chance = math.exp(log_likelihood(result.model, longer) - result.log_likelihood)
    assert at_the_estimates(result, counts, 7).empty == pytest.approx(chance, rel=1e-7)
    assert result.risk(2).estimate == pytest.approx(chance, rel=1e-7)
    assert chance > 1.2 * tiplab.extinction_risk(result.model, (2,), [2])[0]


def test_an_observed_forecast_is_thinned_by_the_detection():
    result = fit(mortal, pd.Series([40, 21, 9]), {"death": 0.5}, detection=0.6)
    true, seen = (result.forecast([3], start=(30,), observed=each) for each in (False, True))
    assert seen["expected"].item() == pytest.approx(0.6 * true["expected"].item())
    assert true["expected"].item() == pytest.approx(
        30 * math.exp(-result.estimates["death"]), rel=0.01
    )
    assert (seen[["low", "high"]] < true[["low", "high"]]).all(axis=None)


def test_a_population_with_no_sign_of_a_capacity_is_forecast():
    build = functools.partial(logistic, lifespan=12)
    result = fit(build, MUSKOXEN[:10], {"growth": 0.2, "K": 500}, starts=1)
    forecast = result.forecast([12]).iloc[0]
    unchecked = 126 * (126 / 49) ** (3 / 9)  # if the growth so far goes on
    assert 100 < forecast["low"] < unchecked < forecast["high"] < 250
    assert result.intervals.loc["K", "high_open"]


def test_a_mean_that_lies_above_its_band_is_pointed_out(storks):
    forecast = storks.forecast([2150])
    assert (forecast["expected"] > forecast["high"]).all()
    assert "Quote the median" in forecast.attrs["notes"][-1]


def test_a_forecast_gives_no_number_that_the_top_of_its_lattice_has_set(storks):
    forecast = storks.forecast([2030, 2600])
    assert np.isfinite(forecast.loc[2030, ["expected", "high"]].tolist()).all()
    assert np.isnan(forecast.loc[2600, "expected"]) and forecast.loc[2600, "high"] == math.inf
    assert "the band is open" in forecast.attrs["notes"][-1]
