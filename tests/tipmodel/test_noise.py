"""Yearly noise: what it accepts, which patches it covers, and what it does to a population."""

import math

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
from tests.support.noise_cases import alone, life
from tiplab.dynamics import solve_risk

DOGS = life(0.2, 4, 60, 5)
PATCH = tc.Patch.from_life_history(0.3, 4, 30)


def test_the_time_grows_as_a_power_of_the_capacity():
    times = [tc.extinction_time(alone(life(0.1, 5, K), tc.Noise(0.3)), (K,)) for K in (4000, 8000)]
    assert math.log2(times[1] / times[0]) == pytest.approx(2 * 0.1 / 0.3**2 - 1, abs=0.03)


def test_correlation_is_a_number_a_matrix_or_a_law():
    def correlation(*noises):
        return tc.Model([DOGS] * 3, 0, 9, hazards=noises, names=[*"abc"]).events.noise_correlation

    assert correlation(tc.Noise(0.2)) is None
    assert correlation(tc.Noise(0.3, 0.5), tc.Noise(0.4))[0, 1] == pytest.approx(0.5 * 9 / 25)
    pair = pd.DataFrame([[1, -0.4], [-0.4, 1]], ["c", "a"], ["c", "a"])
    assert correlation(tc.Noise(0.2, pair))[0] == pytest.approx([1, 0, -0.4])
    fading = tc.Noise(0.2, tc.Fading(5, at_zero=0.8))
    placed = fading.among([(0, 0), (3, 4), (6, 8)])
    assert correlation(placed)[0] == pytest.approx([1, 0.8 / math.e, 0.8 / math.e**2])
    with pytest.raises(ValueError, match="needs the coordinates"):
        correlation(fading)


@pytest.mark.parametrize(
    "noise",
    [
        tc.Noise([0.1, 0, 0.3]),
        tc.Noise([0.3, 0.1], patches=["c", "a"]),
        tc.Noise({"c": 0.3, "a": 0.1}),
        tc.Noise(pd.Series({"a": 0.1, "c": 0.3}), patches=["c", "a"]),
    ],
)
def test_each_sd_finds_its_patch(noise):
    model = tc.Model([DOGS] * 3, 0, 9, hazards=noise, names=[*"abc"])
    assert model.events.noise == pytest.approx([0.01, 0, 0.09])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tc.Noise(-0.1), "sd of noise is -0.1"),
        (lambda: tc.Noise(0.1, 2), "from −1 to 1"),
        (lambda: tc.Noise(0.1, [[1, 0.5], [0.4, 1]]), "symmetric"),
        (lambda: tc.Noise(0.1, 1.9 * np.eye(3) - 0.9), "negative eigenvalue"),
        (lambda: tc.Model([DOGS] * 3, 0, 9, hazards=tc.Noise(0.1, -0.9)), "below -0.5"),
        (lambda: alone(DOGS, tc.Noise([0.1, 0.2])), "sd has 2 entries"),
        (lambda: tc.generator(tc.Model([DOGS] * 2, 0, 9, hazards=tc.Noise(1, 0.5))), "correlated"),
        (lambda: life(0.1, 5, 50, regulation="food"), "regulation is 'food'"),
        (lambda: life(math.nan, 5), "growth_rate is nan"),
        (lambda: solve_risk(tc.two_patch(1, 1, 1), (1, 1), [1], coarse=True), "for one patch"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(("patches", "years"), [(3, 3), (12, 5), (80, 6)])
@pytest.mark.parametrize(
    "stored",
    [lambda x: x.round(4), lambda x: x.round(6), lambda x: x.astype(np.float32)],
    ids=["four places", "six places", "float32"],
)
def test_a_singular_correlation_matrix_survives_rounding(patches, years, stored):
    exact = np.corrcoef(np.random.default_rng(patches).normal(size=(patches, years)))
    noise = tc.Noise(0.2, stored(exact))
    assert np.array(noise.correlation) == pytest.approx(exact, abs=5e-4)
    assert np.linalg.eigvalsh(noise.correlation)[0] >= -1e-9
    assert tc.Noise(0.2, noise.correlation) == noise


def test_the_lowest_common_correlation_survives_rounding():
    model = tc.Model([PATCH] * 7, 0, 9, hazards=tc.Noise(0.2, -0.1667))
    assert model.events.noise_correlation.sum() == pytest.approx(0, abs=1e-12)


def test_correlations_that_no_rounding_explains_are_refused():
    with pytest.raises(ValueError, match=r"negative eigenvalue -0\.002"):
        tc.Noise(0.2, np.where(np.eye(3), 1, -0.501))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "sd of noise is empty"),
        (({},), "sd of noise is empty"),
        ((np.ones((2, 2)),), "sd of noise is a table"),
        ((0.1, np.ones((0, 0))), "give a square matrix"),
    ],
)
def test_an_empty_or_misshapen_argument_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        tc.Noise(*arguments)
