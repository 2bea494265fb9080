"""Distributions, risks and quasi-stationary states, against closed forms and dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import tipcore as tc
import tiplab
import tipsolve
from tipsolve import _evolution, _quasi_stationary, _series

MODEL = tc.two_patch(0.51, 1.49, 0.5, cap=(10, 14))
DYING = tc.Model([tc.Patch(0, 0, 1, 0)], 0, 2000)


def test_against_the_dense_exponential():
    times = [7, 0, 0.3, 1e-9, 1000, 0.3, 1, 8, 63.9]
    Q = tc.generator(MODEL).toarray()
    expected = np.array([linalg.expm(Q * t) for t in times])
    found = tiplab.distribution(MODEL, (1, 10), times)
    assert found.dims == ("time", "n1", "n2") and list(found.time) == times
    assert_allclose(found.values.reshape(9, -1), expected[:, MODEL.index((1, 10))], atol=1e-11)
    risks = tiplab.extinction_risk(MODEL, None, times)
    assert_allclose(risks.reshape(9, -1), expected[:, :, 0], atol=1e-11)
    alone = [tiplab.extinction_risk(MODEL, (1, 10), t)[0] for t in times]
    assert_array_equal(alone, risks[:, 1, 10])


def test_a_strong_downward_drift():
    times = np.array([0.01, 0.5, 2, 8, 1e6])
    expected = stats.binom.pmf(np.arange(2001), 2000, np.exp(-times[:, None]))
    assert_allclose(tiplab.distribution(DYING, (2000,), times), expected, atol=1e-10)
    assert_allclose(tiplab.extinction_risk(DYING, (2000,), times), expected[:, 0], atol=1e-10)


@pytest.mark.parametrize("time", [3, 40, 900, 1e5])
def test_a_cycle(time):
    Q = np.roll(np.eye(50), 1, axis=1) - np.eye(50)
    expected = np.fft.ifft(np.exp(time * (np.exp(-2j * np.pi * np.arange(50) / 50) - 1))).real
    assert_allclose(tipsolve.propagate(Q, 0, [time])[0], expected, atol=1e-10)


def test_a_drift_that_needs_the_interval_split(monkeypatch):
    monkeypatch.setattr(_series, "_BASIS", 50)
    expected = stats.binom.pmf(np.arange(2001), 2000, np.exp(-2))
    assert_allclose(tiplab.distribution(DYING, (2000,), [2, 2]), [expected] * 2, atol=1e-10)


def test_a_series_that_does_not_converge_gives_no_number(monkeypatch):
    monkeypatch.setattr(_series, "_BASIS", 10)
    monkeypatch.setattr(_evolution, "_MOST_STEPS", 3)
    with pytest.raises(RuntimeError, match="did not converge"):
        tiplab.distribution(DYING, (2000,), [4])


def test_a_horizon_of_3e18():
    """So long after the start, extinction is a rare early fall or else a Poisson event."""
    model = tc.two_patch(1.98, 1.98, 0.99, N=30)
    early = tc.hitting_probability(model, (1, 30), (0, 0), avoid=(30, 30))
    mean = 3.2821065709985664e18 / (1 - early)
    times = np.array([3e18, 1e12, 1e21])
    expected = 1 - (1 - early) * np.exp(-times / mean)
    assert_allclose(tiplab.extinction_risk(model, (1, 30), times), expected, atol=1e-11)
    assert_allclose(tiplab.quasi_stationary(model).decay_rate * mean, 1, rtol=1e-13)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_risk_ignores_the_unit_of_time(unit):
    model = tc.Model([tc.Patch(0, 0, unit, 0)], 0, 3)
    assert_allclose(tiplab.extinction_risk(model, (3,), 1 / unit), (1 - 1 / np.e) ** 3, atol=1e-12)


@pytest.mark.parametrize("times", [[-1], [1, np.nan], np.inf, [[1, 2]], "soon"])
@pytest.mark.parametrize("function", [tiplab.distribution, tiplab.extinction_risk])
def test_bad_times(function, times):
    with pytest.raises(ValueError, match="times"):
        function(MODEL, (1, 10), times)


@pytest.mark.parametrize(
    "model",
    [MODEL, tc.two_patch(0.02, 0.021, 0.0001), tc.Model(MODEL.patches, [[0, 0.3], [0, 0]], 8)],
)
def test_quasi_stationary_against_dense_eigenvectors(model):
    values, vectors = linalg.eig(tc.generator(model).toarray()[1:, 1:].T)
    slowest = values.real.argmax()
    found = tiplab.quasi_stationary(model)
    assert found.distribution.dims == ("n1", "n2") and found.distribution[0, 0] == 0
    assert_allclose(found.decay_rate, -values[slowest].real, rtol=1e-10)
    expected = (vectors[:, slowest] / vectors[:, slowest].sum()).real
    assert_allclose(found.distribution.values.ravel()[1:], expected, atol=1e-9)


def test_no_quasi_stationary_distribution_without_extinction():
    with pytest.raises(ValueError, match="absorption is impossible"):
        tiplab.quasi_stationary(tc.Model([tc.Patch(1, 0, 0, 1)], 0, 5))


def test_the_decay_rate_of_a_chain_whose_rates_span_the_range_of_floats():
    """Two states swap at rate 1e150 and one leaks at 1e-155, so half of that is the rate."""
    Q = tipsolve.with_diagonal([[0, 0, 0], [1e-155, 0, 1e150], [0, 1e150, 0]])
    if np.finfo(np.longdouble).maxexp == np.finfo(float).maxexp:
        pytest.skip("long doubles are no wider than doubles here")
    shares, rate = tipsolve.quasi_stationary(Q, [0])
    assert_allclose([*shares, rate], [0, 0.5, 0.5, 0.5e-155], rtol=1e-12)


def test_parts_that_decay_almost_alike_are_refused_when_nothing_converges(monkeypatch):
    def fail(*arguments, **options):
        raise _quasi_stationary.linalg.ArpackError(-9999)

    monkeypatch.setattr(_quasi_stationary.linalg, "eigs", fail)
    Q = tipsolve.with_diagonal([[0, 0, 0], [1, 0, 0], [1.0001, 0, 0]])
    with pytest.raises(RuntimeError, match="almost the same rate"):
        tipsolve.quasi_stationary(Q, [0])
