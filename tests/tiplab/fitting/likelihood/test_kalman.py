"""The normal approximation, against Kendall's distribution and other Kalman filters."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tipcore as tc
from tests.support.likelihoods import drawn, kendall, patch, yearly
from tiplab.fitting import log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore:(The counts are too large|.*repeat visits)")


@pytest.mark.parametrize(("size", "most"), [(10**5, 0.05), (10**8, 0.002)])
@pytest.mark.parametrize("growth", [-0.1, 0.3])
def test_large_counts_without_noise_have_kendalls_likelihood(size, most, growth):
    counts = drawn(growth, size, 6, seed=1)
    expected = sum(kendall(growth, *pair) for pair in itertools.pairwise(counts))
    found = log_likelihood(patch(growth), yearly(counts))
    assert abs(found - expected) <= found.error < most and not found.notes


def test_one_model_runs_from_a_million_animals_to_the_last():
    counts = drawn(-0.2, 10**6, 24, seed=2, t=4)
    assert counts[-1] == 0
    expected = sum(kendall(-0.2, n, m, 4) for n, m in itertools.pairwise(counts) if n)
    found = log_likelihood(patch(-0.2), pd.Series(counts, range(0, 100, 4)))
    assert abs(found - expected) <= found.error < 0.5


def noisy_trend(growth=0.03, sd=0.15, s=0.1):
    rng = np.random.default_rng(3)
    logs = np.cumsum(rng.normal(growth - sd**2 / 2, sd, 25)) + rng.normal(-(s**2) / 2, s, 25)
    counts = yearly(np.rint(1e8 * np.exp(logs)))
    counts.iloc[[5, 11, 12]] = np.nan
    return counts, log_likelihood(patch(growth, None, tc.Noise(sd)), counts, count_error=s)


def test_a_noisy_trend_has_the_normal_likelihood_of_its_log_changes():
    counts, found = noisy_trend()
    logs, gaps = np.log(counts.dropna().to_numpy()), np.diff(counts.dropna().index)
    neighbours = np.eye(len(gaps), k=1) + np.eye(len(gaps), k=-1)
    covariance = np.diag(0.15**2 * gaps + 2 * 0.1**2) - 0.1**2 * neighbours
    changes = stats.multivariate_normal((0.03 - 0.15**2 / 2) * gaps, covariance)
    assert found == pytest.approx(changes.logpdf(np.diff(logs)) - logs[1:].sum(), abs=1e-5)


def test_a_noisy_trend_has_the_likelihood_of_statsmodels_kalman_filter():
    structural = pytest.importorskip("statsmodels.tsa.statespace.structural")
    counts, found = noisy_trend()
    level = np.log(counts.to_numpy()) - (0.03 - 0.15**2 / 2) * np.arange(25)
    peer = structural.UnobservedComponents(level, "local level", use_exact_diffuse=True)
    expected = peer.loglikeobs([0.1**2, 0.15**2])[1:].sum() - np.log(counts.iloc[1:]).sum()
    assert found == pytest.approx(expected, abs=1e-5)
