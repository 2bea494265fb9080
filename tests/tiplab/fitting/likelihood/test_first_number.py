"""The prior for the true number at the start of a series."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import tipcore as tc
from tests.support.likelihoods import drawn, patch
from tiplab.fitting import log_likelihood
from tiplab.fitting.likelihood.caps import first_caps
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys


def test_detection_conditions_on_the_first_count_with_a_flat_prior(method):
    """The 4 seen and a negative-binomial number missed each survive, and are seen, by chance."""
    p, lives = 0.3, math.exp(-0.2)
    missed = np.arange(400)
    chance = stats.nbinom.pmf(missed, 4 + 1, p) @ stats.binom.pmf(7, 4 + missed, lives * p)
    model = tc.Model([tc.Patch(0, 0, 0.2, 0)], 0, cap="auto")
    found = log_likelihood(model, pd.Series([4, 7]), detection=p)
    assert found == pytest.approx(math.log(chance), abs=1e-10)


@pytest.mark.parametrize("spread", ["alike", "varied"])
def test_many_short_series_with_detection_give_the_true_growth(spread):
    """A flat prior for the first numbers puts the estimate many standard errors away."""
    rng = np.random.default_rng(4)
    starts = np.full(400, 5) if spread == "alike" else rng.negative_binomial(2, 0.3, 400)
    truth = np.array([drawn(0.3, n, 2, seed) for seed, n in enumerate(starts)])
    counts = pd.DataFrame(rng.binomial(truth, 0.4).T, [2000, 2001, 2002]).add_prefix("site ")
    surveys = Surveys.of(counts, patch(0.3))
    grid = first_caps(Likelihood(surveys, patch(0.3), Observation(0.4)))

    def loss(growth):
        return -Likelihood(surveys, patch(growth), Observation(0.4)).terms(grid).sum()

    best = optimize.minimize_scalar(loss, bounds=(0, 0.6), options={"xatol": 1e-3})
    assert loss(0.3) - best.fun < 3 and abs(best.x - 0.3) < 0.05
