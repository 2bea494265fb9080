"""Risk curves and rankings, against closed forms, dense matrices and each other's method."""

import csv
import math

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pytest
from matplotlib.text import Text
from scipy import linalg, stats

import tipcore as tc
from tiplab.actions import rank_actions, risk_curve
from tiplab.actions.kernels import Lottery, transitions
from tiplab.landscape import Landscape
from tiplab.plots import landscapes
from tiplab.simulation.intervals import difference_interval

NAMES = ("<b>", "$x$", "=1+1")


def landscape(patches, dispersal, start, cap=None, names="abcde"):
    model = tc.Model(patches, dispersal, cap or tc.safe_cap(patches, dispersal, start))
    return Landscape(model, tuple(names[: len(patches)]), start, auto_cap=cap is None)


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
    ranking = rank_actions(pair, 10, **sizes, method="simulation", confidence=0.9999, rng=1)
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
    assert rank_actions(safe, 0.5).table["rank"].isna().all()


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_horizon_of_zero_and_an_empty_landscape(method):
    assert rank_actions(doomed(1), 0, method=method).baseline == 0
    assert list(risk_curve(doomed(0), [0, 1], method=method).risk) == pytest.approx([1, 1])


def test_a_solve_that_fails_gives_way_to_simulation_unless_exact_was_demanded(monkeypatch):
    def diverge(*args, **options):
        raise RuntimeError("the series did not converge")

    monkeypatch.setattr("tipsolve.absorbed_by", diverge)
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


def test_one_step_of_a_patch_is_its_matrix_exponential():
    patch = tc.Patch(0.5, 0.01, 1, 1e-4, a=2, c=3)
    expected = linalg.expm(0.2 * tc.generator(tc.Model([patch], 0, 300)).toarray())
    chances = transitions(patch, 300, 0.2)
    assert np.allclose(chances, expected, rtol=0, atol=1e-12)
    even = (np.arange(20_000) + 0.5) / 20_000
    for n in (0, 7, 300):
        drawn = Lottery(chances).draw(np.full(len(even), n), even)
        assert np.array_equal(drawn, np.searchsorted(expected[n].cumsum(), even))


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
