"""Rankings, against closed forms and each other's method."""

import math
import re

import numpy as np
import pytest
from scipy import linalg, stats

import tipcore as tc
from tests.support.analysis_cases import (
    alone,
    doomed,
    lettered,
    life,
    within_four_errors,
)
from tests.support.ranking_cases import linear_risk
from tiplab import (
    rank_actions,
    risk_curve,
)


def test_exact_reductions_match_the_closed_form():
    ranking = rank_actions(doomed(2, 1), 2, animals=3, death_cut=0.5)
    dead, slower = 1 - math.exp(-2), 1 - math.exp(-1)
    expected = {
        "lower the death rate in a by 50%": (1, slower**2 * dead),
        "add 3 animals to a": (2, dead**6),
        "add 3 animals to b": (2, dead**6),
        "lower the death rate in b by 50%": (4, slower * dead**2),
    }
    table = ranking.table.set_index("action")
    assert (ranking.method, ranking.baseline) == ("exact", pytest.approx(dead**3, abs=1e-8))
    for action, (rank, risk) in expected.items():
        assert table.loc[action, "rank"] == rank
        assert table.loc[action, "reduction"] == pytest.approx(dead**3 - risk, abs=1e-8)
    short = rank_actions(doomed(2, 1), 2, animals=3, only=["add 3 animals to b"]).table
    assert list(short.risk) == pytest.approx([dead**6], abs=1e-8)
    links = table[table.kind == "add link"]
    assert list(links.verdict) == ["unclear"] * 2 and links["rank"].isna().all()


def test_simulation_agrees_with_the_exact_ranking(pair):
    sizes = {"animals": 5, "link_rate": 0.2, "death_cut": 0.1}
    exact = rank_actions(pair, 10, **sizes).table.set_index("action")
    ranking = rank_actions(
        pair, 10, **sizes, method="simulation", runs=4000, confidence=0.9999, rng=1
    )
    table = ranking.table.set_index("action").loc[exact.index]
    assert "simulation" in ranking.summary
    assert ((table.low < exact.reduction) & (exact.reduction < table.high)).all()
    assert within_four_errors(table.risk, exact.risk, ranking.runs)
    assert {"helps", "harms"} <= set(table.verdict)
    for action, rank in table["rank"].dropna().items():
        assert rank <= exact.loc[action, "rank"]


def test_five_patches_of_several_hundred_are_simulated():
    patches = [tc.Patch.from_thresholds(200, 300, 0.5, 1)] * 5
    five = lettered(patches, 0, (150,) * 5)
    ranking = rank_actions(five, 20, link_rate=0, death_cut=0, runs=2000, rng=3)
    alone = tc.generator(tc.Model(patches[:1], 0, five.model.cap[0])).toarray()
    lost = linalg.expm(20 * alone)[:, 0]
    assert ranking.method == "simulation"
    assert within_four_errors(np.array(ranking.baseline), lost[150] ** 5, 2000)
    assert within_four_errors(ranking.table.risk, lost[150] ** 4 * lost[170], 2000)
    assert list(ranking.table["rank"]) == [1] * 5  # equal actions are not put in order by luck


def test_no_lost_run_gives_an_upper_bound_and_no_ranks():
    safe = doomed(30, 30)
    ranking = rank_actions(safe, 0.5, method="simulation", runs=500, rng=5)
    bound = 1 - 0.025 ** (1 / 500)
    assert ranking.baseline_interval == (0, pytest.approx(bound))
    assert ranking.table["rank"].isna().all() and set(ranking.table.verdict) == {"unclear"}
    assert np.allclose(ranking.table.high, bound) and np.allclose(ranking.table.low, -bound)
    assert "none is ranked" in ranking.summary
    assert risk_curve(safe, 0.5, method="simulation", runs=500).high[0] == pytest.approx(bound)
    assert rank_actions(safe, 0.5).table["rank"][0] == 1


def test_small_risks_are_ranked_and_print_as_probabilities():
    dead = 1 - math.exp(-0.1)
    ranking = rank_actions(doomed(15, 5), 0.1, animals=2, link_rate=0, death_cut=0.5)
    slower = (1 - math.exp(-0.05)) / dead
    risks = dead**20 * np.array([slower**15, dead**2, dead**2, slower**5])
    assert list(ranking.table.risk) == pytest.approx(risks, rel=1e-6, abs=0)
    assert list(ranking.table["rank"]) == [1, 2, 2, 4] and set(ranking.table.verdict) == {"helps"}
    assert f"{dead**20:.2e}." in ranking.summary and f"{risks[0]:.3g}" in repr(ranking)
    assert not re.search(r"e-\d+%", repr(ranking))
    curve = risk_curve(doomed(95), [0.1])
    assert 1e-100 < curve.low[0] < dead**95 < curve.high[0] < 1.00001 * curve.low[0]


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_threshold_counts_in_curves_and_rankings(method):
    options = {"below": 4, "method": method, "confidence": 0.9999, "rng": 7}
    curve = risk_curve(doomed(6, 4), [1, 0.5], **options)
    expected = stats.binom.cdf(3, 10, np.exp(-curve.time))
    assert ((curve.low < expected) & (expected < curve.high)).all()
    ranking = rank_actions(doomed(6, 4), 1, animals=5, kinds="add animals", **options)
    fall, table = expected[0] - stats.binom.cdf(3, 15, math.exp(-1)), ranking.table
    assert len(table) == 2 and ((table.low < fall) & (fall < table.high)).all()
    assert "below 4 animals" in ranking.summary


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_secure_landscape_is_ranked_by_its_minimum(method):
    options = {"animals": 2, "link_rate": 0, "death_cut": 0.5, "confidence": 0.9999, "rng": 8}
    ranking = rank_actions(doomed(14, 3), 0.4, measure="minimum", method=method, **options)
    alive, table = math.exp(-0.4), ranking.table  # with no births, the last total is the lowest
    spared = math.exp(-0.2) - alive
    gains = np.array([14 * spared, 2 * alive, 2 * alive, 3 * spared])
    assert ((table.low < gains) & (gains < table.high)).all()
    assert list(table["rank"]) == [1, 2, 2, 4] and list(table.patch[[0, 3]]) == ["a", "b"]
    assert ranking.baseline_interval[0] < 17 * alive < ranking.baseline_interval[1]
    assert "Expected minimum" in repr(ranking)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_decline_has_the_linear_birth_death_risk(method):
    options = {"method": method, "confidence": 0.9999, "rng": 1}
    given = alone(life(-0.04, 5), 400)
    curve = risk_curve(given, 100, runs=500, **options)
    assert curve.low[0] <= 0.225415264 + 1e-9 and curve.high[0] >= 0.225415264 - 1e-9
    table = rank_actions(given, 100, runs=500, **options).table.set_index("kind")
    fall = linear_risk(0.16, 0.2, 400, 100) - linear_risk(0.16, 0.18, 400, 100)
    assert table.low["lower death"] < fall < table.high["lower death"]
