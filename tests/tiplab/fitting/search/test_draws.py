"""Draws of the parameters, against the profiles that they come from."""

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
from tiplab.fitting import fit


def test_a_landscape_carries_the_profile_interval_and_its_uncertainty_changes_the_risk(decline):
    landscape = decline.landscape()
    assert landscape.start == (11,) and len(landscape.draws) == 200
    growth = np.array([each.model.patches[0].birth - 0.25 for each in landscape.draws])
    ends = decline.intervals.loc["growth", ["low", "high"]].tolist()
    assert np.quantile(growth, [0.025, 0.975]) == pytest.approx(ends, abs=0.004)

    def extinct(r, time=30):  # the linear birth–death process, from 11 animals
        return (0.25 * np.expm1(r * time) / ((r + 0.25) * np.exp(r * time) - 0.25)) ** 11

    rates = np.linspace(-0.195, 0.015, 22)
    weights = np.exp(decline.profile("growth", rates).to_numpy())
    assert extinct(growth).mean() == pytest.approx(
        weights @ extinct(rates) / weights.sum(), abs=0.01
    )
    assert extinct(growth).mean() < extinct(decline.estimates["growth"]) - 0.01


def test_draws_follow_a_ridge_and_the_distribution_of_the_present_number():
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
