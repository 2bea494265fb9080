"""Importance sampling, against a posterior that is known."""

import numpy as np
import pytest
from scipy import stats

from tiplab.fitting.bayesian.importance import Sample


def test_importance_sampling_finds_a_sharp_normal_posterior_and_its_evidence():
    centre, covariance = np.array([1.5, -0.7, 0.2]), 1e-3 * (np.eye(3) + 4)
    sample, likelihood = Sample.empty(3), stats.multivariate_normal(centre, covariance)
    while sample.effective_size < 150:
        sample = sample.extended(lambda z: (likelihood.logpdf(z), None))
    evidence = stats.multivariate_normal(np.zeros(3), covariance + np.eye(3)).logpdf(centre)
    assert sample.log_evidence == pytest.approx(evidence, abs=0.15)
    mean = np.linalg.solve(np.eye(3) + covariance, centre)
    assert sample.weights @ sample.points == pytest.approx(mean, abs=0.015)
