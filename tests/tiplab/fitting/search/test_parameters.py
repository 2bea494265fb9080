"""Bounds, whether they are declared or found by trying the model."""

import math

import pandas as pd
import pytest

import tipcore as tc
from tests.support.fits import (
    DROP,
    HALVING,
    mortal,
    said,
)
from tiplab.fitting import fit


def test_an_estimate_on_a_bound_that_nobody_declared():
    def build(survival):
        return tc.Model([tc.Patch(0, 0, 0, 0)], 0, 9, hazards=[tc.Catastrophe(1, survival)])

    result = fit(build, pd.Series([9, 9, 9]), {"survival": 0.5})
    assert result.estimates == {"survival": 1}
    assert result.notes == ("The estimate of survival is on its upper bound, 1.",)
    assert result.intervals["low"].item() == pytest.approx((1 - DROP / 2) ** (1 / 9), rel=1e-4)

    result = fit(mortal, pd.Series([9, 9, 9]), {"death": 0.5})
    assert result.estimates == {"death": 0} and "on its lower bound, 0" in said(result)
    assert result.intervals["high"].item() == pytest.approx(DROP / 18, rel=1e-3)


def test_declared_bounds_and_negative_parameters():
    result = fit(mortal, HALVING, {"death": 0.1}, bounds={"death": (None, 0.5)})
    assert result.estimates == {"death": 0.5} and "upper bound, 0.5" in said(result)
    result = fit(lambda x: mortal(math.exp(x)), HALVING, {"x": 1})
    assert result.estimates["x"] == pytest.approx(math.log(math.log(2)), abs=1e-3)
