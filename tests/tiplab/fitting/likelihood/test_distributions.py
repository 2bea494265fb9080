"""The present distribution and the one-step predictions, against Bayes's rule by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import tipcore as tc
from tests.support.likelihoods import following, life, patch
from tiplab.fitting.likelihood.distributions import one_step_distributions, present
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.result import parameter_set

NAN = np.nan


@pytest.mark.parametrize("detection", [1, 0.7])
@pytest.mark.parametrize("rows", [[[5, 2], [NAN, 3], [4, 1]], [[5, 2], [4, 3], [NAN, 1]], [[4, 1]]])
def test_the_present_is_the_last_filtered_distribution(rows, detection):
    spells = tc.Environment.bad_spells(3, 1, birth=0.2, death=2)
    model = tc.Model([life(0.8, 2, 6), life(0.5, 3, 4)], 0.2, (9, 7), hazards=[spells])
    step = linalg.expm(tc.generator(model).toarray())
    states = np.array(list(itertools.product(range(10), range(8))) * 2)
    expected = np.repeat([0.75, 0.25], 80)
    for year, row in enumerate(rows):
        chances = np.prod(stats.binom.pmf(row, states, detection), axis=1, where=~np.isnan(row))
        expected = (expected @ step if year else expected) * chances
    expected /= expected.sum()

    table = pd.DataFrame([*rows, [3, 3]], 2000 + np.arange(len(rows) + 1))
    surveys = Surveys.of(table, model).only(np.arange(len(rows)))
    likelihood = Likelihood(surveys, model, Observation(detection))
    axes = [np.arange(10.0), np.arange(8.0)]
    assert present(likelihood).on(axes) == pytest.approx(expected, abs=1e-12)

    # A start replaces the numbers, and keeps what is known of the environment.
    released = parameter_set(model, likelihood.observation).starting(surveys, (8, 0))
    assert released.highest == (8, 0)
    assert released.chances.ravel() == pytest.approx(expected.reshape(2, -1).sum(axis=1))


def test_a_prediction_is_the_row_of_the_transition_matrix_thinned_by_detection():
    model = patch(0.4, 10, cap=30)
    numbers = np.arange(31)
    thinning = stats.binom.pmf(numbers, numbers[:, None], 0.6)
    first = thinning[:, 5] / thinning[:, 5].sum()
    expected = first @ linalg.expm(tc.generator(model).toarray()) @ thinning
    likelihood = Likelihood(following([5, 7], model), model, Observation(0.6))
    assert one_step_distributions(likelihood)[1, 0].chances == pytest.approx(expected, abs=1e-12)
