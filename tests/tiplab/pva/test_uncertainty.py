"""Results are averaged over parameter uncertainty, and its range is shown apart."""

import math

import numpy as np
import pytest

from tests.support.analysis_cases import (
    alone,
    drawn_text,
    life,
)
from tiplab import (
    landscape_elasticities,
    rank_actions,
    risk_curve,
    viability,
)


@pytest.mark.parametrize(("method", "within"), [("exact", 1e-4), ("simulation", 0.1)])
def test_uncertainty_is_averaged_over_and_its_range_shown_apart(unsure, method, within):
    landscape, risks, released = unsure
    options = {"method": method, "confidence": 0.9, "runs": 6400, "rng": 2}
    curve = risk_curve(landscape, [10, 0], **options)
    assert curve.risk[0] == pytest.approx(risks.mean(), abs=within / 5)
    assert curve.high[0] - curve.low[0] < within / 3 and curve.range_high[1] == 0
    ends = curve.loc[0, ["range_low", "range_high"]].tolist()
    assert ends == pytest.approx(np.quantile(risks, [0.05, 0.95]), abs=within)
    ranking = rank_actions(landscape, 10, kinds="add animals", **options)
    row = ranking.table.iloc[0]
    assert row.reduction == pytest.approx((risks - released).mean(), abs=within / 5)
    falls = np.quantile(risks - released, [0.05, 0.95])
    assert [row.range_low, row.range_high] == pytest.approx(falls, abs=within)
    assert ranking.baseline_range == pytest.approx(np.quantile(risks, [0.05, 0.95]), abs=within)
    assert "range over draws" in repr(ranking) and "all 64 draws" in ranking.summary


def test_sampling_error_is_not_taken_for_parameter_uncertainty():
    sure = alone(life(-0.2, 2), 10).with_ranges(growth_rate=(-0.2001, -0.1999), draws=50)
    curve = risk_curve(sure, 10, method="simulation", runs=2000, rng=3)
    assert curve.range_high[0] - curve.range_low[0] < 0.17  # the draws' own shares span 0.31


def test_a_viability_analysis_shows_the_range(unsure):
    landscape, risks, _ = unsure
    result = viability(landscape, 10, runs=300, confidence=0.999, rng=4)
    assert result.risk_interval[0] < risks.mean() < result.risk_interval[1]
    assert result.risk_range == pytest.approx((risks.min(), risks.max()), abs=0.01)
    sizes = [10 * math.exp(10 * draw.given[0]["growth_rate"]) for draw in landscape.draws]
    assert result.patches.mean_low["isle"] < np.mean(sizes) < result.patches.mean_high["isle"]
    assert "Parameter uncertainty" in result.summary
    assert "range over draws" in drawn_text(result.plot())
    assert "leave out the parameter uncertainty" in repr(landscape_elasticities(landscape, 10))
