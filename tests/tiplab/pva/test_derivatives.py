"""Elasticities of any function."""

import math

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.analysis_cases import (
    alone,
    dying,
    life,
)
from tiplab import (
    elasticities,
)


def test_the_elasticities_of_a_mean_time_to_all_its_rates_sum_to_minus_one():
    def lifetime(**rates):
        return tc.mfpt(tc.Model([tc.Patch(**rates)], 0, 25), start=(10,), target=(0,))

    found = elasticities(lifetime, dict(birth=0.5, cooperation=0.4, death=1, competition=0.06))
    assert found.sum() == pytest.approx(-1, abs=1e-9) and found["death"] < -1


def test_elasticities_match_calculus():
    given = pd.Series({"x": 2.0, "y": -3.0, "z": 0.0})
    found = elasticities(lambda x, y, z: np.array([1e-90 * y * math.exp(5 * x + z)]), given)
    assert found.to_dict() == pytest.approx({"x": 10, "y": 1, "z": 0}, abs=1e-9)
    noise = np.random.default_rng(0)
    with pytest.raises(ValueError, match="not smooth in x"):
        elasticities(lambda x: x + 0.01 * noise.random(), {"x": 1})


@pytest.mark.parametrize(
    ("function", "parameters", "error", "message"),
    [
        (lambda x: 0, {"x": 1}, ValueError, "no logarithm"),
        (lambda x: [x, x], {"x": 1}, TypeError, "one number"),
        (lambda x: x - 0.9999, {"x": 1}, ValueError, "changes sign"),
        (lambda x: 1, {"x": "auto"}, ValueError, "parameter x"),
        (lambda s: tc.Catastrophe(1, s).rate, {"s": 1}, ValueError, "s was moved from 1"),
        (dying(1, 1), 10, TypeError, "landscape_elasticities"),
    ],
)
def test_a_function_without_elasticities_is_explained(function, parameters, error, message):
    with pytest.raises(error, match=message):
        elasticities(function, parameters)


@pytest.mark.parametrize(("K", "cause"), [(20, "not smooth in K"), (20.5, "moves in steps")])
def test_an_elasticity_on_or_between_the_steps_of_a_ceiling_is_refused(K, cause):
    def lifetime(unused, K):
        return tc.extinction_time(alone(life(0.2, 4, K, regulation="ceiling"), 10).model, [10])

    with pytest.raises(ValueError, match=f"{cause}.*landscape_elasticities"):
        tiplab.elasticities(lifetime, {"unused": 3, "K": K})


def test_a_function_that_is_only_flat_nearby_has_an_elasticity_of_zero():
    assert tiplab.elasticities(lambda x: max(x, 10), {"x": 9}).x == 0
