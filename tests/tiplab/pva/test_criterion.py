"""The thresholds of criterion E."""

import math

import numpy as np
import pytest

import tipcore as tc
from tests.support.analysis_cases import (
    dying,
)
from tiplab import (
    Landscape,
    viability,
)


@pytest.mark.parametrize(
    ("death", "generation", "years", "category"),
    [
        (0.07, 1, [10, 20, 100], "Critically Endangered"),
        (0.06, 1, [10, 20, 100], "Endangered"),
        (0.06, 5, [15, 25, 100], "Critically Endangered"),
        (0.0021, 50, [100, 100, 100], "Vulnerable"),  # five whole generations would pass 20%
        (0.001, 1, [10, 20, 100], None),
    ],
)
def test_criterion_e_takes_the_longer_period_up_to_a_century(death, generation, years, category):
    result = viability(dying(death, 1), 3, below=2, generation_time=generation)
    assert list(result.criterion_e.years) == years and result.threshold_met == category
    assert list(result.criterion_e.risk) == pytest.approx(1 - np.exp(-death * np.array(years)))
    assert "not a listing" in result.summary


def test_a_threshold_inside_the_interval_is_not_called():
    options = {"generation_time": 1, "method": "simulation", "confidence": 0.999, "rng": 2}
    result = viability(dying(math.log(2) / 10, 1), 1, **options)
    assert list(result.criterion_e.met) == ["unclear", "yes", "yes"]
    assert "Endangered is met, and those up to Critically Endangered may be" in result.summary
    with pytest.raises(ValueError, match="generation_time"):
        viability(dying(1, 1), 1, generation_time=0)


def test_criterion_e_spans_the_categories_that_the_parameters_leave_open():
    patch = tc.Patch.from_life_history(0.05, 4, 40)
    unsure = Landscape(tc.Model([patch], 0, "auto"), ["fen"], [20]).with_ranges(
        growth_rate=(-0.2, 0.3), draws=40
    )
    result = viability(unsure, 10, generation_time=4, runs=80, rng=1, progress=False)
    table = result.criterion_e.set_index("category")
    assert table.risk["Endangered"] < 0.2 < table.range_high["Endangered"]
    assert table.met.tolist() == ["no", "unclear", "unclear"] and result.threshold_met is None
    assert "spans from no threshold met to that for Endangered" in result.summary
    assert "range over draws" in str(result)


def test_criterion_e_gives_no_verdict_where_immigrants_refill_the_landscape():
    patch = tc.Patch.from_life_history(-0.2, 2, immigration=0.5)
    sink = Landscape(tc.Model([patch], 0, "auto"), ["fen"], [3])
    result = viability(sink, 10, generation_time=2, rng=1, progress=False)
    assert result.criterion_e.risk[0] > 0.5 and result.threshold_met is None
    assert set(result.criterion_e.met) == {"no verdict"}
    assert "criterion E: no verdict, since immigrants" in result.summary
