"""`fit`, against published maxima and closed forms, and what it refuses."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import tipcore as tc
import tiplab
from tests.support.fits import (
    GROWING,
    GUESS,
    HALVING,
    WILDEBEEST,
    detected,
    evenly,
    life,
    logistic,
    mortal,
    trend,
    typical_runs,
)
from tests.support.wolves import WOLVES, island
from tiplab.fitting import fit, log_likelihood


def test_estimated_counts_need_a_count_error():
    counts = pd.Series([40.2, 21.29, 9.5])
    with pytest.raises(ValueError, match=r"40\.2 in 'count' at time 0 is not a whole.*count_error"):
        fit(mortal, counts, {"death": 0.5})
    result = fit(mortal, counts, {"death": 0.5}, count_error=0.1)
    assert result.check().table["count"].tolist() == [21.29, 9.5]
    fewer, more = (
        fit(mortal, pd.Series([40.2, 21.29, last]), {"death": 0.5}, count_error=0.1)
        for last in (9, 10)
    )
    middle = (fewer.estimates["death"] + more.estimates["death"]) / 2
    assert result.estimates["death"] == pytest.approx(middle, abs=0.002)


def test_a_frame_means_what_its_file_does(tmp_path):
    frame = pd.DataFrame({"generation": range(1, 11), "n": GROWING, "observer": "volunteer"})
    frame.to_csv(tmp_path / "counts.csv", index=False)
    for source in frame, tmp_path / "counts.csv":
        with pytest.warns(UserWarning, match="observer"):
            result = fit(logistic, source, GUESS, starts=1)
        assert result.estimates["growth"] == pytest.approx(0.541, abs=1e-3)
        assert "observer" in repr(result.forecast([12]))


@pytest.mark.parametrize("code", [99, 999])
def test_a_code_for_missing_is_refused(code):
    counts = pd.Series([code if n == 17 else n for n in GROWING])
    with pytest.raises(ValueError, match=f"count {code} in 'count' at time 4.*missing="):
        fit(logistic, counts, GUESS, starts=1)
    result = fit(logistic, tiplab.read_counts(counts, missing=code), GUESS, starts=1)
    assert result.estimates["growth"] == pytest.approx(0.605, abs=1e-3)


def test_repeat_visits_reveal_the_detection():
    """Nothing happens between the visits, so each pair is two binomial draws of one number."""
    seen = detected(typical_runs(logistic(0.5, 20), (20,), 15).repeat(3), 0.7)
    counts = pd.Series(seen, np.repeat(np.arange(15), 3))
    with pytest.warns(UserWarning, match="repeat visits"):
        result = fit(lambda K: logistic(0.5, K), counts, {"K": 15, "detection": 0.9}, starts=1)
    assert 0.3 < result.intervals.loc["detection", "low"] < 0.7
    assert 0.7 < result.intervals.loc["detection", "high"] < 0.9
    assert len(result.check().table) == 44
    with pytest.raises(ValueError, match="detection"):
        fit(logistic, counts, GUESS)


def test_large_counts_give_the_estimates_of_a_random_walk_on_logs():
    result = fit(trend, WILDEBEEST, {"growth": 0.05, "sd": 0.1}, starts=1)
    steps = np.diff(np.log(WILDEBEEST))
    assert result.estimates["sd"] == pytest.approx(steps.std(), rel=0.03)
    assert result.estimates["growth"] == pytest.approx(steps.mean() + steps.var() / 2, rel=0.01)
    forecast = result.forecast([10])
    ends = np.log(forecast[["low", "high"]].iloc[0].to_numpy(dtype=float) / 588034)
    student = stats.t(7, 2 * steps.mean(), steps.std(ddof=1) * math.sqrt(2 * (1 + 2 / 8)))
    assert student.cdf(ends) == pytest.approx([0.025, 0.975], abs=0.015)
    assert 0 < result.log_likelihood_error < 0.1 and "measured error" not in repr(forecast)


def test_count_error_is_given_or_estimated_and_widens_only_the_observed_band():
    present = typical_runs(logistic(0.5, 30), (30,), 40).ravel()
    counts = pd.Series(np.round(present * np.exp(stats.norm.ppf(evenly(40, seed=1), -0.045, 0.3))))
    result = fit(lambda K: logistic(0.5, K), counts, {"K": 25, "count_error": 0.1}, starts=1)
    low, high = result.intervals.loc["count_error", ["low", "high"]]
    assert 0.15 < low < 0.3 < high < 0.5
    given = fit(lambda K: logistic(0.5, K), counts, {"K": 25}, count_error=result.count_error)
    assert given.log_likelihood == pytest.approx(result.log_likelihood, abs=1e-5)
    true, seen = (given.forecast([41], observed=each).iloc[0] for each in (False, True))
    assert seen["expected"] == pytest.approx(true["expected"], rel=0.01)
    assert seen["low"] < true["low"] and seen["high"] > true["high"] + 5
    with pytest.raises(ValueError, match="count_error is both given and in guess"):
        fit(logistic, counts, GUESS | {"count_error": 0.1}, count_error=0.2)


def test_times_in_the_wrong_unit_are_refused_or_noted():
    with pytest.raises(ValueError, match="lifetimes apart, and the limit is 100,000"):
        fit(logistic, pd.Series(GROWING, 31_557_600 * np.arange(10)), GUESS)
    days = fit(
        lambda K: logistic(1, K), pd.Series(GROWING, 365 * np.arange(10)), {"K": 25}, starts=1
    )
    assert "91 lifetimes apart" in " ".join(days.notes)


def test_messages_show_numpy_numbers_plainly():
    counts = pd.DataFrame([[40, 8], [20, 4]], np.array([1995.0, 1996.0]), np.array([1, 2]))
    result = fit(mortal, counts, {"death": 1})
    for call in [
        lambda: result.risk(1),
        lambda: result.risk(1, site=np.int64(3)),
        lambda: result.forecast(pd.to_datetime(["2030-01-01"])),
        lambda: fit(mortal, counts[::-1].set_axis(counts.index), {"death": 1}),
        lambda: fit(mortal, counts, {"death": np.float64("nan")}),
        lambda: fit(mortal, counts, {"death": 1}, bounds={"death": np.array([2.0, 3.0])}),
    ]:
        with pytest.raises((ValueError, TypeError)) as caught:
            call()
        assert "np." not in str(caught.value)


def test_the_wolf_fits(wolves, allee):
    struck = fit(island, WOLVES, {"growth": 0.3, "K": 20, "rate": 0.1, "survival": 0.5})
    for result, estimates, height in [
        (wolves, [0.48419, 18.873], -112.20162),
        (allee, [1.5215, 19.943, 3.9108], -108.31944),
        (struck, [0.45248, 23.603, 0.498, 0.781], -110.19056),
    ]:
        assert result.converged
        assert result.log_likelihood == pytest.approx(height, abs=1e-5)
        assert list(result.estimates.values()) == pytest.approx(estimates, rel=2e-3)
        assert result.aic == pytest.approx(2 * len(estimates) - 2 * height, abs=1e-4)
        assert log_likelihood(result.model, WOLVES) == pytest.approx(height, abs=1e-5)


def test_the_wolf_fits_to_2014():
    for extra, height in ({}, -101.25881), ({"A": 3}, -100.56915):
        result = fit(island, WOLVES.loc[:2014], {"growth": 0.3, "K": 20, **extra})
        assert result.log_likelihood == pytest.approx(height, abs=1e-5)


def test_two_linked_patches():
    def build(dispersal):
        patches = [life(0.8, 2, 8), life(0.8, 2, 2)]
        return tc.Model(patches, [[0, dispersal], [0, 0]], "auto", names=["fen", "tarn"])

    tarn = [2, 4, 3, np.nan, 5, 2, 1, 3, 4, 2, 3, np.nan]
    table = pd.DataFrame({"tarn": tarn, "fen": [8, 6, 7, 4, 3, 5, 8, 6, 5, 7, 4, 6]})
    result = fit(build, table, {"dispersal": 0.1}, starts=1)
    best = optimize.minimize_scalar(
        lambda D: -log_likelihood(build(D), table), bounds=(0.01, 1), options={"xatol": 1e-3}
    )
    assert result.estimates["dispersal"] == pytest.approx(best.x, abs=2e-3)
    now = result.forecast([11]).set_index("site")
    assert now.loc["fen", "low"] == now.loc["fen", "high"] == table["fen"][11]
    assert now.loc["tarn", "low"] < now.loc["tarn", "high"]
    assert result.check().table["site"].value_counts().to_dict() == {"fen": 11, "tarn": 9}


def test_detection_can_be_estimated():
    def build(K):
        return tc.Model([life(0.1, 20, K)], 0, "auto")

    present = typical_runs(build(20), (20,), 12, runs=12)[..., 0].T
    table = pd.DataFrame(detected(present, 0.6))
    result = fit(build, table, {"K": 12, "detection": 0.9}, starts=1)
    low, high = result.intervals.loc["detection", ["low", "high"]]
    assert 0.4 < low < 0.6 < high < 0.8
    assert log_likelihood(result.model, table, detection=result.detection) == pytest.approx(
        result.log_likelihood, abs=1e-6
    )
    assert result.check().table["residual"].std() == pytest.approx(1, abs=0.2)


def test_an_impossible_count_stops_a_fit_unless_a_parameter_allows_it():
    counts = pd.Series([2, 0, 1, 3], range(2001, 2005), name="fen")
    with pytest.raises(ValueError, match=r"1 in 'fen' at time 2003.* is impossible"):
        fit(mortal, counts, {"death": 1})
    result = fit(
        lambda arrivals: tc.Model([tc.Patch(0, 0, 1, 0, immigration=arrivals)], 0, "auto"),
        counts,
        {"arrivals": 0},
    )
    assert result.estimates["arrivals"] > 1


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"guess": {}}, ValueError, "first value for each"),
        ({"guess": {"death": np.nan}}, ValueError, "guess for death is nan"),
        ({"guess": {"death": -1}}, ValueError, "death is -1"),
        ({"guess": {"deth": 1}}, TypeError, "deth"),
        ({"guess": {"death": 1, "detection": 0.5}, "detection": 0.5}, ValueError, "fix it, or fit"),
        ({"bounds": {"birth": (0, 1)}}, ValueError, "not in guess"),
        ({"bounds": {"death": (2, 3)}}, ValueError, "hold its guess"),
        ({"bounds": {"death": 3}}, ValueError, r"give \(low, high\)"),
        ({"build": mortal(1)}, TypeError, "give a function"),
        ({"build": lambda death: tc.Patch(0, 0, death, 0)}, TypeError, "returned a Patch"),
        ({"confidence": 95}, ValueError, "confidence is 95"),
        ({"starts": 0}, ValueError, "starts is 0"),
    ],
)
def test_bad_arguments_are_refused(change, error, message):
    with pytest.raises(error, match=message):
        fit(**{"build": mortal, "counts": HALVING, "guess": {"death": 1}} | change)
