"""The batch of count errors that `fit_counts` filters at once, against each alone."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from tests.support.fits import (
    junes,
)
from tests.support.likelihoods import dense_forward_with_error
from tiplab.fitting.bayesian.candidates import LifeHistory, chance_of_sd_below
from tiplab.fitting.bayesian.count_series import CountSeries, usual_gap


def test_each_count_error_has_the_likelihood_of_a_plain_dense_sum():
    times = np.array([0, 1, 1, 2, 3.5, 4.5])
    counts = np.array([5.0, 7, 6, 3, 4, 9])
    series = CountSeries.of(times, counts, np.zeros(6, dtype=bool), lifespan=4, detection=0.8)
    series = dataclasses.replace(series, lattice=np.arange(61.0))
    life = LifeHistory(0.4, 10, 0, 0.2, 0)
    model = life.model(4).changed(cap=60)
    expected = [
        dense_forward_with_error(model, pd.Series(counts, times), 0.8, s) for s in series.errors
    ]
    logs, _ = series.filtered(life)
    prior = np.diff(chance_of_sd_below(series.error_edges))
    assert logs - np.log(prior) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("lifespan", [1.5, 5, 30])
@pytest.mark.parametrize("unit", [1, 365])
def test_the_usual_gap_is_that_between_seasons(lifespan, unit):
    holed = np.r_[1950:1960, 2000:2010].astype(float)
    for times in junes(0), junes(1), junes(7), junes(30), junes(14, 6), holed:
        assert usual_gap(unit * times, unit * lifespan) == pytest.approx(unit)
