"""Do a ranking's intervals hold their level, when the runs stop according to the results?"""

import numpy as np
import pandas as pd
import pytest

from tests.support.ranking_cases import SIZES, dwindling, islands, linear_risk, linked, unlinked
from tiplab.pva import landscape_elasticities, rank_actions
from tiplab.pva.arguments import Controls, Loss
from tiplab.pva.elimination import LOOKS
from tiplab.pva.scenarios import NOTHING, Change, Study
from tiplab.pva.simulating import Simulations

pytestmark = pytest.mark.verify

#: Each makes a landscape, its horizon and the true effects, and has its own keywords.
FAMILIES = {
    "clear leaders": (lambda rng: islands(rng, 20, risk=0.4, spread=0.4), {}),
    "exact ties": (lambda rng: islands(rng, 20, risk=0.4, spread=0), {}),
    "a low risk": (lambda rng: islands(rng, 20, risk=0.02, spread=0.3), {}),
    "links and a catastrophe": (linked, {"link_rate": 0.1, "method": "simulation"}),
    "the minimum": (lambda rng: dwindling(rng, 20, spread=0.3), {"measure": "minimum"}),
    "many patches": (lambda rng: islands(rng, 30, risk=0.4, spread=0.4), {}),
}


def rankings(each):
    """A record for each action in so many rankings of each family."""
    for number, (family, (build, options)) in enumerate(FAMILIES.items()):
        for i in range(each):
            landscape, horizon, truth = build(np.random.default_rng([number, i]))
            keywords = SIZES | options | {"rng": 100 * number + i}
            ranking = rank_actions(landscape, horizon, **keywords, progress=False)
            table = ranking.table
            truths = np.array([truth(row) for row in table.itertuples()])
            true_rank = 1 + (truths > truths[:, None] + 1e-12).sum(axis=1)
            yield pd.DataFrame(
                {
                    "family": family,
                    "ranking": f"{family} {i}",
                    "covers": (table.low <= truths) & (truths <= table.high),
                    "first": table.index == 0,
                    "finished": table.runs == ranking.runs,
                    "rank too low": (table["rank"] > true_rank).fillna(False).astype(bool),
                    "share of the best": truths / truths.max(),
                    "cost": (table.runs.sum() + ranking.runs) / ranking.runs,
                    "actions": len(table),
                }
            )


def test_intervals_cover_and_elimination_finds_a_good_action(each=12):
    found = pd.concat(rankings(each))
    winners = found[found["first"]]
    groups = {"all": found, "stopped early": found[~found.finished]}
    groups |= {"finished": found[found.finished], "winners": winners}
    table = 100 * pd.DataFrame({n: x.groupby("family").covers.mean() for n, x in groups.items()})
    table = table.join(winners.groupby("family")[["share of the best", "cost", "actions"]].mean())
    print(
        f"\nCoverage of 95% intervals in per cent, over {len(winners)} rankings\n{table.round(2)}"
    )
    assert (table[["all", "stopped early"]] >= 95).all(axis=None)
    assert groups["finished"].covers.mean() >= 0.95 and winners.covers.mean() >= 0.95
    assert table["winners"].min() > 80  # a family has only twelve
    assert found.groupby("ranking")["rank too low"].any().mean() <= 0.05
    assert (table["share of the best"] >= 0.85).all() and winners.cost.max() <= 20


def test_an_interval_covers_at_every_look_at_once(repeats=400):
    """So it would under any stopping rule. Plain intervals fail this, which shows its power."""
    landscape = unlinked([0.0], [1.0], [0.0], [60])
    more = Change("add animals", lambda given: (given.model, (90,)))
    study, truth = Study(landscape, np.ones(1), Loss(), [more, NOTHING]), 30 / np.e
    ours, plain = np.ones((2, repeats), dtype=bool)
    for seed in range(repeats):
        controls = Controls("simulation", 0.95, 1, seed, None, False)
        runs = Simulations(study, ["minimum"], LOOKS, controls)
        for _ in LOOKS:
            _, low, high = (part[0, 1] for part in runs.difference("minimum", 0.95))
            gains = runs.at_the_end("minimum", 0) - runs.at_the_end("minimum", 1)
            ours[seed] &= low <= truth <= high
            plain[seed] &= abs(gains.mean() - truth) <= 1.96 * gains.std() / np.sqrt(len(gains))
            runs.advance([0, 1])
    print(f"\nCovered at all six looks: ours {ours.mean():.1%}, plain {plain.mean():.1%}")
    assert ours.mean() >= 0.93 and plain.mean() < 0.9


def test_elasticities_that_choose_their_runs_cover(repeats=60):
    covered = []
    for seed in range(repeats):
        death, animals = np.random.default_rng(seed).uniform([0.8, 3], [1.5, 12])
        given = {"birth": 0.5, "death": death, "population": int(animals)}
        landscape = unlinked([0.5], [death], [0.0], [int(animals)])
        table = landscape_elasticities(landscape, 3, method="simulation", rng=seed)
        for name, row in table.iterrows():
            ends = [given | {name: given[name] * factor} for factor in (row.down, row.up)]
            down, up = (linear_risk(*each.values(), 3) for each in ends)
            covered.append(row.low <= np.log(up / down) / np.log(row.up / row.down) <= row.high)
    print(f"\n{np.mean(covered):.1%} of {len(covered)} intervals for elasticities cover")
    assert len(covered) == 3 * repeats and np.mean(covered) >= 0.95


def test_elimination_over_some_of_the_draws_covers_the_average_over_all(repeats=12):
    covered = []
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        deaths = np.exp(0.25 * rng.normal(size=(200, 1)) + 0.2 * rng.normal(size=5))
        draws = [unlinked([0.3] * 5, each, [0.0] * 5, [2] * 5) for each in deaths]
        landscape = type(draws[0])(draws[0].model, draws[0].names, draws[0].start, draws=draws)
        ranking = rank_actions(landscape, 3, **SIZES, method="simulation", rng=seed)
        today = linear_risk(0.3, deaths, 2, 3).prod(axis=1).mean()
        covered.append(ranking.baseline_interval[0] <= today <= ranking.baseline_interval[1])
        for row in ranking.table.itertuples():
            here = row.size * (np.arange(5) == int(row.patch))
            released = row.kind == "add animals"
            risks = linear_risk(0.3, deaths * (1 - here * (not released)), 2 + here * released, 3)
            covered.append(row.low <= today - risks.prod(axis=1).mean() <= row.high)
    print(f"\n{np.mean(covered):.1%} of {len(covered)} intervals for averages over draws cover")
    assert np.mean(covered) >= 0.93
