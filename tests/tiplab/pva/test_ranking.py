"""Risk curves and rankings, against closed forms, dense matrices and each other's method."""

import csv
import math
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import linalg, stats

import tipcore as tc
from tiplab.landscape import Landscape
from tiplab.plots import landscapes
from tiplab.pva import rank_actions, risk_curve
from tiplab.pva.candidates import selected
from tiplab.pva.choices import Sizes
from tiplab.simulation.intervals import difference_interval

NAMES = ("<b>", "$x$", "=1+1")


def landscape(patches, dispersal, start, cap=None, names="abcde"):
    model = tc.Model(patches, dispersal, cap or "auto")
    return Landscape(model, tuple(names[: len(patches)]), start)


def doomed(*start, cap=None, names="abcde"):
    """Animals that die at rate 1 wherever they are, so the risk is (1 − exp(−t)) to the power n."""
    return landscape([tc.Patch(0, 0, 1, 0)] * len(start), 0, start, cap, names)


@pytest.fixture(scope="module")
def pair():
    patches = [tc.Patch.from_thresholds(6, 16, 0.5, 1), tc.Patch.from_thresholds(8, 10, 0.2, 1)]
    return landscape(patches, [[0, 0.2], [0.05, 0]], (8, 3))


def within_four_errors(estimate, exact, runs):
    return (abs(estimate - exact) <= 4 * np.sqrt(exact * (1 - exact) / runs) + 1 / runs).all()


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


@pytest.mark.parametrize(
    ("both_ways", "action", "dispersal"),
    [
        (False, "widen the link from a to b", [[0, 0.5], [0, 0]]),
        (False, "add a link from b to a", [[0, 0.2], [0.3, 0]]),
        (False, "cut the link from a to b by 25%", [[0, 0.15], [0, 0]]),
        (True, "widen the link between a and b", [[0, 0.5], [0.3, 0]]),
    ],
)
def test_an_action_on_a_link_changes_the_direction_that_it_names(both_ways, action, dispersal):
    patches = tc.two_patch(0.9, 0.1, 0).patches
    given = landscape(patches, [[0, 0.2], [0, 0]], (4, 2), cap=7)
    ranking = rank_actions(given, 3, animals=0, link_rate=0.3, link_cut=0.25, both_ways=both_ways)
    model = tc.Model(patches, dispersal, 7)
    risk = linalg.expm(3 * tc.generator(model).toarray())[model.index((4, 2)), 0]
    assert ranking.table.set_index("action").risk[action] == pytest.approx(risk, abs=1e-8)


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


@pytest.mark.parametrize("capped", [False, True], ids=["safe caps", "caps that bind"])
def test_the_simulated_curve_agrees_with_the_exact_one(pair, capped):
    if capped:
        pair = Landscape(tc.two_patch(0.51, 0.51, D=0.5), ("a", "b"), (1, 10))
    times = [6, 0, 1.234, 6, 3]
    exact = risk_curve(pair, times)
    curve = risk_curve(pair, times, method="simulation", runs=20_000, rng=2)
    assert (exact.method[0], curve.method[0], list(curve.time)) == ("exact", "simulation", times)
    assert within_four_errors(curve.risk, exact.risk, 20_000)


def test_so_does_that_of_three_patches_whose_links_share_ends():
    patches = [tc.Patch.from_thresholds(A, K, 0.4, 1) for A, K in [(3, 9), (6, 8), (2, 6)]]
    three = landscape(patches, [[0, 0.8, 0.1], [0, 0, 0.6], [0.3, 0.2, 0]], (5, 0, 2), cap=20)
    exact = risk_curve(three, [2, 6], method="exact")
    curve = risk_curve(three, [2, 6], method="simulation", runs=40_000, rng=6)
    assert within_four_errors(curve.risk, exact.risk, 40_000)


def test_five_patches_of_several_hundred_are_simulated():
    patches = [tc.Patch.from_thresholds(200, 300, 0.5, 1)] * 5
    five = landscape(patches, 0, (150,) * 5)
    ranking = rank_actions(five, 20, link_rate=0, death_cut=0, runs=2000, rng=3)
    alone = tc.generator(tc.Model(patches[:1], 0, five.model.cap[0])).toarray()
    lost = linalg.expm(20 * alone)[:, 0]
    assert ranking.method == "simulation"
    assert within_four_errors(np.array(ranking.baseline), lost[150] ** 5, 2000)
    assert within_four_errors(ranking.table.risk, lost[150] ** 4 * lost[170], 2000)
    assert list(ranking.table["rank"]) == [1] * 5  # equal actions are not put in order by luck


def test_patches_too_large_to_step_are_followed_event_by_event():
    given = doomed(2, 1, cap=6000)
    ranking = rank_actions(given, 2, animals=3, link_rate=0, death_cut=0, runs=2000, rng=4)
    dead = np.array(1 - math.exp(-2))
    assert (ranking.method, ranking.step) == ("simulation", None)
    assert within_four_errors(ranking.table.risk, dead**6, 2000)
    assert within_four_errors(risk_curve(given, 2, runs=2000, rng=4).risk, dead**3, 2000)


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


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_horizon_of_zero_and_an_empty_landscape(method):
    assert rank_actions(doomed(1), 0, method=method).baseline == 0
    assert list(risk_curve(doomed(0), [0, 1], method=method).risk) == pytest.approx([1, 1])


def test_a_solve_that_fails_gives_way_to_simulation_unless_exact_was_demanded(monkeypatch):
    def diverge(*args, **options):
        raise RuntimeError("the series did not converge")

    monkeypatch.setattr("tiplab.pva.solving.solve_risk", diverge)
    assert rank_actions(doomed(1), 1, runs=10).method == "simulation"
    assert risk_curve(doomed(1), 1, runs=10).method[0] == "simulation"
    with pytest.raises(RuntimeError, match="converge"):
        rank_actions(doomed(1), 1, method="exact")


def test_a_seed_repeats_the_simulation(pair):
    first, again, other = (
        risk_curve(pair, [2, 4], method="simulation", runs=500, rng=seed) for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize(("p", "q"), [(0.01, 0), (0.02, 0.02), (0.3, 0.05), (0.5, 0.4), (0.97, 0)])
def test_the_interval_for_a_difference_covers_the_truth(p, q):
    runs = 100
    saved, harmed = np.array([(i, j) for i in range(runs + 1) for j in range(runs + 1 - i)]).T
    chance = stats.binom.pmf(saved, runs, p) * stats.binom.pmf(harmed, runs - saved, q / (1 - p))
    low, high = difference_interval(saved, harmed, runs, 0.95)
    assert (low < high).all()
    assert chance[(low <= p - q) & (p - q <= high)].sum() >= 0.95


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": -1}, "horizon is -1"),
        ({"horizon": math.nan}, "horizon is nan"),
        ({"animals": 2.5}, "whole number"),
        ({"animals": 9}, "would pass its cap of 10"),
        ({"death_cut": 10}, "fraction from 0 to 1"),
        ({"link_rate": -0.1}, "link_rate"),
        ({"confidence": 95}, "confidence"),
        ({"only": ["add 2 animals to a"]}, "not an action of these sizes"),
        ({"runs": 0}, "runs"),
        ({"runs": 10**12}, "the limit is 100,000,000"),
        ({"runs": 10**8, "method": "simulation"}, "GB, and the limit is"),
        ({"method": "splitting"}, "risk_curve alone"),
        ({"below": 0}, "below"),
        ({"measure": "mean"}, "measure"),
        ({"kinds": ["lose"]}, "choose from"),
        ({"kinds": ["cut harvest"]}, "nothing to act on"),
        ({"migrants": "return"}, "migrants"),
        ({"method": "fast"}, "method"),
        ({"animals": 0, "death_cut": 0}, "no action"),
        ({"horizon": 1e9, "method": "simulation"}, "steps"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        rank_actions(doomed(2, cap=10), **{"horizon": 1, "animals": 1} | options)


@pytest.fixture(scope="module")
def awkward():
    given = doomed(1, 2, 1, cap=5, names=NAMES)
    return given, rank_actions(given, 1, animals=1)


def test_saved_names_stay_text(awkward, tmp_path):
    _, ranking = awkward
    ranking.save(tmp_path / "a.xlsx")
    head, *rows = openpyxl.load_workbook(tmp_path / "a.xlsx").active.rows
    columns = {cell.value: [row[i].value for row in rows] for i, cell in enumerate(head)}
    assert set(columns["patch"]) == set(NAMES) and set(columns["method"]) == {"exact"}
    assert columns["reduction"] == pytest.approx(list(ranking.table.reduction))
    assert not any(cell.data_type == "f" for row in rows for cell in row)

    ranking.save(tmp_path / "a.csv")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert {f"add 1 animal to {name}" for name in NAMES} <= {row["action"] for row in rows}
    assert not any(cell.startswith("=") for row in rows for cell in row.values())
    with pytest.raises(ValueError, match=r"\.xlsx or \.csv"):
        ranking.save(tmp_path / "a.xls")


def test_shown_names_stay_text(awkward):
    given, ranking = awkward
    page = ranking._repr_html_()
    assert "&lt;b&gt;" in page and "<b>" not in page and "$x$" not in page
    figures = [
        landscapes.patch_map(given),
        landscapes.action_chart(ranking.table),
        landscapes.doubt_chart(list(ranking.table.action), [ranking.table.reduction]),
    ]
    for figure in figures:
        figure.canvas.draw()
        for name in NAMES:
            texts = [text for text in figure.findobj(Text) if name in text.get_text()]
            assert texts and not any(text.get_parse_math() for text in texts)
        plt.close(figure)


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


def dense_risk(patches, dispersal, start, hazards=(), time=3):
    model = tc.Model(patches, dispersal, 8, hazards=hazards)
    Q = tc.generator(model).toarray()
    empty = np.arange(0, len(Q), model.size)  # in each state of the environment
    Q[empty] = 0
    return linalg.expm(time * Q)[model.index(start), empty].sum()


def test_actions_keep_the_hazards_and_every_other_event():
    def patches(death=1.0, harvest=0.4):
        twins = tc.Reaction("twins", 2, lambda n: 0.1 * n)
        first = tc.Patch(0.9, 0, death, 0, mate_finding=1, harvest=harvest, extra=[twins])
        return [first, tc.Patch(0.8, 0, 0.5, 0, crowding=0.1, immigration=0.2)]

    spells = tc.Environment.bad_spells(2, 1, birth=0.2, start=0)
    hazards, links = [tc.Catastrophe(0.5, 0.3, [1]), spells], [[0, 0.2], [0, 0]]
    given = Landscape(tc.Model(patches(), links, 8, hazards=hazards), ("a", "b"), (3, 2))
    risks = rank_actions(given, 3, animals=2).table.set_index("action").risk
    expected = {
        "add 2 animals to b": (patches(), links, (3, 4)),
        "cut the link from a to b": (patches(), 0, (3, 2)),
        "lower the death rate in a by 10%": (patches(death=0.9), links, (3, 2)),
        "cut the harvest in a by 50%": (patches(harvest=0.2), links, (3, 2)),
    }
    for action, changed in expected.items():
        assert risks[action] == pytest.approx(dense_risk(*changed, hazards), abs=1e-8)
    assert "cut the harvest in b by 50%" not in risks and "lose a" not in risks


@pytest.mark.parametrize(("migrants", "leaving"), [("stay", 0), ("die", 0.3)])
def test_the_loss_of_a_patch_leaves_the_rest_alone(migrants, leaving):
    patches = [tc.Patch(1, 0, 1, 0), tc.Patch(0.5, 0, 1, 0, immigration=0.1)]
    given = landscape(patches, 0.3, (5, 1), cap=8)
    ranking = rank_actions(given, 3, kinds=["lose patch"], migrants=migrants)
    risks = ranking.table.set_index("action").risk
    alone = dense_risk([tc.Patch(1, 0, 1 + leaving, 0)], 0, (5,))
    assert risks["lose b"] == pytest.approx(alone, abs=1e-8)
    assert list(ranking.table.patch) == ["a", "b"] and list(ranking.table["rank"]) == [1, 2]
    assert f"lost patch {migrants}" in ranking.summary
    assert rank_actions(given, 3, only="lose b", migrants=migrants).table.risk[0] == risks["lose b"]


def row_of(k, dispersal=0.01):
    """Patches named by their positions in a row, with more animals further along."""
    model = tc.Model([tc.Patch(0, 0, 1, 0)] * k, dispersal, 70)
    places = [(i**1.1, 0) for i in range(k)]
    return Landscape(model, tuple(map(str, range(k))), tuple(range(1, k + 1)), coordinates=places)


def test_forty_linked_patches_get_ten_corridors_of_each_kind_and_few_runs_if_none_is_lost():
    ranking = rank_actions(row_of(40), 0)
    links = {
        kind: set(zip(t.patch, t.to, strict=True)) for kind, t in ranking.table.groupby("kind")
    }
    assert links["add link"] == {(str(i + 1), str(i)) for i in range(10)}
    assert len(links["cut link"]) == 10 and {source for source, _ in links["cut link"]} == {"39"}
    assert (len(ranking.table), ranking.runs) == (100, 50) and "No run is lost" in ranking.summary
    assert ranking.summary.count("10 of 1,560 links") == 2 and "nearest" in ranking.summary
    few = rank_actions(row_of(40), 0, kinds="cut link", corridors=2, both_ways=True, runs=4000)
    assert (few.runs, list(few.table.patch), list(few.table.to)) == (4000, ["38", "37"], ["39"] * 2)
    shortlist = rank_actions(row_of(40), 0, only="widen the link from 3 to 30")
    assert (len(shortlist.table), shortlist.runs) == (1, 4000)


def test_up_to_a_thousand_actions_are_all_ranked():
    sizes = Sizes(20, 0.05, 1, 0.1, 0.5, False, "stay")
    actions, notes = selected(row_of(22), sizes, None, None, None)
    assert len(actions) == 2 * 22 + 2 * 22 * 21 and not notes


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_an_executor_gives_the_same_ranking(method):
    culled = tc.Patch(0.5, 0, 1, 0, extra=[tc.Reaction("cull", -1, lambda n: 0.2 * n)])
    given = landscape([culled] * 2, 0.1, (3, 2), cap=8)
    options = {"animals": 2, "method": method, "runs": 200}
    here = rank_actions(given, 2, **options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = rank_actions(given, 2, **options, rng=here.seed, executor=pool)
    pd.testing.assert_frame_equal(here.table, there.table)


def lake_and_ponds(ponds, dispersal):
    patches = [tc.Patch.from_thresholds(100, 420, 0.2, 0.4)]
    patches += [tc.Patch.from_thresholds(2, 10, 0.2, 0.4)] * ponds
    return landscape(patches, dispersal, (300, *[5] * ponds))


def test_the_interval_covers_the_risk_of_a_lake_beside_a_pond():
    options = {"only": "add 20 animals to a", "method": "simulation", "runs": 2000, "rng": 1}
    low, high = rank_actions(lake_and_ponds(1, 0.13), 100, **options).baseline_interval
    assert 0.548 < low < 0.60697 < high < 0.66


def test_so_it_does_beside_two_ponds_by_the_default_method():
    links = [[0, 0.065, 0.065], [0.13, 0, 0], [0.13, 0, 0]]
    curve = risk_curve(lake_and_ponds(2, links), 100, runs=4000, rng=1)
    assert curve.low[0] < 0.332 < curve.high[0] < curve.low[0] + 0.06


def test_early_times_beside_a_late_one_are_not_interpolated():
    given = landscape([tc.Patch(0.1, 0.1, 0.1, 5, c=3)], 0, (3,), cap=10)
    curve = risk_curve(given, [0.1, 0.25, 100], method="simulation", confidence=0.999, rng=1)[:2]
    assert ((curve.low < [0.37795, 0.65558]) & (curve.high > [0.37795, 0.65558])).all()
    assert (curve.high - curve.low < 0.04).all()


def test_without_coordinates_a_corridor_comes_from_the_best_linked_larger_patch():
    links = np.zeros((3, 3))
    links[1, 2] = 0.1
    given = landscape([tc.Patch(0, 0, 1, 0)] * 3, links, (5, 3, 1), cap=6)
    ranking = rank_actions(given, 1, kinds=["add link"], corridors=1)
    assert ranking.table.action.tolist() == ["widen the link from b to c"]
    assert "the best linked that holds more" in ranking.summary


def test_charts_draw_the_numbers_in_the_unit_that_they_name():
    def drawn(table):
        ax = landscapes.action_chart(table).axes[0]
        return ax.get_xlabel(), ax.lines[1].get_xdata().tolist(), ax.get_title()

    gains = rank_actions(doomed(5), 1, measure="minimum").table
    assert drawn(gains)[:2] == ("gain in expected minimum (animals)", gains.gain.tolist())
    tiny = rank_actions(doomed(15), 0.1).table
    assert drawn(tiny)[:2] == ("fall in risk", tiny.reduction.tolist())
    assert drawn(pd.concat([gains] * 15))[2] == "5 more at the dotted line"
    curve = risk_curve(doomed(2), [2, 1])
    line = landscapes.risk_chart(curve, "years").axes[0].lines[0]
    assert line.get_ydata().tolist() == pytest.approx([(1 - math.exp(-t)) ** 2 for t in (1, 2)])
    plt.close("all")
