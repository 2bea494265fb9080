"""Fits to awkward counts: a misfit is refused, every caveat travels, and nothing hangs.

The storks, muskoxen and wildebeest are series 1405, 20550 and 7060 of the Global Population
Dynamics Database (NERC Centre for Population Biology, Imperial College), which is under CC0.
"""

import functools
import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tipcore as tc
import tiplab
from tests.support.wolves import WOLVES, island
from tiplab.fitting import compare_fits, fit, log_likelihood
from tiplab.fitting.search import objective, profile
from tiplab.fitting.search.newton import newton_end

life = tc.Patch.from_life_history
Y = [6, 9, 8, 13, 17, 24, 21, 30, 26, 25]
DECLINE = pd.Series([60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24, 19, 18, 15, 16, 12, 11])
STORKS = pd.Series(
    [115, 125, 145, 130, 165, 180, 245, 250, 250, 240, 238, 265, 275, 200, 210, 170, 175, 150],
    [*range(1928, 1945), 1947],
)
MUSKOXEN = pd.Series([49, 57, 65, 61, 76, 77, 90, 100, 116, 126, 143, 181, 206, 256, 293, 353, 406])
WILDEBEEST = pd.Series([263362, 309743, 356124, 397624, 439124, 461208, 483292, 535663, 588034])
GUESS = {"growth": 0.3, "K": 25}


def logistic(growth, K, lifespan=4):
    return tc.Model([life(growth, lifespan, K)], 0, "auto")


def trend(growth, sd=0):
    return tc.Model([life(growth, 4)], 0, "auto", hazards=[tc.Noise(sd)])


def mortal(death):
    return tc.Model([tc.Patch(0, 0, death, 0)], 0, cap=100)


@pytest.fixture(scope="module")
def storks():
    return fit(functools.partial(logistic, lifespan=6), STORKS, {"growth": 0.5, "K": 200}, starts=1)


@pytest.fixture(scope="module")
def decline():
    return fit(trend, DECLINE, {"growth": 0.1})


def test_a_misfit_is_printed_and_compared_but_nothing_is_derived_from_it(storks):
    for each in storks, storks.intervals, compare_fits({"logistic": storks}):
        assert "does not fit" in " ".join(repr(each).split())
    assert "does not fit" in storks.profile("K", 200).attrs["notes"][0]
    for derived in (
        lambda: storks.risk(20, below=50),
        lambda: storks.forecast([1950]),
        lambda: storks.landscape(draws=0),
        lambda: storks.interval(lambda model: tc.extinction_time(model, (150,))),
    ):
        with pytest.raises(ValueError, match=r"does not fit the counts.*such as Noise"):
            derived()
    cured = fit(trend, STORKS, {"growth": 0.02, "sd": 0.1}, starts=1)
    assert 0.05 < cured.risk(5, below=100).estimate < 0.3


def test_a_fitted_count_error_does_not_hide_a_false_zero():
    counts = pd.Series([41, 38, 46, 41, 0, 40, 43, 45, 41, 42])
    result = fit(lambda: logistic(0.3, 42), counts, {"count_error": 0.5}, starts=1)
    with pytest.raises(ValueError, match="count of 0 in 'count' at time 4 is far from its"):
        result.risk(5)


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


def test_the_check_counts_the_misses_that_its_bands_should_have():
    result = fit(island, WOLVES, {"growth": 0.3, "K": 20}, starts=1)
    table = result.check().table
    laws = [tiplab.distribution(result.model, (n,), [1]).values[0] for n in WOLVES[:-1]]
    usual = sum(
        1 - law[a : b + 1].sum() for law, a, b in zip(laws, table.low, table.high, strict=True)
    )
    assert f"5 fall outside their bands, where {usual:.2g} would be usual" in repr(result.check())
    assert result.notes[0].startswith("The model may not fit")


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


def test_a_frame_means_what_its_file_does(tmp_path):
    frame = pd.DataFrame({"generation": range(1, 11), "n": Y, "observer": "volunteer"})
    frame.to_csv(tmp_path / "counts.csv", index=False)
    for source in frame, tmp_path / "counts.csv":
        with pytest.warns(UserWarning, match="observer"):
            result = fit(logistic, source, GUESS, starts=1)
        assert result.estimates["growth"] == pytest.approx(0.541, abs=1e-3)
        assert "observer" in repr(result.forecast([12]))


@pytest.mark.parametrize("code", [99, 999])
def test_a_code_for_missing_is_refused(code):
    counts = pd.Series([code if n == 17 else n for n in Y])
    with pytest.raises(ValueError, match=f"count {code} in 'count' at time 4.*missing="):
        fit(logistic, counts, GUESS, starts=1)
    result = fit(logistic, tiplab.read_counts(counts, missing=code), GUESS, starts=1)
    assert result.estimates["growth"] == pytest.approx(0.605, abs=1e-3)


def test_repeat_visits_reveal_the_detection():
    """Nothing happens between the visits, so each pair is two binomial draws of one number."""
    rng = np.random.default_rng(3)
    present = tiplab.simulate(logistic(0.5, 20), (20,), np.arange(15), runs=1, rng=rng).values
    seen = rng.binomial(np.repeat(present.ravel(), 3), 0.7)
    counts = pd.Series(seen, np.repeat(np.arange(15), 3))
    with pytest.warns(UserWarning, match="repeat visits"):
        result = fit(lambda K: logistic(0.5, K), counts, {"K": 15, "detection": 0.9}, starts=1)
    assert 0.3 < result.intervals.loc["detection", "low"] < 0.7
    assert 0.7 < result.intervals.loc["detection", "high"] < 0.9
    assert len(result.check().table) == 44
    with pytest.raises(ValueError, match="detection"):
        fit(logistic, counts, GUESS)


def test_a_decline_is_found_from_a_guess_of_growth(decline):
    assert decline.estimates["growth"] == pytest.approx(-0.08956, abs=2e-5)
    assert decline.aic == pytest.approx(91.149, abs=1e-3)
    assert decline.risk(30).estimate == pytest.approx(0.753, abs=1e-3)


def test_a_logistic_fit_finds_the_decline_too(decline):
    result = fit(logistic, DECLINE, {"growth": 0.3, "K": 20}, starts=1)
    assert result.estimates["growth"] == pytest.approx(-0.08956, abs=5e-5)
    assert result.log_likelihood == pytest.approx(decline.log_likelihood, abs=1e-5)
    assert "any higher value fits just as well" in " ".join(result.notes)


def test_an_interval_for_growth_goes_below_zero_past_a_ceiling():
    """Below zero the profile is that of a plain decline, although K is guessed under the counts."""
    counts = pd.Series([9, 11, 8, 10, 7, 9, 6, 8, 7, 7])
    result = fit(logistic, counts, {"growth": 0.3, "K": 6}, starts=1)
    low = result.intervals.loc["growth", "low"]
    assert low < 0 < result.estimates["growth"]
    plain = log_likelihood(trend(low), counts)
    assert result.log_likelihood - plain == pytest.approx(1.92, abs=0.01)


def test_noise_that_the_counts_do_not_need_is_on_its_bound(decline):
    result = fit(trend, DECLINE, {"growth": 0.1, "sd": 0.1}, starts=1)
    assert result.estimates["sd"] == 0 and "sd is on its lower bound" in " ".join(result.notes)
    assert result.log_likelihood == pytest.approx(decline.log_likelihood, abs=1e-5)


@pytest.mark.filterwarnings("ignore:The counts are too large")
def test_noise_is_found_from_a_guess_of_none():
    result = fit(trend, WOLVES[2:22], {"growth": 0.1, "sd": 0}, starts=1)
    assert result.estimates["sd"] > 0.1
    for growth, sd in np.array([*result.estimates.values()]) + 0.01 * np.vstack(
        [np.eye(2), -np.eye(2)]
    ):
        assert log_likelihood(trend(growth, sd), WOLVES[2:22]) < result.log_likelihood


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
    rng = np.random.default_rng(2)
    present = tiplab.simulate(logistic(0.5, 30), (30,), np.arange(40), runs=1, rng=rng).values
    counts = pd.Series(np.round(present.ravel() * np.exp(0.3 * rng.normal(size=40) - 0.045)))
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


def test_an_observed_forecast_is_thinned_by_the_detection():
    result = fit(mortal, pd.Series([40, 21, 9]), {"death": 0.5}, detection=0.6)
    true, seen = (result.forecast([3], start=(30,), observed=each) for each in (False, True))
    assert seen["expected"].item() == pytest.approx(0.6 * true["expected"].item())
    assert true["expected"].item() == pytest.approx(
        30 * math.exp(-result.estimates["death"]), rel=0.01
    )
    assert (seen[["low", "high"]] < true[["low", "high"]]).all(axis=None)


def test_a_landscape_carries_the_profile_interval_and_its_doubt_changes_the_risk(decline):
    landscape = decline.landscape()
    assert landscape.start == (11,) and len(landscape.draws) == 200
    growth = np.array([each.model.patches[0].birth - 0.25 for each in landscape.draws])
    ends = decline.intervals.loc["growth", ["low", "high"]].tolist()
    assert np.quantile(growth, [0.025, 0.975]) == pytest.approx(ends, abs=0.004)

    def extinct(r, time=30):  # the linear birth–death law, from 11 animals
        return (0.25 * np.expm1(r * time) / ((r + 0.25) * np.exp(r * time) - 0.25)) ** 11

    rates = np.linspace(-0.195, 0.015, 22)
    weights = np.exp(decline.profile("growth", rates).to_numpy())
    assert extinct(growth).mean() == pytest.approx(
        weights @ extinct(rates) / weights.sum(), abs=0.01
    )
    assert extinct(growth).mean() < extinct(decline.estimates["growth"]) - 0.01


def test_draws_follow_a_ridge_and_the_law_of_the_present_number():
    def build(birth, death):
        return tc.Model([tc.Patch(birth, 0, death, 0)], 0, 1000)

    counts = pd.Series([9, 13, 8, 12, 16, 11, 9, 14, 10, 6, 9, 12])
    result = fit(build, counts, {"birth": 0.5, "death": 0.5}, detection=0.9, starts=1)
    draws = result.landscape(draws=60).draws
    births, deaths = np.transpose(
        [(d.model.patches[0].birth, d.model.patches[0].death) for d in draws]
    )
    assert np.corrcoef(births, deaths)[0, 1] > 0.8
    starts = [each.start[0] for each in draws]
    assert min(starts) == 12 and 0.5 < np.mean(starts) - 12 < 2.5


def test_the_ravens_are_checked():
    ravens = pd.Series([1, 2, 2, 2, 3, 3, 2, 2, np.nan, 2, 1, 2, 2, 2, 2, 2, 2, 2, 3, 2, 3, 3])
    result = fit(functools.partial(logistic, lifespan=3), ravens, {"growth": 0.3, "K": 3})
    assert len(result.check().table) == 20


def test_a_ceiling_is_found_although_it_gives_no_slope():
    def build(K):
        return tc.Model([life(0.5, 4, K, regulation="ceiling")], 0, "auto")

    result = fit(build, pd.Series([6, 9, 12, 12, 11, 12, 12, 10, 12]), {"K": 30}, starts=1)
    assert math.ceil(result.estimates["K"]) == 12
    assert "profile of K jumps at 11 and 12" in " ".join(result.notes)


def test_a_population_with_no_sign_of_a_capacity_is_forecast():
    build = functools.partial(logistic, lifespan=12)
    result = fit(build, MUSKOXEN[:10], {"growth": 0.2, "K": 500}, starts=1)
    forecast = result.forecast([12]).iloc[0]
    unchecked = 126 * (126 / 49) ** (3 / 9)  # if the growth so far goes on
    assert 100 < forecast["low"] < unchecked < forecast["high"] < 250
    assert result.intervals.loc["K", "high_open"]


def test_times_in_the_wrong_unit_are_refused_or_noted():
    with pytest.raises(ValueError, match="lifetimes apart, and the limit is 100,000"):
        fit(logistic, pd.Series(Y, 31_557_600 * np.arange(10)), GUESS)
    days = fit(lambda K: logistic(1, K), pd.Series(Y, 365 * np.arange(10)), {"K": 25}, starts=1)
    assert "91 lifetimes apart" in " ".join(days.notes)


def test_newton_and_the_trace_find_the_same_ends(monkeypatch):
    def build(birth, death, crowding):
        return tc.Model([tc.Patch(birth, 0, death, 0, crowding=crowding)], 0, 1000)

    run = tiplab.simulate(build(0.8, 0.2, 0.02), (5,), np.arange(100), runs=1, rng=1)
    arguments = build, pd.Series(run.values.ravel()), {"birth": 1, "death": 0.3, "crowding": 0.02}
    found = []
    monkeypatch.setattr(profile, "newton_end", lambda *a: found.append(newton_end(*a)) or found[-1])
    quick = fit(*arguments, starts=1).intervals
    assert sum(end is not None for end in found) >= 5 and quick.loc["death", "low_open"]
    monkeypatch.setattr(profile, "newton_end", lambda *_: None)
    pd.testing.assert_frame_equal(quick, fit(*arguments, starts=1).intervals, rtol=2e-3)


def test_progress_is_asked_for_and_ctrl_c_leaves_the_fit_usable(monkeypatch):
    shown, interrupt = [], []

    def bar(items, count, unit, progress):
        shown.append(progress)
        for item in items:
            if interrupt and item == 3:
                raise KeyboardInterrupt
            yield item

    monkeypatch.setattr(objective, "with_progress", bar)
    repr(fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5}, progress=False))
    result = fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5})
    interrupt.append(True)
    with pytest.raises(KeyboardInterrupt):
        repr(result)
    assert shown == [False, False, True, True]
    interrupt.clear()
    assert "0.546 to 0.866" in repr(result)


def test_one_fit_serves_several_threads_and_survives_pickling():
    fits = [fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5}) for _ in range(2)]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(fits[0].risk, [2, 3, 4])) == list(map(fits[1].risk, [2, 3, 4]))
    assert warnings.filters == filters
    assert repr(pickle.loads(pickle.dumps(fits[0]))) == repr(fits[1])


def test_the_confidence_of_a_fit_is_that_of_its_results():
    result = fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5}, confidence=0.8)
    assert "80% interval" in repr(result)
    for each in result, result.risk(1), result.check():
        assert each.confidence == 0.8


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
