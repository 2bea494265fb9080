"""Both kinds of fit answer the same methods in the same way."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import tipcore as tc
import tiplab
from tests.support.fits import (
    mortal,
)
from tests.support.likelihoods import patch, yearly
from tiplab.fitting import fit

COUNTS = yearly([60, 55, 57, 49, 44, 45, 38, 33, 35, 30, 27, 22, 24]).rename("fen")


@pytest.fixture(scope="module", params=["fit", "fit_counts"])
def result(request):
    if request.param == "fit":
        return tiplab.fit(lambda growth: patch(growth), COUNTS, {"growth": -0.1})
    return tiplab.fit_counts(COUNTS, 4)


def test_a_risk_says_whether_it_is_at_the_estimates_or_averaged(result):
    risk = result.risk(30, site="fen", progress=False)
    if isinstance(result, tiplab.Fit):
        assert risk.method == "at the estimates"
        assert risk.estimate == pytest.approx(tiplab.extinction_risk(result.model, [24], [30])[0])
    else:
        assert risk.method == "averaged over the parameters and models"
    assert risk.method in repr(risk) and risk.low < risk.estimate < risk.high
    assert any("longer than the time that the counts span" in note for note in risk.notes)


def test_a_start_takes_each_form(result):
    assert result.risk(20, start=10) == result.risk(20, start=(10,))
    either = xr.DataArray([0.25, 0.75], {"n1": [10, 30]}, ["n1"])
    few, many, mixed = (result.risk(20, start=x).estimate for x in (10, 30, either))
    assert mixed == pytest.approx(0.25 * few + 0.75 * many, rel=0.02)
    assert {each.start for each in result.landscape(draws=40, start=either).draws} == {(10,), (30,)}


def test_a_forecast_a_check_and_a_plot_have_one_form(result):
    table = result.forecast([2012, 2020], True, start=50, progress=False)
    assert table.columns.tolist() == ["site", "expected", "low", "high", "chance_empty", "median"]
    assert table.loc[2012, "median"] == pytest.approx(50, abs=1)
    assert len(result.check(progress=False).table) == 12
    plt.close(result.plot(5))
    with pytest.raises(ValueError, match="site 'tarn' has no counts"):
        result.landscape(site="tarn")


def test_one_of_several_sites_is_plotted():
    counts = pd.DataFrame({"fen": [40, 33, 30], "tarn": [12, 11, 8]})
    result = tiplab.fit(lambda growth: patch(growth), counts, {"growth": -0.1})
    figure = result.plot(site="tarn")
    assert figure.axes[0].lines[0].get_ydata().tolist() == [12, 11, 8]
    plt.close(figure)
    with pytest.raises(ValueError, match="choose from"):
        result.plot()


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


def test_a_landscape_draws_linked_patches_together():
    def pair(death):
        return tc.Model([tc.Patch(0, 0, death, 0)] * 2, 0, cap=8)

    result = tiplab.fit(pair, pd.DataFrame([[8, 8], [4, 5]], [2000, 2001]), {"death": 0.5})
    either = xr.DataArray([[0, 0.5], [0.5, 0]], {"n1": [0, 5], "n2": [0, 5]}, ["n1", "n2"])
    landscape = result.landscape(draws=40, start=either)
    assert {each.start for each in [landscape, *landscape.draws]} == {(0, 5), (5, 0)}
