"""`backtest`, and the textbook band that it compares."""

import math
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tiplab
from tests.support.fits import (
    STORKS,
)
from tests.support.likelihoods import yearly
from tiplab.fitting.backtesting import dennis_band, interval_score


def test_dennis_band_is_the_prediction_interval_of_a_regression_through_the_origin():
    counts = pd.Series([40, 44, 35, 52, 47, 60], [0, 1, 2, 5, 6, 8])
    x = np.sqrt(np.diff(counts.index))
    [slope], [squares], *_ = np.linalg.lstsq(x[:, None], np.diff(np.log1p(counts)) / x)
    scale = math.sqrt(squares / 4 * (1 + 3 / (x @ x)))
    ends = np.array(stats.t.interval(0.9, 4, slope * 3**0.5, scale)) * 3**0.5
    assert np.ravel(dennis_band(counts, np.array([11]), 0.9)) == pytest.approx(
        61 * np.exp(ends) - 1
    )
    scores = interval_score(np.array([1, 1]), np.array([3, 3]), np.array([2, 7]), 0.95)
    assert scores == pytest.approx([math.log(2), 41 * math.log(2)])


def test_a_backtest_never_sees_the_counts_that_it_forecasts(storks):
    counts = yearly([*STORKS, 185, 9000]).rename("$torks$")
    result = tiplab.backtest(counts, {"$torks$": 6}, held_back=2)
    expected = storks.forecast([2018, 2019], observed=True)[["low", "high"]]
    assert result.table[["low", "high"]].to_numpy().tolist() == expected.to_numpy().tolist()
    assert result.summary["inside"].tolist() == [1, 1] and "Dennis" in repr(result)
    plt.close(result.plot())
    with pytest.raises(ValueError, match="lower held_back"):
        tiplab.backtest(counts, 6, held_back=18)


def test_a_backtest_goes_on_past_a_site_that_cannot_be_fitted():
    counts = pd.DataFrame(
        {
            "new": yearly([0, 0, 0, 0, 0, 0, 0, 1, 3, 4]),
            "old": yearly([12, 9, 15, 7, 11, 14, 6, 10, 13, 8.5]),
            "brief": yearly([4, 5, 6, 7]),
        }
    )
    result = tiplab.backtest(counts, 3, held_back=3)
    assert result.table["site"].tolist() == ["old"] * 3 and result.table["count"].iloc[-1] == 8.5
    assert re.search("'new' cannot.*every count is zero.*'brief' cannot", " ".join(result.notes))
    with pytest.raises(ValueError, match="'new' cannot be tested"):
        tiplab.backtest(counts[["new"]], 3, held_back=3)
