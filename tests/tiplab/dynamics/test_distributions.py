"""Distributions and quasi-stationary states, against closed forms and dense algebra."""

import dataclasses
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import tipcore as tc
import tiplab
from tests.support.event_cases import DOGS, alone, starting_law
from tests.support.hazard_cases import generator_by_loops, random_mixture
from tests.support.noise_cases import life
from tipsolve import _evolution, _series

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


def test_a_drift_that_needs_the_interval_split(monkeypatch):
    monkeypatch.setattr(_series, "_BASIS", 50)
    expected = stats.binom.pmf(np.arange(2001), 2000, np.exp(-2))
    assert_allclose(tiplab.distribution(DYING, (2000,), [2, 2]), [expected] * 2, atol=1e-10)


def test_a_series_that_does_not_converge_gives_no_number(monkeypatch):
    monkeypatch.setattr(_series, "_BASIS", 10)
    monkeypatch.setattr(_evolution, "_MOST_STEPS", 3)
    with pytest.raises(RuntimeError, match="did not converge"):
        tiplab.distribution(DYING, (2000,), [4])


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


@pytest.mark.parametrize("seed", range(25))
def test_random_mixtures_against_dense_algebra(seed):
    model = random_mixture(seed)
    Q, law, top = generator_by_loops(model), starting_law(model), model.cap
    assert_allclose(tc.generator(model).toarray(), Q, rtol=1e-12)
    first = np.kron(law, np.eye(model.size)[-1])
    counts = np.tile(list(np.ndindex(model.shape)), (len(law), 1))

    later = (first @ linalg.expm(0.7 * Q)).reshape(len(law), *model.shape).sum(axis=0)
    assert_allclose(tiplab.distribution(model, top, [0.7])[0], later, atol=1e-11)
    for below in (1, 2):
        alive = counts.sum(axis=1) >= below
        risk = 1 - (first[alive] @ linalg.expm(2 * Q[alive][:, alive])).sum()
        assert_allclose(tiplab.extinction_risk(model, top, 2, below=below), risk, atol=1e-11)

    alive = counts.any(axis=1)
    time = first[alive] @ linalg.solve(-Q[alive][:, alive], np.ones(alive.sum()))
    assert_allclose(tc.extinction_time(model, top), time, rtol=1e-12 * max(1, time))
    values, vectors = linalg.eig(Q[alive][:, alive].T)
    shares = np.zeros(len(Q))
    shares[alive] = abs(vectors[:, values.real.argmax()])
    settled = tiplab.quasi_stationary(model)
    assert_allclose(settled.decay_rate, -values.real.max(), atol=1e-11)
    expected = shares.reshape(len(law), *model.shape).sum(axis=0) / shares.sum()
    assert_allclose(settled.distribution, expected, atol=1e-7)

    if len(top) == 1:  # an emulator needs two patches
        return
    begin = (counts == (1, *top[1:])).all(axis=1)
    won, free = (counts == top).all(axis=1), alive & (counts != 1).any(axis=1)
    free &= ~won
    chance = np.zeros(len(Q))
    chance[free] = linalg.solve(-Q[free][:, free], Q[free][:, won].sum(axis=1))
    chain = tc.exact_emulator(model, top, 1)
    assert_allclose(chain.recovery, law @ chance[begin], atol=1e-11)
    assert_allclose(chain.recovery + chain.collapse, 1, rtol=1e-13)
    assert not chain.rates[-1].any()


def test_immigration_and_death_is_poisson():
    found = tiplab.distribution(alone(tc.Patch(0, 0, 0.1, 0, immigration=1), "auto"), [0], [10])[0]
    assert_allclose(found, stats.poisson.pmf(found.n1, 10 * (1 - np.exp(-1))), atol=1e-11)


def test_immigration_birth_and_death_settles_to_a_negative_binomial():
    found = tiplab.distribution(alone(tc.Patch(0.6, 0, 1, 0, immigration=2), 150), [0], [1e4])[0]
    assert_allclose(found, stats.nbinom.pmf(found.n1, 2 / 0.6, 0.4), atol=1e-11)


def test_survivors_do_not_settle_in_good_times_that_are_past():
    past = tc.Environment([[0, 1e-3], [0, 0]], death=[1, 3], start=1)
    now = dataclasses.replace(DOGS, death=3 * DOGS.death)
    found, expected = map(tiplab.quasi_stationary, [alone(DOGS, 90, past), alone(now, 90)])
    assert_allclose(found.decay_rate, expected.decay_rate, rtol=1e-12)


def test_a_time_that_holds_too_many_jumps_is_refused():
    with pytest.raises(OverflowError, match="1e300 jumps"):
        tiplab.distribution(tc.two_patch(0.51, 0.51, D=0.5), (1, 10), [1e305])


def test_noise_adds_variance_and_no_growth():
    r, d, sd, n, t = 0.05, 0.2, 0.2, 30, 2
    found = tiplab.distribution(alone(life(r, 1 / d), "auto", tc.Noise(sd)), (n,), [t])[0]
    # The second moment obeys s′ = (2r + sd²) s + (r + 2d − sd²) m.
    a, c = 2 * r + sd**2, (r + 2 * d - sd**2) * n / (r + sd**2)
    square = (n * n + c) * math.exp(a * t) - c * math.exp(r * t)
    assert float((found * found.n1).sum()) == pytest.approx(n * math.exp(r * t), rel=1e-6)
    assert float((found * found.n1**2).sum()) == pytest.approx(square, rel=1e-5)
