"""Bands and intervals from counts cover the truth as often as they say, on made-up populations."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import tipcore as tc
import tiplab
from tiplab.fitting.likelihood.caps import first_caps
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys

pytestmark = pytest.mark.verify


def enough(hits, trials):
    """Whether so few hits are possible, at one in a thousand, if 95% is the true coverage."""
    return stats.binom.cdf(hits, trials, 0.95) > 1e-3


def ricker(rng, size, sd, growth):
    """A yearly map with immigrants and negative binomial counts, which is none of the models."""
    numbers = [size]
    for _ in range(24):
        change = growth * (1 - numbers[-1] / size) + sd * rng.normal()
        numbers.append(rng.poisson(numbers[-1] * math.exp(change) + 0.5))
    return pd.Series(rng.poisson(np.array(numbers) * rng.gamma(4 / sd**2, sd**2 / 4, 25)))


@pytest.mark.parametrize("sd", [0.08, 0.3, 0.9])
def test_the_band_holds_a_later_count_of_a_population_that_no_model_describes(sd):
    rng, hits, trials = np.random.default_rng(round(100 * sd)), 0, 36
    for trial in range(trials):
        counts = ricker(rng, [8, 150, 40_000][trial % 3], sd, [0, 0.2, 0.8, 0.4][trial % 4])
        counts.index += 2000
        later = 2020 + trial % 5
        result = tiplab.fit_counts(counts.loc[:2019], 3, progress=False)
        low, high = result.forecast([later], observed=True).loc[later, ["low", "high"]]
        hits += low <= counts[later] <= high
    assert enough(hits, trials), hits


@pytest.mark.parametrize("spread", ["alike", "Poisson", "varied"])
def test_intervals_cover_for_many_short_series_with_detection(spread):
    rng, hits, trials, sites = np.random.default_rng(7), 0, 100, 60
    grown = math.expm1(0.3)
    lost, more = (rate * grown / (0.55 * grown + 0.3) for rate in (0.25, 0.55))  # by Kendall

    def model(growth):
        return tc.Model([tc.Patch(growth + 0.25, 0, 0.25, 0)], 0, 10**6)

    for _ in range(trials):
        first = {
            "alike": np.full(sites, 5),
            "Poisson": rng.poisson(5, sites),
            "varied": rng.negative_binomial(2, 0.3, sites),
        }
        numbers = [first[spread]]
        for _ in range(2):
            lines = rng.binomial(numbers[-1], 1 - lost)
            numbers.append(lines + rng.negative_binomial(lines + 1e-12, 1 - more))
        counts = pd.DataFrame(rng.binomial(numbers, 0.4), [2000, 2001, 2002]).add_prefix("site ")
        surveys = Surveys.of(counts, model(0.3))
        grid = first_caps(Likelihood(surveys, model(0.3), Observation(0.4)))

        def loss(growth, surveys=surveys, grid=grid):
            return -Likelihood(surveys, model(growth), Observation(0.4)).terms(grid).sum()

        best = optimize.minimize_scalar(loss, bounds=(0, 0.7), options={"xatol": 2e-3})
        hits += loss(0.3) - best.fun < stats.chi2.ppf(0.95, 1) / 2
    print(spread, hits)
    assert enough(hits, trials), hits
