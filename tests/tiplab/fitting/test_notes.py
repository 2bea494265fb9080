"""Each caveat is told, and goes with all that is derived from the fit."""

import math
import re

import pandas as pd
import pytest

import tipcore as tc
from tests.support.fits import (
    HALVING,
    life,
    mortal,
    said,
)
from tests.support.wolves import island
from tiplab.fitting import fit


def test_an_estimate_on_a_bound_is_said_by_the_risk_and_the_forecast():
    result = fit(mortal, pd.Series([100, 50, 25]), {"death": 0.1}, bounds={"death": (0, 0.5)})
    for notes in result.risk(3).notes, result.forecast([4]).attrs["notes"]:
        assert "The estimate of death is on its upper bound, 0.5." in notes


def test_a_cap_that_binds_only_the_future_is_said():
    counts = pd.Series([10, 14, 13, 21, 19, 30, 31, 41])
    capped = fit(lambda r: tc.Model([life(r, 4, 1000)], 0, 80), counts, {"r": 0.2})
    assert not any("cap" in note for note in capped.notes)
    with pytest.warns(UserWarning, match="cap"):
        assert any("cap" in note for note in capped.forecast([15]).attrs["notes"])
    assert "cap affects" in repr(capped.interval(lambda m: math.log(tc.extinction_time(m, (41,)))))
    assert capped.risk(5).notes == capped.notes


def test_a_cap_that_matters_is_reported():
    with pytest.warns(UserWarning, match="cap affects the likelihood"):
        result = fit(lambda K: island(0.5, K, cap=22), pd.Series([18, 22, 21, 17, 20]), {"K": 20})
    assert "cap affects" in said(result)


def test_a_higher_peak_that_the_search_missed_is_reported():
    """The death rate has a low bump near x = 1, and reaches its best, ln 2, only further on."""

    def build(x):
        return mortal(0.5 - 0.02 * (x - 1) ** 2 + 0.015 * (x - 1) ** 3 * (x > 1))

    result = fit(build, HALVING, {"x": 0.9}, starts=1)
    assert result.estimates["x"] == pytest.approx(1, abs=0.05)
    assert "The search missed a log-likelihood higher" in said(result)
    with pytest.raises(RuntimeError, match="Fit again with that as the guess") as refusal:
        result.risk(1)
    guess = float(re.search(r"x = ([\d.]*\d)", str(refusal.value))[1])
    assert fit(build, HALVING, {"x": guess}).risk(4).estimate == pytest.approx(0.199, abs=1e-3)


def test_a_cap_that_moves_only_the_end_of_an_interval_is_reported():
    def build(birth):
        return tc.Model([tc.Patch(birth, 0, 0.5, 0)], 0, cap=6)

    result = fit(build, pd.Series([2, 0], [0, 20]), {"birth": 0.5})
    assert "At an end of the interval for birth, the cap affects" in said(result)
