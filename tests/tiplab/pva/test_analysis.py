"""Viability analyses, against closed forms and certified values."""

import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tiplab
from tests.support.analysis_cases import (
    NAMES,
    alone,
    dying,
    life,
)
from tests.support.hazard_cases import CASES, reference_model
from tiplab import (
    Landscape,
    viability,
)


@pytest.mark.parametrize("case", CASES[:6], ids=lambda case: case["name"])
def test_the_risk_and_the_expected_minimum_match_certified_values(case):
    island = Landscape(reference_model(case), ["island"], case["start"])
    result = viability(island, 50, below=case["below"])
    assert (result.method, result.minimum_method) == ("exact", "exact")
    assert result.risk == pytest.approx(case["risk_below"][-1], rel=1e-6)
    assert result.minimum_interval[0] < case["expected_minimum"] < result.minimum_interval[1]
    assert result.expected_minimum == pytest.approx(case["expected_minimum"], abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_each_patch_has_its_binomial_distribution(method):
    result = viability(dying(1, 22, 3), 1, below=8, method=method, confidence=0.9999, rng=1)
    law, rows = stats.binom([22, 3], math.exp(-1)), result.patches.loc[NAMES[:2]]
    assert ((rows.empty_low < law.pmf(0)) & (law.pmf(0) < rows.empty_high)).all()
    assert ((rows.mean_low < law.mean()) & (law.mean() < rows.mean_high)).all()
    for column, q in ("median", 0.5), ("p05", 0.05), ("p95", 0.95):
        assert abs(rows[column] - law.ppf(q)).max() <= (method == "simulation")
    assert result.risk_interval[0] < stats.binom.cdf(7, 25, math.exp(-1)) < result.risk_interval[1]
    assert result.minimum_interval[0] < 25 * math.exp(-1) < result.minimum_interval[1]


def test_sizes_that_reach_the_open_cap_are_not_given_as_numbers(tmp_path):
    soaring = alone(life(0.5, 2), 50)
    found = tiplab.viability(soaring, 60, method="simulation", runs=4, rng=1, progress=False)
    assert (found.patches.loc["isle", ["mean", "median", "p05", "p95"]] == np.inf).all()
    assert found.brief()["median size"].tolist() == ["beyond counting"]
    assert found.brief()["9 futures in 10"].tolist() == ["beyond counting"]
    partly = dataclasses.replace(found, patches=found.patches.assign(p05=1200.0))
    assert partly.brief()["9 futures in 10"].tolist() == ["1,200 or more"]
    drawn = [line for line in found.plot().axes[-1].lines if np.isfinite(line.get_xdata()).any()]
    assert [line.get_marker() for line in drawn] == [">"]
    found.save(tmp_path / "soaring.xlsx")
    saved = pd.read_excel(tmp_path / "soaring.xlsx", "each patch", engine="openpyxl")
    assert saved["mean"][0] == np.inf
