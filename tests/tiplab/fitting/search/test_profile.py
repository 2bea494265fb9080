"""Profile-likelihood intervals: their ends, and when those are open."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import tipcore as tc
from tests.support.fits import (
    DROP,
    HALVING,
    logistic,
    mortal,
    said,
    trend,
    typical_runs,
)
from tests.support.wolves import WOLVES, island
from tiplab.fitting import fit, log_likelihood
from tiplab.fitting.search import profile
from tiplab.fitting.search.newton import newton_end


def test_the_interval_for_the_threshold_does_not_close_below_K(allee):
    row = allee.intervals.loc["A"]
    assert row["low"] == pytest.approx(0.815, abs=1e-3)
    assert (row["high"], row["low_open"], row["high_open"]) == (math.inf, False, True)
    assert "upper end for A is open" in said(allee) and "below the carrying capacity" in said(allee)
    assert "to (open)" in repr(allee)


def test_the_ends_of_an_interval_are_on_an_independent_profile(wolves):
    assert [note for note in wolves.notes if "may not fit" not in note] == []
    for K in wolves.intervals.loc["K", ["low", "high"]]:
        best = optimize.minimize_scalar(
            lambda growth, K=K: -log_likelihood(island(growth, K), WOLVES), bounds=(0.05, 2)
        )
        assert wolves.log_likelihood + best.fun == pytest.approx(DROP, abs=2e-3)
        assert wolves.profile("K", K).item() == pytest.approx(-best.fun, abs=1e-4)
    assert np.isnan(wolves.profile("K", [-1]).item())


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


def test_a_profile_held_back_by_another_parameters_reach_is_open():
    """Ever more frequent, ever milder catastrophes are the same as a death rate."""

    def build(rate, survival):
        return mortal(0).changed(hazards=[tc.Catastrophe(rate, survival)])

    result = fit(build, HALVING, {"rate": 1, "survival": 0.5})
    assert result.intervals.loc["survival", "high_open"]
    assert "rate could be followed no further" in said(result)


def test_an_interval_for_growth_goes_below_zero_past_a_ceiling():
    """Below zero the profile is that of a plain decline, although K is guessed under the counts."""
    counts = pd.Series([9, 11, 8, 10, 7, 9, 6, 8, 7, 7])
    result = fit(logistic, counts, {"growth": 0.3, "K": 6}, starts=1)
    low = result.intervals.loc["growth", "low"]
    assert low < 0 < result.estimates["growth"]
    plain = log_likelihood(trend(low), counts)
    assert result.log_likelihood - plain == pytest.approx(1.92, abs=0.01)


def test_newton_and_the_trace_find_the_same_ends(monkeypatch):
    """The true death rate is about one standard error above 0, so its lower end is open."""

    def build(birth, death, crowding):
        return tc.Model([tc.Patch(birth, 0, death, 0, crowding=crowding)], 0, 1000)

    counts = pd.Series(typical_runs(build(0.7, 0.1, 0.02).changed(cap=100), (5,), 100).ravel())
    arguments = build, counts, {"birth": 1, "death": 0.3, "crowding": 0.02}
    found = []
    monkeypatch.setattr(profile, "newton_end", lambda *a: found.append(newton_end(*a)) or found[-1])
    quick = fit(*arguments, starts=1).intervals
    assert sum(end is not None for end in found) >= 5 and quick.loc["death", "low_open"]
    monkeypatch.setattr(profile, "newton_end", lambda *_: None)
    pd.testing.assert_frame_equal(quick, fit(*arguments, starts=1).intervals, rtol=2e-3)
