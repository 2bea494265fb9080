"""Viability analyses and elasticities, against closed forms, certified values and simulation."""

import math
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Annotation, Text
from scipy import linalg, stats

import tipcore as tc
import tiplab
from tests import ROOT
from tests.support.hazard_cases import CASES, reference_model
from tiplab import Kernel, Landscape, read_landscape
from tiplab.plots import landscapes
from tiplab.pva import elasticities, landscape_elasticities, viability

NAMES = ["<b>", "$x$", "=1+1"]


def dying(death, *start):
    """Animals that only die, so that every count is binomial."""
    model = tc.Model([tc.Patch(0, 0, death, 0)] * len(start), 0, max(start) + 5)
    return Landscape(model, NAMES[: len(start)], start)


def meadows(k, seed=0, hazards=()):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(5, 30, k)
    table = pd.DataFrame(
        {
            "name": [*NAMES, *(f"Meadow {i}" for i in range(4, k + 1))],
            "growth_rate": 1 / 3,
            "lifespan": 1.7,
            "carrying_capacity": sizes,
            "population": sizes // 2,
        }
    )
    table[["x", "y"]] = rng.uniform(0, 10, (k, 2))
    return read_landscape(table, Kernel(0.1, 2), hazards=hazards)


@pytest.mark.parametrize("case", CASES[:6], ids=lambda case: case["name"])
def test_the_risk_and_the_expected_minimum_match_certified_values(case):
    island = Landscape(reference_model(case), ["island"], case["start"])
    result = viability(island, 50, below=case["below"])
    assert (result.method, result.minimum_method) == ("exact", "exact")
    assert result.risk == pytest.approx(case["risk_below"][-1], rel=1e-6)
    assert result.minimum_interval[0] < case["expected_minimum"] < result.minimum_interval[1]
    assert result.expected_minimum == pytest.approx(case["expected_minimum"], abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_each_patch_has_its_binomial_law(method):
    result = viability(dying(1, 22, 3), 1, below=8, method=method, confidence=0.9999, rng=1)
    law, rows = stats.binom([22, 3], math.exp(-1)), result.patches.loc[NAMES[:2]]
    assert ((rows.empty_low < law.pmf(0)) & (law.pmf(0) < rows.empty_high)).all()
    assert ((rows.mean_low < law.mean()) & (law.mean() < rows.mean_high)).all()
    for column, q in ("median", 0.5), ("p05", 0.05), ("p95", 0.95):
        assert abs(rows[column] - law.ppf(q)).max() <= (method == "simulation")
    assert result.risk_interval[0] < stats.binom.cdf(7, 25, math.exp(-1)) < result.risk_interval[1]
    assert result.minimum_interval[0] < 25 * math.exp(-1) < result.minimum_interval[1]


def test_a_costly_minimum_is_simulated_beside_an_exact_risk():
    result = viability(dying(1, 70, 70), 1, runs=200, confidence=0.9999, rng=1)
    assert (result.method, result.minimum_method) == ("exact", "simulation")
    assert result.risk == pytest.approx((1 - math.exp(-1)) ** 140, rel=1e-6, abs=0)
    assert result.minimum_interval[0] < 140 * math.exp(-1) < result.minimum_interval[1]
    assert "exact, with the minimum from 200 runs" in result.summary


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


@pytest.mark.parametrize(("k", "rng"), [(3, None), (3, 2**70 + 1), (72, np.random.default_rng(1))])
def test_a_workbook_repeats_its_analysis(k, rng, tmp_path, monkeypatch):
    hazards = [tc.Catastrophe(0.1, 0.3, ["$x$"]), tc.Environment.bad_spells(7, 3, birth=0.4)]
    options = {"below": 9, "method": "simulation", "runs": 30, "rng": rng}
    first = viability(meadows(k, hazards=hazards), 0.5, **options)
    monkeypatch.chdir(tmp_path)
    first.save("pva.xlsx")
    book = openpyxl.load_workbook("pva.xlsx")
    settings = dict(book["settings"].values)
    assert (settings["rng"], settings["version"]) == (str(first.seed), tiplab.__version__)
    assert [row[0] for row in book["each patch"].values][1:4] == NAMES
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)

    scope = {}
    exec("\n".join(line for (line,) in book["repeat"].values), scope)
    assert scope["landscape"].model == first.landscape.model
    assert scope["result"].patches.equals(first.patches) and scope["result"].curve.equals(
        first.curve
    )


def test_a_workbook_says_when_no_table_can_hold_a_patch(tmp_path):
    culled = tc.Patch(0, 0, 1, 0, extra=[tc.Reaction("cull", -1, lambda n: n)])
    result = viability(Landscape(tc.Model([culled], 0, 3), ["name"], [2]), 1)
    with pytest.warns(UserWarning, match="will not repeat"):
        result.save(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert "cull" in book["patches"]["C2"].value
    assert any("by hand" in line for (line,) in book["repeat"].values)
    with pytest.raises(ValueError, match=r"\.xlsx"):
        viability(dying(1, 1), 1).save(tmp_path / "a.csv")


def test_shown_names_stay_text_and_small_risks_are_not_percentages():
    given = dying(0.1, 3, 2, 4)
    result = viability(given, 1)
    page = result._repr_html_()
    assert "&lt;b&gt;" in page and "<b>" not in page and "$x$" not in page
    assert f"{(1 - math.exp(-0.1)) ** 9:.2e}." in page and not re.search(r"e-\d+%", repr(result))
    table = landscape_elasticities(given, 1, numbers="death", by_patch=True)
    for figure in result.plot("$years$"), landscapes.elasticity_chart(table):
        figure.canvas.draw()
        texts = [text for text in figure.findobj(Text) if "$" in text.get_text()]
        assert texts and not any(text.get_parse_math() for text in texts)
        plt.close(figure)


def test_a_map_of_forty_patches_names_each_at_its_place_with_no_overlap():
    given = meadows(40)
    figure = landscapes.patch_map(given)
    figure.canvas.draw()
    labels = {text.get_text(): text for text in figure.findobj(Annotation) if text.get_text()}
    assert [tuple(labels[name].xy) for name in given.names] == list(given.coordinates)
    boxes = [text.get_window_extent().padded(-1.5) for text in labels.values()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert "80 of 1,560" in figure.axes[0].get_title("left")
    plt.close(figure)


def test_the_elasticities_of_a_mean_time_to_all_its_rates_sum_to_minus_one():
    def lifetime(**rates):
        return tc.mfpt(tc.Model([tc.Patch(**rates)], 0, 25), start=(10,), target=(0,))

    found = elasticities(lifetime, dict(birth=0.5, cooperation=0.4, death=1, competition=0.06))
    assert found.sum() == pytest.approx(-1, abs=1e-9) and found["death"] < -1


def test_elasticities_match_calculus():
    given = pd.Series({"x": 2.0, "y": -3.0, "z": 0.0})
    found = elasticities(lambda x, y, z: np.array([1e-90 * y * math.exp(5 * x + z)]), given)
    assert found.to_dict() == pytest.approx({"x": 10, "y": 1, "z": 0}, abs=1e-9)
    noise = np.random.default_rng(0)
    with pytest.raises(ValueError, match="not smooth in x"):
        elasticities(lambda x: x + 0.01 * noise.random(), {"x": 1})


@pytest.mark.parametrize(
    ("function", "parameters", "error", "message"),
    [
        (lambda x: 0, {"x": 1}, ValueError, "no logarithm"),
        (lambda x: [x, x], {"x": 1}, TypeError, "one number"),
        (lambda x: x - 0.9999, {"x": 1}, ValueError, "changes sign"),
        (lambda x: 1, {"x": "auto"}, ValueError, "parameter x"),
        (lambda s: tc.Catastrophe(1, s).rate, {"s": 1}, ValueError, "s was moved from 1"),
        (dying(1, 1), 10, TypeError, "landscape_elasticities"),
    ],
)
def test_a_function_without_elasticities_is_explained(function, parameters, error, message):
    with pytest.raises(error, match=message):
        elasticities(function, parameters)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_landscapes_elasticities_cover_those_of_a_closed_form(method):
    def minimum(death=0.5, population=20, rate=0.8, survival=0.95):
        return population * math.exp(-death - rate * (1 - survival))

    given = dying(0.5, 20).changed(hazards=[tc.Catastrophe(0.8, 0.95)])
    options = {"measure": "minimum", "method": method, "confidence": 0.9999, "rng": 3}
    table = landscape_elasticities(given, 1, **options)
    values = {"death": 0.5, "population": 20, "catastrophe rate": 0.8, "catastrophe survival": 0.95}
    assert set(table.index) == set(values) and table.index[0] == "population"
    for name, row in table.iterrows():
        down, up = (minimum(**{name.split()[-1]: values[name] * x}) for x in (row.down, row.up))
        assert (
            row.low < math.log(up / down) / math.log(row.up / row.down) < row.high < row.low + 0.6
        )
    assert (table.up["catastrophe survival"] == 1) == (method == "simulation")


def test_a_landscape_is_varied_in_the_numbers_that_its_user_gave():
    def island(growth_rate, lifespan, carrying_capacity, between, lasting, birth):
        herd = tc.Patch.from_life_history(growth_rate, lifespan, carrying_capacity)
        spells = tc.Environment.bad_spells(between, lasting, birth)
        return Landscape(tc.Model([herd], 0, 50, hazards=[spells]), ["island"], [10])

    given = dict(growth_rate=0.4, lifespan=3, carrying_capacity=20, between=8, lasting=2, birth=0.3)
    expected = elasticities(lambda **x: tiplab.extinction_risk(island(**x).model, (10,), 20), given)
    table = landscape_elasticities(island(**given), 20)
    spells = ["time between spells", "length of spells", "factor on births in spells"]
    rows = table.loc[[*list(given)[:3], *spells]]
    assert list(rows.elasticity) == pytest.approx(list(expected), rel=1e-5)
    assert "carrying_capacity" in table.held_fixed["lifespan"]
    with pytest.raises(ValueError, match="lifespan"):
        landscape_elasticities(island(**given), 20, numbers=["death"])


def test_one_patch_at_a_time_and_no_lost_run():
    table = landscape_elasticities(dying(1, 6, 2), 1, numbers=["death"], by_patch=True)
    each = 1 / (math.e - 1)  # for each animal, from ln risk = n ln(1 − exp(−death))
    expected = {"death in <b>": 6 * each, "death in $x$": 2 * each}
    assert table.elasticity.to_dict() == pytest.approx(expected, rel=1e-5)
    with pytest.warns(UserWarning, match="came out as 0"):
        safe = landscape_elasticities(dying(0.01, 30), 1, method="simulation", runs=50, rng=4)
    assert safe.elasticity.isna().all() and np.isinf(safe[["low", "high"]]).all(axis=None)


def test_the_recipes_of_the_reference_page_run(tmp_path, monkeypatch, capsys):
    page = (ROOT / "book" / "viability.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(block, scope)
    plt.close("all")
    printed = capsys.readouterr().out
    assert "cut the harvest in Ridge" in printed and "The worst loss comes first" in printed
    assert scope["again"].curve.equals(scope["result"].curve) and Path("dogs.xlsx").exists()


def test_one_run_bounds_no_mean_and_saves_that(tmp_path):
    result = viability(dying(1, 5), 1, method="simulation", runs=1, rng=0)
    assert result.minimum_interval == (0, math.inf)
    result.save(tmp_path / "one.xlsx")
    assert openpyxl.load_workbook(tmp_path / "one.xlsx")["results"]["D3"].value == "inf"


def test_elasticities_to_an_environment_of_three_states():
    """Survival is the mean of exp(−∫ death), which the environment's own generator gives."""
    switches, factors = np.eye(3, k=1), np.array([1.0, 2, 4])

    def risk(rate, death):
        Q = rate * (switches - np.diag(switches.sum(axis=1)))
        return 1 - linalg.expm(Q - 0.2 * np.diag(factors * [1, death, death]))[0].sum()

    decline = tc.Environment(switches, death=factors, start=0)
    found = landscape_elasticities(dying(0.2, 1).changed(hazards=[decline]), 1).elasticity
    names = ["environment's rate of switching", "environment's factors on deaths"]
    expected = elasticities(risk, {"rate": 1, "death": 1})
    assert found[names].tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    assert "environment of 3 states" in str(decline)


def test_a_crowded_map_says_how_many_names_it_left_out():
    given = meadows(60)
    figure = landscapes.patch_map(given, [(0, 0), *np.array(given.coordinates[1:]) / 50 + 1])
    missing = int(re.search(r"(\d+) of 60 names", figure.axes[0].get_title("left"))[1])
    drawn = {text.get_text() for text in figure.findobj(Annotation)} & set(given.names)
    assert 0 < missing == 60 - len(drawn)
    plt.close(figure)
