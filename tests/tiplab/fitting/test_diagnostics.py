"""The check of a model against the counts, and what a misfit bars."""

import functools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tipcore as tc
import tiplab
from tests.support.fits import (
    STORKS,
    detected,
    life,
    logistic,
    mortal,
    said,
    trend,
    typical_runs,
)
from tests.support.wolves import WOLVES, island
from tiplab.fitting import compare_fits, fit


def test_a_misfit_is_printed_and_compared_but_nothing_is_derived_from_it():
    build = functools.partial(logistic, lifespan=6)
    storks = fit(build, STORKS, {"growth": 0.5, "K": 200}, starts=1)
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


def test_the_check_counts_the_misses_that_its_bands_should_have():
    result = fit(island, WOLVES, {"growth": 0.3, "K": 20}, starts=1)
    table = result.check().table
    predictions = [tiplab.distribution(result.model, (n,), [1]).values[0] for n in WOLVES[:-1]]
    usual = sum(
        1 - chances[a : b + 1].sum()
        for chances, a, b in zip(predictions, table.low, table.high, strict=True)
    )
    assert f"5 fall outside their bands, where {usual:.2g} would be usual" in repr(result.check())
    assert result.notes[0].startswith("The model may not fit")


def test_the_ravens_are_checked():
    ravens = pd.Series([1, 2, 2, 2, 3, 3, 2, 2, np.nan, 2, 1, 2, 2, 2, 2, 2, 2, 2, 3, 2, 3, 3])
    result = fit(functools.partial(logistic, lifespan=3), ravens, {"growth": 0.3, "K": 3})
    assert len(result.check().table) == 20


def test_the_check_notices_missed_animals_that_the_fit_ignored():
    def build(K):
        return tc.Model([life(0.1, 20, K)], 0, "auto")

    present = typical_runs(build(20), (20,), 30, runs=20)[..., 0].T
    table = pd.DataFrame(detected(present, 0.6))
    assert "missed" in said(fit(build, table, {"K": 12}, starts=1).check())


def test_the_check_is_binomial_for_pure_death_and_finds_misfit():
    counts = pd.Series([100, 97, 95, 91, 50, 49, 47, 46], range(2000, 2008), name="fen")
    result = fit(mortal, counts, {"death": 0.1})
    check, expected = result.check(), stats.binom(counts[:-1], math.exp(-result.estimates["death"]))
    assert check.table["residual"].tolist() == pytest.approx(
        (counts[1:] - expected.mean()) / expected.std()
    )
    assert check.table["chance"][2004] == pytest.approx(2 * expected.cdf(50)[3], rel=1e-9, abs=0)
    assert "50 in 'fen' at time 2004 is a surprise" in repr(check)
    assert "vary more than the model allows" in said(check)


def test_counts_that_never_change_are_not_said_to_lack_a_trend():
    notes = " ".join(tiplab.fit_counts([7] * 8, 4).check().notes)
    assert "autocorrelated" not in notes
