"""The choice between solving and simulating, and where the work is done."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tipcore as tc
import tipsolve
from tests.support.analysis_cases import (
    alone,
    doomed,
    dying,
    lettered,
    life,
    within_four_errors,
)
from tests.support.ranking_cases import linear_risk
from tiplab import (
    rank_actions,
    risk_curve,
    viability,
)


def test_a_solve_that_fails_gives_way_to_simulation_unless_exact_was_demanded(monkeypatch):
    def diverge(*args, **options):
        raise RuntimeError("the series did not converge")

    monkeypatch.setattr("tiplab.pva.solving.solve_risk", diverge)
    assert rank_actions(doomed(1), 1, runs=10).method == "simulation"
    assert risk_curve(doomed(1), 1, runs=10).method[0] == "simulation"
    with pytest.raises(RuntimeError, match="converge"):
        rank_actions(doomed(1), 1, method="exact")


def test_patches_too_large_to_step_are_simulated_exactly():
    given = doomed(2, 1, cap=6000)
    ranking = rank_actions(given, 2, animals=3, link_rate=0, death_cut=0, runs=2000, rng=4)
    dead = np.array(1 - math.exp(-2))
    assert (ranking.method, ranking.step) == ("simulation", None)
    assert within_four_errors(ranking.table.risk, dead**6, 2000)
    assert within_four_errors(risk_curve(given, 2, runs=2000, rng=4).risk, dead**3, 2000)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_horizon_of_zero_and_an_empty_landscape(method):
    assert rank_actions(doomed(1), 0, method=method).baseline == 0
    assert list(risk_curve(doomed(0), [0, 1], method=method).risk) == pytest.approx([1, 1])


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_an_executor_gives_the_same_ranking(method):
    culled = tc.Patch(0.5, 0, 1, 0, extra=[tc.Reaction("cull", -1, lambda n: 0.2 * n)])
    given = lettered([culled] * 2, 0.1, (3, 2), cap=8)
    options = {"animals": 2, "method": method, "runs": 200}
    here = rank_actions(given, 2, **options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = rank_actions(given, 2, **options, rng=here.seed, executor=pool)
    pd.testing.assert_frame_equal(here.table, there.table)


def test_a_costly_minimum_is_simulated_beside_an_exact_risk():
    result = viability(dying(1, 70, 70), 1, runs=200, confidence=0.9999, rng=1)
    assert (result.method, result.minimum_method) == ("exact", "simulation")
    assert result.risk == pytest.approx((1 - math.exp(-1)) ** 140, rel=1e-6, abs=0)
    assert result.minimum_interval[0] < 140 * math.exp(-1) < result.minimum_interval[1]
    assert "exact, with the minimum from 200 runs" in result.summary


def test_a_hundred_million_animals_follow_the_diffusion_of_their_logarithm():
    given = alone(life(-0.05, 4), 10**8, hazards=[tc.Noise(0.3)])
    result = viability(given, 20, below=10**7, runs=200, confidence=0.999, rng=1)
    drift, sd, gap = 20 * (-0.05 - 0.3**2 / 2), 0.3 * math.sqrt(20), math.log(10)
    mirrored = math.exp(-2 * drift * gap / sd**2) * stats.norm.cdf((drift - gap) / sd)
    assert result.risk == pytest.approx(stats.norm.cdf((-gap - drift) / sd) + mirrored, abs=1e-5)
    assert "coarse lattice, with the minimum and the sizes from 200 runs" in result.summary
    assert not result.notes
    assert math.log(result.patches["median"]["isle"] / 1e8) == pytest.approx(drift, abs=0.4)
    with pytest.raises(tipsolve.TooLargeError, match="a solve for each"):
        viability(given, 20, method="exact")


def test_a_huge_patch_is_simulated_if_since_rules_out_the_coarse_lattice():
    curve = risk_curve(alone(life(-0.1, 4), 10**6), [20, 150], since=30, runs=400, rng=1)
    assert set(curve.method) == {"simulation"}
    assert within_four_errors(curve.risk, np.array([0, linear_risk(0.15, 0.25, 10**6, 150)]), 400)
