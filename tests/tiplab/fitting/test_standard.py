"""`fit_counts`, against integrals done another way, and on awkward counts."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tiplab
from tests.support.fits import (
    STORKS,
    VISITS,
    junes,
)
from tests.support.likelihoods import yearly


def test_a_large_trend_has_the_evidence_and_forecast_of_a_bayesian_kalman_filter():
    """The same priors, integrated on a grid, with the normal distribution of the logarithms."""
    rng, steps = np.random.default_rng(1), 15
    logs = 15 + np.cumsum(rng.normal(-0.03, 0.2, steps + 1)) + rng.normal(0, 0.1, steps + 1)
    trend = tiplab.fit_counts(yearly(np.rint(np.exp(logs))), 5).only("trend")

    shares = (np.arange(80) + 0.5) / 80
    sds, drifts = (
        0.2 * np.tan(shares * math.atan(15)),
        0.1 * np.tan((2 * shares - 1) * math.atan(30)),
    )
    drift, sd, s = np.meshgrid(drifts, sds, sds, sparse=True)
    mean, variance, total = logs[0] + s**2 / 2, s**2, -logs[1:].sum()
    for y in logs[1:]:
        mean, variance = mean + drift, variance + sd**2
        miss, spread = y + s**2 / 2 - mean, variance + s**2
        total = total - (miss**2 / spread + np.log(2 * np.pi * spread)) / 2
        mean, variance = mean + variance / spread * miss, variance * s**2 / spread
    weights = np.exp(total - total.max())
    evidence = total.max() + math.log(weights.mean())
    assert trend.table.loc["trend", "log_evidence"] == pytest.approx(evidence, abs=0.2)

    low, high = trend.forecast([2020], observed=True).loc[2020, ["low", "high"]]
    ahead = stats.norm(mean + 5 * drift - s**2 / 2, np.sqrt(variance + 5 * sd**2 + s**2))
    below = [(weights * ahead.cdf(math.log(end))).sum() / weights.sum() for end in (low, high)]
    assert below == pytest.approx([0.025, 0.975], abs=0.008)


def test_the_storks_decline_is_no_surprise(storks):
    """Without noise the risk of falling below 100 was 1e-8. Two years later there were 94."""
    risk = storks.risk(5, below=100)
    assert 0.02 < risk.estimate < 0.4 and risk.low < risk.estimate < risk.high
    assert set(storks.notes) <= set(risk.notes)
    assert "cannot tell apart trend, regulation and Allee threshold" in repr(storks)
    assert storks.table["weight"].sum() == pytest.approx(1)


def test_the_risk_is_that_of_the_landscapes_draws(storks):
    landscape = storks.landscape(draws=40)
    assert storks.notes == landscape.notes and len(landscape.draws) == 40
    risks = [
        tiplab.extinction_risk(x.model, x.start, [10], below=100)[0] for x in landscape.draws[:20]
    ]
    error = np.std(risks) / math.sqrt(len(risks))
    assert storks.risk(10, below=100).estimate == pytest.approx(np.mean(risks), abs=3 * error)
    assert {x.model.patches[0].ceiling for x in landscape.draws} == {None, math.inf}


def test_the_result_never_varies_and_counts_scatter_more_than_numbers(storks):
    again = tiplab.fit_counts(yearly(STORKS.tolist()).rename("$torks$"), 6)
    assert again.weights == storks.weights
    true, seen = (storks.forecast([2017, 2018], observed) for observed in (False, True))
    assert (seen["high"] - seen["low"] > true["high"] - true["low"]).all()
    assert seen["expected"].to_numpy() == pytest.approx(true["expected"].to_numpy(), rel=0.01)
    released = storks.forecast([2017], start=400)
    assert released.loc[2017, ["low", "high"]].tolist() == [400, 400]
    plt.close(storks.plot())


def test_growth_that_levels_off_speaks_against_a_trend():
    t, rng = np.arange(25), np.random.default_rng(2)
    counts = np.rint(300 / (1 + 29 * np.exp(-0.5 * t)) * rng.lognormal(0, 0.05, 25))
    result = tiplab.fit_counts(yearly(counts), 4)
    assert "trend" not in result.plausible and "speak against trend" in repr(result)
    low, high = result.intervals.loc[("regulation", "carrying_capacity"), ["low", "high"]]
    assert 250 < low < 300 < high < 360


@pytest.mark.parametrize(
    ("counts", "note"),
    [
        (yearly([1, 2, 2, 3, np.nan, 2, 1, 2, 2, 3]), "only 9 counts"),
        (yearly([12, 5, 0, 0, 7, 15, 0, 3, 40, 9]), "immigration"),
        (yearly([20, 14, 9, 7, 3, 2, 0, 0]), "last count is zero"),
        (yearly([30, 900, 12, 4000, 150, 2, 700, 60, 2500, 20]), "autocorrelated"),
        (yearly([50, 45, 40, 35, 30, 25, 20, 15, 10, 5, 0]), "last count is zero"),
        (yearly([500, 260, 120, 70, 30, 17]), "faster than a lifespan"),
        (pd.Series([9, 12, 11, 15, 10, 14], [0, 0, 1.3, 2.1, 2.11, 4]), "only 6 counts"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*repeat visits")
def test_awkward_counts_get_a_forecast_and_a_note(counts, note):
    result = tiplab.fit_counts(counts, 4)
    forecast = result.forecast([counts.index[-1] + 1], observed=True)
    assert note in " ".join(forecast.attrs["notes"])
    assert forecast["low"].iloc[0] <= counts.iloc[-1] <= max(forecast["high"].iloc[0], 17)


@pytest.mark.parametrize(
    ("counts", "lifespan", "message"),
    [
        (yearly([4, 5]), 4, "at least 3 times"),
        (yearly([0, 0, 0]), 4, "every count is zero"),
        (yearly([4, 5, 6]), 0, "lifespan is 0"),
        (pd.Series([4, 5, 6], [0, 365, 730]).rename_axis("time"), 4, "lifetimes apart"),
        (pd.DataFrame({"fen": yearly([4, 5, 6]), "tarn": yearly([1, 2, 3])}), 4, "one population"),
    ],
)
def test_what_cannot_be_fitted_is_refused(counts, lifespan, message):
    with pytest.raises(ValueError, match=message):
        tiplab.fit_counts(counts, lifespan)


def test_visits_a_week_apart_give_the_weights_and_the_risk_of_repeat_visits():
    """With every count followed, repeat visits give a trend 57%, and it gives a risk of 0.318."""
    result = tiplab.fit_counts(pd.Series(VISITS, junes(7)), 5)
    assert result.weights["trend"] == pytest.approx(0.57, abs=0.04)
    assert result.only("trend").risk(20, below=100).estimate == pytest.approx(0.318, abs=0.025)
    assert result.lattice_error < 0.08


def test_the_unit_of_time_changes_no_result():
    counts, found = [12, 9, 15, 7, 11, 14], []
    for unit in 1, 365:
        times = pd.Index(unit * np.arange(6), name="time")
        result = tiplab.fit_counts(pd.Series(counts, times), 3 * unit)
        forecast = result.forecast([15 * unit]).iloc[0, 1:]
        found.append([*result.weights.values(), result.risk(30 * unit).estimate, *forecast])
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def test_counts_too_steady_for_the_lifespan_give_a_band_but_no_risk():
    counts = yearly([50, 48, 47, 45, 44, 42, 41, 40, 38, 37])
    result = tiplab.fit_counts(counts, 4)
    assert "wider than they need be" in result.forecast([2010]).attrs["notes"][0]
    for derived in lambda: result.risk(50), result.landscape:
        with pytest.raises(ValueError, match="Give a longer lifespan"):
            derived()
    assert tiplab.fit_counts(counts, 40).risk(5).estimate < 0.01


def test_estimated_counts_keep_their_fractions():
    estimates = yearly([11.29, 14.5, 9.81, 12.07, 16.4, 10.33, 13.9])
    result, rounded = (tiplab.fit_counts(each, 4) for each in (estimates, estimates.round()))
    assert result.counts.tolist() == estimates.tolist()
    assert result.weights == pytest.approx(rounded.weights, abs=0.05)
    assert result.check().table["count"].tolist() == estimates.tolist()[1:]
