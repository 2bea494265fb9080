"""The intervals of simulated risks."""

import numpy as np
import pytest
from scipy import stats

import tipcore as tc
from tests.support.analysis_cases import (
    lettered,
)
from tiplab import (
    rank_actions,
    risk_curve,
    viability,
)
from tiplab.simulation.intervals import difference_interval


def lake_and_ponds(ponds, dispersal):
    patches = [tc.Patch.from_thresholds(100, 420, 0.2, 0.4)]
    patches += [tc.Patch.from_thresholds(2, 10, 0.2, 0.4)] * ponds
    return lettered(patches, dispersal, (300, *[5] * ponds))


def test_the_interval_covers_the_risk_of_a_lake_beside_a_pond():
    options = {"only": "add 20 animals to a", "method": "simulation", "runs": 2000, "rng": 1}
    low, high = rank_actions(lake_and_ponds(1, 0.13), 100, **options).baseline_interval
    assert 0.548 < low < 0.60697 < high < 0.66


def test_the_interval_covers_it_beside_two_ponds_by_the_default_method():
    links = [[0, 0.065, 0.065], [0.13, 0, 0], [0.13, 0, 0]]
    curve = risk_curve(lake_and_ponds(2, links), 100, runs=4000, rng=1)
    assert curve.low[0] < 0.332 < curve.high[0] < curve.low[0] + 0.06


@pytest.mark.parametrize(("p", "q"), [(0.01, 0), (0.02, 0.02), (0.3, 0.05), (0.5, 0.4), (0.97, 0)])
def test_the_interval_for_a_difference_covers_the_truth(p, q):
    runs = 100
    saved, harmed = np.array([(i, j) for i in range(runs + 1) for j in range(runs + 1 - i)]).T
    chance = stats.binom.pmf(saved, runs, p) * stats.binom.pmf(harmed, runs - saved, q / (1 - p))
    low, high = difference_interval(saved, harmed, runs, 0.95)
    assert (low < high).all()
    assert chance[(low <= p - q) & (p - q <= high)].sum() >= 0.95


def test_runs_that_no_number_of_draws_divides_are_raised_and_still_repeat(unsure):
    first = viability(unsure[0], 2, method="simulation", runs=97, rng=6)
    assert "98 runs, 95% intervals" in first.summary
    assert viability(first.landscape, **first.settings).curve.equals(first.curve)
