"""Distributions and risks with immigration and hazards, against closed forms and dense algebra."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import tipcore as tc
import tiplab
from tests.support.event_cases import DOGS, PAIR, alone, starting_law
from tests.support.hazard_cases import CASES, generator_by_loops, random_mixture, reference_model


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_reference_values(case):
    model, start, times = reference_model(case), case["start"], case["times"]
    assert_allclose(tc.extinction_time(model, start), case["time_to_extinction"], rtol=1e-14)
    assert_allclose(tiplab.extinction_risk(model, start, times), case["risk"], rtol=1e-7)
    risk = tiplab.extinction_risk(model, start, times, below=case["below"])
    assert_allclose(risk, case["risk_below"], rtol=1e-7)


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


def test_a_catastrophe_that_spares_none():
    times = np.array([0.5, 10, 80])
    calm = 1 - tiplab.extinction_risk(PAIR, (8, 5), times)
    struck = tiplab.extinction_risk(PAIR.changed(hazards=[tc.Catastrophe(0.03, 0)]), (8, 5), times)
    assert_allclose(1 - struck, np.exp(-0.03 * times) * calm, rtol=1e-11)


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
