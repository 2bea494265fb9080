"""`fit_counts` and `backtest`, against integrals done another way, and on awkward counts."""

import math
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tipcore as tc
import tiplab
from tiplab.fitting.backtesting import dennis_band, interval_score
from tiplab.fitting.bayesian.candidates import Prior
from tiplab.fitting.bayesian.count_series import usual_gap
from tiplab.fitting.bayesian.importance import Sample
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.outliers import wild_counts

NAN = np.nan
# White storks, series 1405 of the Global Population Dynamics Database (NERC Centre for Population
# Biology, Imperial College).
STORKS = [115, 125, 145, 130, 165, 180, 245, 250, 250, 240, 238, 265, 275, 200, 210, 170, 175, 150]


def yearly(counts, name="count"):
    return pd.Series(counts, range(2000, 2000 + len(counts)), name=name)


@pytest.fixture(scope="module")
def storks():
    return tiplab.fit_counts(yearly(STORKS, "$torks$"), 6)


def test_importance_sampling_finds_a_sharp_normal_posterior_and_its_evidence():
    centre, covariance = np.array([1.5, -0.7, 0.2]), 1e-3 * (np.eye(3) + 4)
    sample, likelihood = Sample.empty(3), stats.multivariate_normal(centre, covariance)
    while sample.effective_size < 150:
        sample = sample.extended(likelihood.logpdf)
    evidence = stats.multivariate_normal(np.zeros(3), covariance + np.eye(3)).logpdf(centre)
    assert sample.log_evidence == pytest.approx(evidence, abs=0.15)
    mean = np.linalg.solve(np.eye(3) + covariance, centre)
    assert sample.weights @ sample.points == pytest.approx(mean, abs=0.015)


def test_a_large_trend_has_the_evidence_and_forecast_of_a_bayesian_kalman_filter():
    """The same priors, integrated on a grid, with the normal law of the logarithms."""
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


def test_the_storks_fall_is_no_surprise(storks):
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
    again = tiplab.fit_counts(yearly(STORKS, "$torks$"), 6)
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
        (yearly([1, 2, 2, 3, NAN, 2, 1, 2, 2, 3]), "only 9 counts"),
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
    counts = yearly([*STORKS, 185, 9000], "$torks$")
    result = tiplab.backtest(counts, {"$torks$": 6}, held_back=2)
    expected = storks.forecast([2018, 2019], observed=True)[["low", "high"]]
    assert result.table[["low", "high"]].to_numpy().tolist() == expected.to_numpy().tolist()
    assert result.summary["inside"].tolist() == [1, 1] and "Dennis" in repr(result)
    plt.close(result.plot())
    with pytest.raises(ValueError, match="lower held_back"):
        tiplab.backtest(counts, 6, held_back=18)


def test_a_mean_that_lies_above_its_band_is_pointed_out(storks):
    forecast = storks.forecast([2150])
    assert (forecast["expected"] > forecast["high"]).all()
    assert "Quote the median" in forecast.attrs["notes"][-1]


def test_counts_that_never_change_are_not_said_to_lack_a_trend():
    notes = " ".join(tiplab.fit_counts([7] * 8, 4).check().notes)
    assert "autocorrelated" not in notes


def test_a_forecast_gives_no_number_that_the_top_of_its_lattice_has_set(storks):
    forecast = storks.forecast([2030, 2600])
    assert np.isfinite(forecast.loc[2030, ["expected", "high"]].tolist()).all()
    assert np.isnan(forecast.loc[2600, "expected"]) and forecast.loc[2600, "high"] == math.inf
    assert "the band is open" in forecast.attrs["notes"][-1]


# Made-up counts, three in each of eight Junes.
VISITS = [412, 455, 398, 430, 371, 402, 388, 420, 365, 352, 391, 377]
VISITS += [380, 333, 349, 318, 362, 340, 335, 301, 322, 296, 330, 288]


def junes(days_apart, visits=3):
    return np.add.outer(np.arange(2012.42, 2020), np.arange(visits) * days_apart / 365).ravel()


def test_visits_a_week_apart_give_the_weights_and_the_risk_of_repeat_visits():
    """With every count followed, repeat visits give a trend 57%, and it gives a risk of 0.318."""
    result = tiplab.fit_counts(pd.Series(VISITS, junes(7)), 5)
    assert result.weights["trend"] == pytest.approx(0.57, abs=0.04)
    assert result.only("trend").risk(20, below=100).estimate == pytest.approx(0.318, abs=0.025)
    assert result.lattice_error < 0.08


@pytest.mark.parametrize("lifespan", [1.5, 5, 30])
@pytest.mark.parametrize("unit", [1, 365])
def test_the_usual_gap_is_that_between_seasons(lifespan, unit):
    holed = np.r_[1950:1960, 2000:2010].astype(float)
    for times in junes(0), junes(1), junes(7), junes(30), junes(14, 6), holed:
        assert usual_gap(unit * times, unit * lifespan) == pytest.approx(unit)


def test_the_priors_do_not_quicken_with_the_counting():
    weekly, daily = (Prior.of(np.array(VISITS), 5, gap, 1) for gap in (7 / 365, 1 / 365))
    assert weekly == daily


def test_the_unit_of_time_changes_no_result():
    counts, found = [12, 9, 15, 7, 11, 14], []
    for unit in 1, 365:
        times = pd.Index(unit * np.arange(6), name="time")
        result = tiplab.fit_counts(pd.Series(counts, times), 3 * unit)
        forecast = result.forecast([15 * unit]).iloc[0, 1:]
        found.append([*result.weights.values(), result.risk(30 * unit).estimate, *forecast])
    assert found[0] == pytest.approx(found[1], rel=1e-6)


STEADY = [210, 190, 230, 205, 198, 215, 225, 207, 212]


@pytest.mark.parametrize(
    ("counts", "times"),
    [
        ([*STEADY[:4], 0, *STEADY[4:]], "2004"),
        ([*STEADY[:4], 0, 0, 0, *STEADY[4:]], "2004, 2005, 2006"),
        ([210, 0, 205, 0, *STEADY], "2001, 2003"),
        ([*STEADY[:4], 2050, *STEADY[4:]], "2004"),
        ([*STEADY, 21], "2009"),
        ([*STEADY, 0], "2009"),
        ([0, *STEADY], "2000"),
        ([10, 30, 95, 0, 850, 2600, 7700], "2003"),
    ],
)
def test_counts_that_would_rule_the_fit_are_refused_by_name(counts, times):
    with pytest.raises(ValueError, match=rf"would rule the fit.*confirmed=\[{times}\]"):
        tiplab.fit_counts(yearly(counts), 4)


@pytest.mark.parametrize(
    "counts",
    [
        [5, 3, 0, 2, 6, 4, 0, 1, 3, 5],
        [8, 7, 9, 8, 0, 8, 9, 7, 8, 9],
        [200, 150, 90, 60, 20, 5, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 1, 3, 4],
        [*STEADY, 60, 62, 58],
        [*STEADY, 100],
    ],
)
def test_true_zeros_declines_and_lasting_steps_are_not_wild(counts):
    model = tc.Model([tc.Patch(0, 0, 1, 0)], 0, 1)
    assert not np.any(wild_counts(Surveys.of(yearly(counts), model)))


@pytest.mark.parametrize(("zero", "confirmed"), [(NAN, []), (0, [2004])])
def test_a_zero_that_is_explained_leaves_the_present_number_alone(zero, confirmed):
    result = tiplab.fit_counts(yearly([*STEADY[:4], zero, *STEADY[4:]]), 4, confirmed=confirmed)
    assert result.forecast([2009]).loc[2009, "median"] == pytest.approx(213, abs=5)
    with pytest.raises(ValueError, match="confirmed holds 1999, and no count"):
        tiplab.fit_counts(yearly(STEADY), 4, confirmed=[1999])


def test_the_sudden_loss_of_a_few_dozen_animals_is_believed():
    """Wild dogs, series 9425 of the Global Population Dynamics Database."""
    dogs = [77, NAN, NAN, 42, 44, 59, 30, 26, NAN, 22, 17, 18, 16, 19, 28, 28, 29, 16, 22, 18, 31]
    result = tiplab.fit_counts(yearly([*dogs, 31, 0]), 4)
    assert result.risk(1).estimate == pytest.approx(1)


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
