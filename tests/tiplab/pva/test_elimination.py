"""Sequential elimination of actions."""

import dataclasses
import inspect

import numpy as np
import pytest

from tests.support.ranking_cases import SIZES, dwindling, islands
from tiplab import (
    landscape_elasticities,
    rank_actions,
)


@pytest.fixture(scope="module")
def eliminated():
    landscape, horizon, fall = islands(np.random.default_rng(1), 14, risk=0.4, spread=0.3)
    ranking = rank_actions(landscape, horizon, **SIZES, confidence=0.999, rng=1)
    return ranking, np.array([fall(row) for row in ranking.table.itertuples()])


def test_elimination_finds_the_best_action_for_a_fraction_of_the_runs(eliminated):
    ranking, truths = eliminated
    table = ranking.table
    assert len(table) == 42 and truths.argmax() == 0
    assert (table.runs[0], table.runs.min()) == (4000, 125) and table.runs.sum() < 10 * 4000
    assert ((table.low < truths) & (truths < table.high)).all()
    assert table.reduction.is_monotonic_decreasing
    assert np.allclose(table.risk + table.reduction, ranking.baseline)


def test_elimination_says_how_many_runs_each_action_had(eliminated, tmp_path):
    ranking, _ = eliminated
    assert "125 to 4,000 runs an action" in ranking.summary and "fell behind" in ranking.summary
    assert ranking.brief().runs[0] == "4,000"
    ranking.save(tmp_path / "ranking.csv")
    saved = (tmp_path / "ranking.csv").read_text(encoding="utf-8-sig")
    assert ",125," in saved and "fell behind" in saved


def test_runs_that_are_given_go_to_every_action_and_the_signature_tells_the_truth():
    landscape, horizon, _ = dwindling(np.random.default_rng(2), 6, spread=0.3)
    ranking = rank_actions(landscape, horizon, **SIZES, measure="minimum", runs=30, rng=2)
    assert ranking.runs == 30 and "runs" not in ranking.table
    assert np.allclose(30 * ranking.table.minimum, (30 * ranking.table.minimum).round())
    for function in rank_actions, landscape_elasticities:
        assert inspect.signature(function).parameters["runs"].default is None


def test_intervals_after_elimination_are_wider_than_those_of_as_many_fixed_runs(eliminated):
    landscape, horizon, _ = islands(np.random.default_rng(1), 14, risk=0.4, spread=0.3)
    last = eliminated[0].table.iloc[-1]
    options = {"only": last.action, "runs": last.runs, "confidence": 0.999, "rng": 1}
    fixed = rank_actions(landscape, horizon, **SIZES, **options).table.iloc[0]
    assert last.high - last.low > fixed.high - fixed.low


def test_the_worst_loss_is_the_one_that_gets_the_runs():
    landscape, horizon, _ = dwindling(np.random.default_rng(3), 24, spread=0.5)
    table = rank_actions(landscape, horizon, measure="minimum", kinds="lose patch", rng=3).table
    rates = np.array([patch.death + patch.harvest for patch in landscape.model.patches])
    costs = (np.array(landscape.start) * np.exp(-rates))[table.patch.astype(int)]
    assert costs.argmax() == 0 and (table.runs[0], table.runs.iloc[-1]) == (800, 50)


def test_a_verdict_that_could_be_luck_is_not_called_no_effect(eliminated):
    unranked = dataclasses.replace(eliminated[0], table=eliminated[0].table.assign(rank=None))
    assert "helps" in repr(unranked) and "No action has a clear effect" not in repr(unranked)
    assert "could be luck" in unranked.summary
