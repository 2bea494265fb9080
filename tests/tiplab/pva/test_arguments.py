"""Every analysis takes a landscape, a fit of either kind, or a model with a start."""

import math

import numpy as np
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tests.support.analysis_cases import (
    alone,
    doomed,
    life,
)
from tests.support.ranking_cases import linear_risk
from tiplab import (
    landscape_elasticities,
    rank_actions,
    risk_curve,
    viability,
)

COUNTS = pd.Series([30, 24, 25, 19, 20, 14, 15, 11], range(2001, 2009), name="fen")


@pytest.fixture(scope="module", params=["fit", "fit_counts"])
def fitted(request):
    if request.param == "fit_counts":
        return tiplab.fit_counts(COUNTS, 3, progress=False)

    def build(death):
        return tc.Model([tc.Patch(0.3, 0, death, 0)], 0, 60)

    return tiplab.fit(build, COUNTS, {"death": 0.4}, progress=False)


def test_a_model_with_a_start_is_analysed_as_its_landscape():
    given = doomed(3, 2, cap=6)
    elsewhere = given.changed(start=(1, 1))
    for first in given.model, elsewhere:
        start = {"b": 2, "a": 3}
        assert risk_curve(first, 1, start=start).risk[0] == pytest.approx((1 - math.exp(-1)) ** 5)
        result = viability(first, 1, start=start)
        assert result.landscape == given and result.patches.equals(viability(given, 1).patches)
        ranking = rank_actions(first, 1, start=start, animals=1)
        assert ranking.table.equals(rank_actions(given, 1, animals=1).table)
        slopes = landscape_elasticities(first, 1, start=start)
        assert slopes.equals(landscape_elasticities(given, 1))


@pytest.mark.parametrize("start", [10, 4], ids=["the best estimate", "another"])
def test_a_start_holds_in_every_draw_and_leaves_the_other_uncertainty(start):
    ranges = {"growth_rate": (-0.4, -0.05), "population": (2, 30)}
    unsure = alone(life(-0.2, 2), 10).with_ranges(**ranges, draws=4)
    births = np.array([draw.model.patches[0].birth for draw in unsure.draws])
    risk = risk_curve(unsure, 10, start=[start]).risk[0]
    assert risk == pytest.approx(linear_risk(births, 0.5, start, 10).mean(), abs=1e-4)


@pytest.mark.parametrize("start", [None, [4]])
def test_a_fit_gives_the_risk_averaged_over_its_draws_in_the_same_columns(fitted, start):
    options = {"method": "simulation", "runs": 1000, "rng": 1}
    curve = risk_curve(fitted, [5, 20], start=start, **options)
    assert curve.equals(risk_curve(fitted.landscape(start=start), [5, 20], **options))
    assert list(curve) == [*risk_curve(doomed(1), 1), "range_low", "range_high"]
    assert curve.range_low[1] < curve.risk[1] < curve.range_high[1]
    assert "averaged over the parameter uncertainty" in repr(curve)


def test_a_fit_is_analysed_and_its_actions_are_ranked(fitted):
    options = {"start": [4], "method": "simulation", "runs": 100, "rng": 1}
    result = viability(fitted, 10, **options)
    assert result.landscape.start == (4,) and result.risk_range is not None
    ranking = rank_actions(fitted, 10, kinds="add animals", **options)
    assert ranking.table.verdict[0] == "helps" and "averaged over" in ranking.summary


def test_a_fit_takes_a_distribution_as_its_start(fitted):
    few = tiplab.distribution(doomed(3).model, [3], [1]).sel(time=1)
    curve = risk_curve(fitted, 0, start=few, method="exact")
    assert curve.risk[0] == pytest.approx((1 - math.exp(-1)) ** 3)
