"""The race among actions, and the runs that elasticities choose for themselves."""

import dataclasses
import inspect
import math

import numpy as np
import pytest

import tipcore as tc
from tests.support.race_cases import SIZES, dwindling, islands
from tiplab.landscape import Landscape
from tiplab.pva import landscape_elasticities, rank_actions
from tiplab.pva.choices import Sizes, list_actions
from tiplab.pva.scenarios import Headroom


@pytest.fixture(scope="module")
def raced():
    landscape, horizon, fall = islands(np.random.default_rng(1), 14, risk=0.4, spread=0.3)
    ranking = rank_actions(landscape, horizon, **SIZES, confidence=0.999, rng=1)
    return ranking, np.array([fall(row) for row in ranking.table.itertuples()])


def test_a_race_finds_the_best_action_for_a_fraction_of_the_runs(raced):
    ranking, truths = raced
    table = ranking.table
    assert len(table) == 42 and truths.argmax() == 0
    assert (table.runs[0], table.runs.min()) == (4000, 125) and table.runs.sum() < 10 * 4000
    assert ((table.low < truths) & (truths < table.high)).all()
    assert table.reduction.is_monotonic_decreasing
    assert np.allclose(table.risk + table.reduction, ranking.baseline)


def test_a_race_says_how_many_runs_each_action_had(raced, tmp_path):
    ranking, _ = raced
    assert "125 to 4,000 runs an action" in ranking.summary and "fell behind" in ranking.summary
    assert ranking.brief().runs[0] == "4,000"
    ranking.save(tmp_path / "race.csv")
    saved = (tmp_path / "race.csv").read_text(encoding="utf-8-sig")
    assert ",125," in saved and "fell behind" in saved


def test_runs_that_are_given_go_to_every_action_and_the_signature_tells_the_truth():
    landscape, horizon, _ = dwindling(np.random.default_rng(2), 6, spread=0.3)
    ranking = rank_actions(landscape, horizon, **SIZES, measure="minimum", runs=30, rng=2)
    assert ranking.runs == 30 and "runs" not in ranking.table
    assert np.allclose(30 * ranking.table.minimum, (30 * ranking.table.minimum).round())
    for function in rank_actions, landscape_elasticities:
        assert inspect.signature(function).parameters["runs"].default is None


def test_intervals_that_were_raced_are_wider_than_those_of_as_many_fixed_runs(raced):
    landscape, horizon, _ = islands(np.random.default_rng(1), 14, risk=0.4, spread=0.3)
    last = raced[0].table.iloc[-1]
    options = {"only": last.action, "runs": last.runs, "confidence": 0.999, "rng": 1}
    fixed = rank_actions(landscape, horizon, **SIZES, **options).table.iloc[0]
    assert last.high - last.low > fixed.high - fixed.low


def test_the_worst_loss_is_the_one_that_gets_the_runs():
    landscape, horizon, _ = dwindling(np.random.default_rng(3), 24, spread=0.5)
    table = rank_actions(landscape, horizon, measure="minimum", kinds="lose patch", rng=3).table
    rates = np.array([patch.death + patch.harvest for patch in landscape.model.patches])
    costs = (np.array(landscape.start) * np.exp(-rates))[table.patch.astype(int)]
    assert costs.argmax() == 0 and (table.runs[0], table.runs.iloc[-1]) == (800, 50)


def test_a_verdict_that_could_be_luck_is_not_called_no_effect(raced):
    unranked = dataclasses.replace(raced[0], table=raced[0].table.assign(rank=None))
    assert "helps" in repr(unranked) and "No action has a clear effect" not in repr(unranked)
    assert "could be luck" in unranked.summary


def test_elasticities_stop_once_they_are_precise():
    model = tc.Model([tc.Patch(0, 0, 0.5, 0)] * 4, 0, "auto")
    landscape = Landscape(model, list("abcd"), [150] * 4)
    table = landscape_elasticities(landscape, 1, measure="minimum", confidence=0.999, rng=4)
    assert table.runs.max() <= 500 and (table.high - table.low).max() < 0.07
    death = -0.5 * (1.1 - 1 / 1.1) / (2 * math.log(1.1))  # the minimum is n exp(−death)
    assert ((table.low < [1, death]) & (table.high > [1, death])).all()


@pytest.mark.parametrize(
    "sizes",
    [Sizes(20, 0.05, 1, 0.1, 0.5, False, "stay"), Sizes(5000, 3, 1, 1, 1, False, "die")],
    ids=["small actions", "huge actions"],
)
def test_the_caps_of_a_simulated_action_are_as_high_as_it_needs(sizes):
    patches = [
        tc.Patch.from_life_history(0.05, 1, 2000, harvest=0.02),
        tc.Patch.from_life_history(-0.1, 5, 10),
        tc.Patch.from_life_history(0.4, 4, 15),
    ]
    landscape = Landscape(tc.Model(patches, 0.001, "auto"), list("abc"), (1000, 5, 10))
    headroom = Headroom(landscape)
    scenarios = [headroom.applied(action.change) for action in list_actions(landscape, sizes)]
    guessed = [(model, start) for model, start in scenarios if not model.auto_cap]
    assert guessed and (sizes.animals < 100 or len(guessed) < len(scenarios))
    for model, start in guessed:
        assert (np.array(model.cap) >= tc.safe_cap(model.patches, model.dispersal, start)).all()
