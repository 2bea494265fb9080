"""Maxima that no slope leads to from the guess."""

import math

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
from tests.support.fits import (
    DECLINE,
    HALVING,
    life,
    logistic,
    mortal,
    said,
    trend,
)
from tests.support.wolves import WOLVES, island
from tiplab.fitting import fit, log_likelihood


@pytest.mark.parametrize("guess", [(0.05, 100, 0), (5, 8, 7.9), (1, 200, 50)])
def test_a_poor_guess_and_automatic_caps_give_the_same_fit(guess):
    def build(growth, K, A):
        return island(growth, K, A, cap="auto")

    result = fit(build, WOLVES, dict(zip(("growth", "K", "A"), guess, strict=True)))
    assert result.log_likelihood == pytest.approx(-108.31944, abs=1e-5)
    assert result.model.cap[0] > WOLVES.max()


def test_a_decline_is_found_from_a_guess_of_growth(decline):
    assert decline.estimates["growth"] == pytest.approx(-0.08956, abs=2e-5)
    assert decline.aic == pytest.approx(91.149, abs=1e-3)
    assert decline.risk(30).estimate == pytest.approx(0.753, abs=1e-3)


def test_a_logistic_fit_finds_the_decline_too(decline):
    result = fit(logistic, DECLINE, {"growth": 0.3, "K": 20}, starts=1)
    assert result.estimates["growth"] == pytest.approx(-0.08956, abs=5e-5)
    assert result.log_likelihood == pytest.approx(decline.log_likelihood, abs=1e-5)
    assert "any higher value fits just as well" in " ".join(result.notes)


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


def test_a_ceiling_is_found_although_it_gives_no_slope():
    def build(K):
        return tc.Model([life(0.5, 4, K, regulation="ceiling")], 0, "auto")

    result = fit(build, pd.Series([6, 9, 12, 12, 11, 12, 12, 10, 12]), {"K": 30}, starts=1)
    assert math.ceil(result.estimates["K"]) == 12
    assert "profile of K jumps at 11 and 12" in " ".join(result.notes)


def test_a_second_peak_is_found_from_another_start_and_reported():
    def build(x):
        return mortal(0.72 + 30 * (x - 1) ** 2 * (x - 2.2) ** 2 - 0.03 * (x > 1.6))

    result = fit(build, HALVING, {"x": 0.9}, starts=5)
    assert result.estimates["x"] == pytest.approx(2.2, abs=0.02)
    assert "second peak" in said(result)
