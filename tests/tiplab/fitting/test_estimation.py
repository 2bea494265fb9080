"""Fits, against published maxima, closed forms and the library's other solvers."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import tipcore as tc
import tiplab
from tests.support.likelihoods import forecast_of
from tests.support.wolves import WOLVES, island
from tiplab.fitting import compare_fits, fit, log_likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.search import optimise as search

FALL = stats.chi2.ppf(0.95, 1) / 2
life = tc.Patch.from_life_history
HALVING = pd.Series([100, 50, 25])


def mortal(death):
    return tc.Model([tc.Patch(0, 0, death, 0)], 0, cap=100)


def survival_interval(lived, died):
    """The likelihood-ratio interval for a binomial chance."""
    best = lived / (lived + died)

    def excess(q):
        return lived * math.log(q / best) + died * math.log((1 - q) / (1 - best)) + FALL

    return optimize.brentq(excess, 1e-9, best), optimize.brentq(excess, best, 1 - 1e-9)


def simulated(model, start, years, runs=1, rng=0):
    return tiplab.simulate(model, start, np.arange(years), runs=runs, rng=rng).values


def at_the_estimates(result, counts, time):
    """The distribution of one patch at a later time, with no parameter uncertainty."""
    surveys = Surveys.of(counts, result.model)
    [[law]], _ = forecast_of(surveys, result.model, Observation(), [time])
    return law


def said(result):
    return " ".join(result.notes)


@pytest.fixture(scope="module")
def logistic():
    return fit(island, WOLVES, {"growth": 0.3, "K": 20})


@pytest.fixture(scope="module")
def allee():
    return fit(island, WOLVES, {"growth": 0.3, "K": 20, "A": 3})


@pytest.fixture(scope="module")
def halving():
    return fit(mortal, HALVING, {"death": 0.1})


def test_the_wolf_fits(logistic, allee):
    struck = fit(island, WOLVES, {"growth": 0.3, "K": 20, "rate": 0.1, "survival": 0.5})
    for result, estimates, height in [
        (logistic, [0.48419, 18.873], -112.20162),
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


@pytest.mark.parametrize("guess", [(0.05, 100, 0), (5, 8, 7.9), (1, 200, 50)])
def test_a_poor_guess_and_automatic_caps_give_the_same_fit(guess):
    def build(growth, K, A):
        return island(growth, K, A, cap="auto")

    result = fit(build, WOLVES, dict(zip(("growth", "K", "A"), guess, strict=True)))
    assert result.log_likelihood == pytest.approx(-108.31944, abs=1e-5)
    assert result.model.cap[0] > WOLVES.max()


def test_the_interval_for_the_threshold_does_not_close_below_K(allee):
    row = allee.intervals.loc["A"]
    assert row["low"] == pytest.approx(0.815, abs=1e-3)
    assert (row["high"], row["low_open"], row["high_open"]) == (math.inf, False, True)
    assert "upper end for A is open" in said(allee) and "below the carrying capacity" in said(allee)
    assert "to (open)" in repr(allee)


def test_the_ends_of_an_interval_are_on_an_independent_profile(logistic):
    assert [note for note in logistic.notes if "may not fit" not in note] == []
    for K in logistic.intervals.loc["K", ["low", "high"]]:
        best = optimize.minimize_scalar(
            lambda growth, K=K: -log_likelihood(island(growth, K), WOLVES), bounds=(0.05, 2)
        )
        assert logistic.log_likelihood + best.fun == pytest.approx(FALL, abs=2e-3)
        assert logistic.profile("K", K).item() == pytest.approx(-best.fun, abs=1e-4)
    assert np.isnan(logistic.profile("K", [-1]).item())


def test_pure_death_has_binomial_intervals(halving):
    low, high = survival_interval(75, 75)
    assert halving.estimates["death"] == pytest.approx(math.log(2), rel=1e-4)
    ends = halving.intervals.loc["death", ["low", "high"]].tolist()
    assert ends == pytest.approx([-math.log(high), -math.log(low)], rel=1e-4)
    for result, law in [
        (halving.risk(4), lambda q: (1 - q**4) ** 25),
        (halving.risk(0.5, start=(60,)), lambda q: (1 - q**0.5) ** 60),
        (halving.risk(1, below=10), lambda q: stats.binom.cdf(9, 25, q)),
        (halving.interval(lambda model: -1 / model.patches[0].death), lambda q: 1 / math.log(q)),
    ]:
        found = [result.low, result.estimate, result.high]
        assert found == pytest.approx([law(high), law(0.5), law(low)], rel=0.02, abs=0)
        assert all(note.startswith("The horizon of 4 is longer") for note in result.notes)


def test_the_interval_for_a_risk_is_its_range_over_the_region(logistic):
    """The edge of the region is found along rays from the peak."""
    peak, risks = np.array(list(logistic.estimates.values())), []
    for angle in np.linspace(0, 2 * np.pi, 24, endpoint=False):
        ray = np.array([0.3 * np.cos(angle), 0.1 * np.sin(angle)])

        def model(length, ray=ray):
            return island(*peak * np.exp(length * ray))

        def excess(length):
            return log_likelihood(model(length), WOLVES) - logistic.log_likelihood + FALL

        edge = model(optimize.brentq(excess, 0, 4, xtol=1e-3))
        risks.append(tiplab.extinction_risk(edge, (2,), [20])[0])
    theirs = logistic.interval(lambda model: tiplab.extinction_risk(model, (2,), [20]))
    for result in logistic.risk(20), theirs:
        assert [result.low, result.high] == pytest.approx([min(risks), max(risks)], rel=0.015)
        assert result.estimate == pytest.approx(0.18, abs=0.005)


def test_a_forecast_of_pure_death_is_binomial_with_an_uncertain_survival(halving):
    """Of 150 animals 75 lived a year, so Jeffreys's posterior of the survival is a beta."""
    table = halving.forecast([5, 3, 2])
    survival = stats.beta(75.5, 75.5).ppf((np.arange(1000) + 0.5) / 1000)
    assert table.index.tolist() == [2, 3, 5]
    for time, row in table.iterrows():
        chances = stats.binom.pmf(np.arange(26)[:, None], 25, survival ** (time - 2)).mean(axis=1)
        assert row["expected"] == pytest.approx(chances @ np.arange(26), rel=0.01)
        assert row["chance_empty"] == pytest.approx(chances[0], rel=0.03, abs=1e-6)  # 64 draws
        ends = chances.cumsum().searchsorted([0.025, 0.975])
        assert row[["low", "high"]].tolist() == ends.tolist()
        assert row["median"] == pytest.approx(row["expected"], abs=0.6)
    released = halving.forecast([3], start=(100,)).iloc[0]
    band = stats.betabinom(100, 75.5, 75.5).interval(0.95)  # at the estimates it is 40 to 60
    assert released[["low", "high"]].tolist() == pytest.approx(band, abs=1)
    with pytest.raises(ValueError, match="not before the last count, at time 2"):
        halving.forecast([1])


def test_a_forecast_starts_from_what_the_counts_say_of_hidden_states():
    """The chance of an empty patch, and so of counting none, is a ratio of two likelihoods."""
    spells = tc.Environment.bad_spells(5, 5, birth=0.1, death=3)
    counts = pd.Series([12, 14, 13, 7, 3, 2])
    result = fit(lambda K: tc.Model([life(1, 4, K)], 0, "auto", hazards=[spells]), counts, {"K": 9})
    longer = pd.concat([counts, pd.Series({7: 0})])
    chance = math.exp(log_likelihood(result.model, longer) - result.log_likelihood)
    assert at_the_estimates(result, counts, 7).empty == pytest.approx(chance, rel=1e-7)
    assert result.risk(2).estimate == pytest.approx(chance, rel=1e-7)
    assert chance > 1.2 * tiplab.extinction_risk(result.model, (2,), [2])[0]


def test_replicates_each_have_a_forecast_and_a_risk():
    result = fit(mortal, pd.DataFrame({"a": [40, 20], "b": [8, 4], "c": [6, np.nan]}), {"death": 1})
    table = result.forecast([2]).set_index("site")["expected"]
    survival = stats.beta(24.5, 24.5)
    expected = {"a": 20 * survival.mean(), "b": 4 * survival.mean(), "c": 6 * survival.moment(2)}
    assert table.to_dict() == pytest.approx(expected, rel=0.01)  # the error of 64 draws
    assert result.risk(1, site="b").estimate == pytest.approx(0.5**4, rel=1e-3)
    with pytest.raises(ValueError, match="several sites"):
        result.risk(1)
    with pytest.raises(ValueError, match="site 'd' has no counts"):
        result.risk(1, site="d")


def test_two_linked_patches():
    def build(dispersal):
        patches = [life(0.8, 2, 8), life(0.8, 2, 2)]
        return tc.Model(patches, [[0, dispersal], [0, 0]], "auto", names=["fen", "tarn"])

    table = pd.DataFrame(simulated(build(0.3), (8, 2), 12, rng=2)[0], columns=["fen", "tarn"])
    table = table[["tarn", "fen"]].astype(float)
    table.loc[[3, 11], "tarn"] = np.nan
    result = fit(build, table, {"dispersal": 0.1}, starts=1)
    best = optimize.minimize_scalar(
        lambda D: -log_likelihood(build(D), table), bounds=(0.01, 1), options={"xatol": 1e-3}
    )
    assert result.estimates["dispersal"] == pytest.approx(best.x, abs=2e-3)
    now = result.forecast([11]).set_index("site")
    assert now.loc["fen", "low"] == now.loc["fen", "high"] == table["fen"][11]
    assert now.loc["tarn", "low"] < now.loc["tarn", "high"]
    assert result.check().table["site"].value_counts().to_dict() == {"fen": 11, "tarn": 9}


@pytest.mark.parametrize("K", [15, 400])
def test_a_generous_cap_changes_no_check_forecast_or_risk(K):
    """The population starts small. With the larger K it outgrows the first caps that are tried."""

    def fitted(cap):
        def build(growth):
            return tc.Model([life(growth, 2, K)], 0, cap)

        return fit(build, seen, {"growth": 0.4}, starts=1)

    seen = pd.Series([4, 6, 5, 9, 12, 14])
    result, generous = fitted(2 * K + 60), fitted(10**6)
    pd.testing.assert_frame_equal(generous.check().table, result.check().table, rtol=1e-5)
    counts = tiplab.distribution(result.model, (14,), [20]).values[0]
    assert at_the_estimates(generous, seen, 25).mean == pytest.approx(
        counts @ np.arange(len(counts)),
        rel=1e-5 if K < 100 else 1e-3,  # then on a coarse lattice
    )
    risk = tiplab.extinction_risk(result.model, (14,), [20])[0]
    assert generous.risk(20).estimate == pytest.approx(risk, rel=1e-4)


def test_detection_can_be_estimated():
    def build(K):
        return tc.Model([life(0.1, 20, K)], 0, "auto")

    present = simulated(build(20), (20,), 12, runs=12)[..., 0].T
    table = pd.DataFrame(np.random.default_rng(0).binomial(present, 0.6))
    result = fit(build, table, {"K": 12, "detection": 0.9}, starts=1)
    low, high = result.intervals.loc["detection", ["low", "high"]]
    assert 0.4 < low < 0.6 < high < 0.8
    assert log_likelihood(result.model, table, detection=result.detection) == pytest.approx(
        result.log_likelihood, abs=1e-6
    )
    assert result.check().table["residual"].std() == pytest.approx(1, abs=0.2)


def test_the_check_notices_missed_animals_that_the_fit_ignored():
    def build(K):
        return tc.Model([life(0.1, 20, K)], 0, "auto")

    present = simulated(build(20), (20,), 30, runs=20)[..., 0].T
    table = pd.DataFrame(np.random.default_rng(0).binomial(present, 0.6))
    assert "missed" in said(fit(build, table, {"K": 12}, starts=1).check())


def test_fits_are_compared_only_on_the_same_counts(logistic, allee, halving):
    table = compare_fits({"logistic": logistic, "Allee": allee})
    assert table.index.tolist() == ["Allee", "logistic"]
    assert table["delta_aic"].tolist() == pytest.approx([0, 5.764], abs=1e-3)
    assert table["weight"]["logistic"] == pytest.approx(1 / (1 + math.exp(5.764 / 2)), rel=1e-3)
    with pytest.raises(ValueError, match="'a' and 'b' were fitted to different counts"):
        compare_fits({"a": logistic, "b": halving})
    with pytest.raises(TypeError, match="dict of fits"):
        compare_fits([logistic, allee])


def test_the_check_is_binomial_for_pure_death_and_finds_misfit():
    counts = pd.Series([100, 97, 95, 91, 50, 49, 47, 46], range(2000, 2008), name="fen")
    result = fit(mortal, counts, {"death": 0.1})
    check, law = result.check(), stats.binom(counts[:-1], math.exp(-result.estimates["death"]))
    assert check.table["residual"].tolist() == pytest.approx((counts[1:] - law.mean()) / law.std())
    assert check.table["chance"][2004] == pytest.approx(2 * law.cdf(50)[3], rel=1e-9, abs=0)
    assert "50 in 'fen' at time 2004 is a surprise" in repr(check)
    assert "vary more than the model allows" in said(check)


def test_an_estimate_on_a_bound_that_nobody_declared():
    def build(survival):
        return tc.Model([tc.Patch(0, 0, 0, 0)], 0, 9, hazards=[tc.Catastrophe(1, survival)])

    result = fit(build, pd.Series([9, 9, 9]), {"survival": 0.5})
    assert result.estimates == {"survival": 1}
    assert result.notes == ("The estimate of survival is on its upper bound, 1.",)
    assert result.intervals["low"].item() == pytest.approx((1 - FALL / 2) ** (1 / 9), rel=1e-4)

    result = fit(mortal, pd.Series([9, 9, 9]), {"death": 0.5})
    assert result.estimates == {"death": 0} and "on its lower bound, 0" in said(result)
    assert result.intervals["high"].item() == pytest.approx(FALL / 18, rel=1e-3)


def test_a_bound_that_ties_two_parameters_is_followed():
    def build(birth, death):
        if birth > death:
            raise ValueError("birth may not pass death.")
        return tc.Model([tc.Patch(birth, 0, death, 0)], 0, 120)

    counts = pd.Series([5, 8, 7, 12, 15, 14, 20])
    result = fit(build, counts, {"birth": 0.2, "death": 1})
    best = optimize.minimize_scalar(lambda x: -log_likelihood(build(x, x), counts), bounds=(0.1, 3))
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert "estimate of birth is on a bound: birth may not pass death" in said(result)


def test_declared_bounds_and_negative_parameters():
    result = fit(mortal, HALVING, {"death": 0.1}, bounds={"death": (None, 0.5)})
    assert result.estimates == {"death": 0.5} and "upper bound, 0.5" in said(result)
    result = fit(lambda x: mortal(math.exp(x)), HALVING, {"x": 1})
    assert result.estimates["x"] == pytest.approx(math.log(math.log(2)), abs=1e-3)


def test_parameters_that_the_counts_do_not_determine():
    result = fit(lambda death, idle: mortal(death), HALVING, {"death": 1, "idle": 1})
    assert len(result.notes) == 1 and "profile of idle is flat" in said(result)
    result = fit(
        lambda a, b: mortal(a + b),
        HALVING,
        {"a": 1, "b": 1},
        bounds={"a": (0, None), "b": (0, None)},
    )
    assert result.intervals["low"].tolist() == [0, 0]
    assert result.intervals["high"].tolist() == pytest.approx([0.866] * 2, abs=1e-3)


def test_an_end_that_only_the_limit_of_the_search_would_close_is_open():
    result = fit(lambda a, b: mortal(a * b), pd.Series([8, 4, 2]), {"a": 1, "b": 1}, starts=1)
    assert result.intervals[["low_open", "high_open"]].all(axis=None)


def test_a_growing_population_does_not_fix_its_carrying_capacity():
    counts = pd.Series([4, 6, 7, 11, 15, 22, 30])
    result = fit(lambda growth, K: island(growth, K, cap="auto"), counts, {"growth": 0.3, "K": 40})
    assert result.intervals.loc["K", "high"] == math.inf and " K " in said(result)
    assert not result.intervals.loc["growth", ["low_open", "high_open"]].any()


def test_a_second_peak_is_found_from_another_start_and_reported():
    def build(x):
        return mortal(0.72 + 30 * (x - 1) ** 2 * (x - 2.2) ** 2 - 0.03 * (x > 1.6))

    result = fit(build, HALVING, {"x": 0.9}, starts=5)
    assert result.estimates["x"] == pytest.approx(2.2, abs=0.02)
    assert "second peak" in said(result)


def test_a_cap_that_matters_is_reported():
    with pytest.warns(UserWarning, match="cap affects the likelihood"):
        result = fit(lambda K: island(0.5, K, cap=22), pd.Series([18, 22, 21, 17, 20]), {"K": 20})
    assert "cap affects" in said(result)


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(search, "_ROUNDS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        result = fit(mortal, HALVING, {"death": 0.1}, starts=1)
    assert not result.converged and "did not converge" in repr(result)
    for derived in lambda: result.risk(1), lambda: result.forecast([3]), result.landscape:
        with pytest.raises(RuntimeError, match="did not converge"):
            derived()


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


def test_an_interval_prints_and_says_where_it_may_be_wider():
    result = fit(mortal, HALVING, {"death": 0.5})
    assert repr(result.interval(lambda model: model.patches[0].death)) == (
        "0.693 (95% interval 0.546 to 0.866)"
    )

    def only_below(model):
        if (death := model.patches[0].death) > 0.7:
            raise ValueError("that is too fast")
        return death

    partial = result.interval(only_below)
    assert partial.high <= 0.7 and partial.low == pytest.approx(0.546, abs=1e-3)
    assert "It may be wider" in repr(partial)
    assert "too few counts" in said(result.check())


def test_an_interval_that_rests_on_an_undetermined_parameter_is_not_trusted():
    def build(death, rate):
        return mortal(death).changed(hazards=[tc.Catastrophe(rate, survival=1)])

    result = fit(build, HALVING, {"death": 0.5, "rate": 1})
    found = result.interval(lambda model: model.hazards[0].rate)
    assert "rate could be followed no further" in said(found)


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


def test_a_reaction_that_ends_at_the_cap_is_part_of_the_model():
    birth = tc.Reaction("birth", 1, lambda n: 2 * n * (1 - n / 10))
    model = tc.Model([tc.Patch(0, 0, 1, 0, extra=[birth])], 0, cap=10)
    chance = tiplab.distribution(model, (8,), [1]).values[0, 9]
    assert log_likelihood(model, pd.Series([8, 9])) == pytest.approx(math.log(chance))


def test_a_profile_held_back_by_another_parameters_reach_is_open():
    """Ever more frequent, ever milder catastrophes are the same as a death rate."""

    def build(rate, survival):
        return mortal(0).changed(hazards=[tc.Catastrophe(rate, survival)])

    result = fit(build, HALVING, {"rate": 1, "survival": 0.5})
    assert result.intervals.loc["survival", "high_open"]
    assert "rate could be followed no further" in said(result)
