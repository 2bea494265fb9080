"""Declines, noise, huge patches and ranges in an analysis, and the doubts that go with a result."""

import dataclasses
import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import tipcore as tc
import tipsolve
from tests.support.race_cases import linear_risk
from tiplab import extinction_risk
from tiplab.landscape import Landscape
from tiplab.plots import landscapes
from tiplab.pva import elasticities, landscape_elasticities, rank_actions, risk_curve, viability

life = tc.Patch.from_life_history


def alone(patch, animals, cap="auto", hazards=()):
    return Landscape(tc.Model([patch], 0, cap, hazards=hazards), ["isle"], [animals])


def drawn_text(figure):
    text = " ".join(each.get_text() for each in figure.findobj(Text))
    plt.close(figure)
    return text.replace("\n", " ")


def test_a_landscapes_notes_are_printed_drawn_and_saved_with_every_result(tmp_path):
    note = "The column <b>$growth_sd$ was ignored."
    given = dataclasses.replace(alone(life(-0.2, 2), 5), notes=(note,))
    result, ranking = viability(given, 5, generation_time=1), rank_actions(given, 5)
    curve, slopes = risk_curve(given, np.arange(70)), landscape_elasticities(given, 5)
    tables = curve, curve[["risk"]].head(), slopes, result.patches, result.criterion_e
    for each in result, ranking, ranking.table, ranking.brief(), *tables:
        assert repr(each).count(note) == 1
        assert "growth_sd" in each._repr_html_() and "<b>" not in each._repr_html_()
    figures = [result.plot(), landscapes.risk_chart(curve, "years")]
    figures += [landscapes.action_chart(ranking.table), landscapes.elasticity_chart(slopes)]
    assert all(note in text for text in map(drawn_text, figures))
    for name, each in {"result.xlsx": result, "ranking.xlsx": ranking}.items():
        each.save(tmp_path / name)
        book = openpyxl.load_workbook(tmp_path / name)
        assert any(note in str(cell) for sheet in book for row in sheet.values for cell in row)


def test_saving_spares_a_file_of_the_users(tmp_path):
    given, file = alone(life(-0.2, 2), 5), tmp_path / "mine.xlsx"
    for result in viability(given, 1), rank_actions(given, 1):
        pd.DataFrame({"field notes": ["keep"]}).to_excel(file)
        before = file.read_bytes()
        with pytest.raises(FileExistsError):
            result.save(file)
        assert file.read_bytes() == before
        result.save(file, overwrite=True)
        assert file.read_bytes() != before


@pytest.mark.parametrize(
    ("patch", "cap", "binds"),
    [
        (life(0.25, 4, 1000), 80, True),
        (life(0.25, 4, 60), 70, True),
        (life(0.25, 4, 60), 130, False),
        (life(0.25, 4, 60), "auto", False),
        (life(0.25, 4, 60, regulation="ceiling"), 60, False),
        (life(-0.1, 4), 80, False),
    ],
)
def test_a_cap_that_binds_is_named(patch, cap, binds):
    assert ("The cap binds in isle" in repr(risk_curve(alone(patch, 30, cap), 5))) == binds


def test_a_reintroduction_is_not_called_extinct():
    empty = alone(life(0.25, 4, 30, immigration=2), 0)
    for analysis in viability, risk_curve, rank_actions, landscape_elasticities:
        with pytest.raises(ValueError, match="give the founders"):
            analysis(empty, 20)
    founded = viability(empty.changed(start=[5]), 20)
    assert founded.risk < 0.01 and "need not be for good" in founded.summary
    releases = rank_actions(empty, 20, kinds="add animals", animals=5)
    assert releases.table.risk[0] == pytest.approx(founded.risk)
    assert "Today's total of 0 is already under 1" in releases.summary


def test_analyses_on_threads_leave_the_users_warnings_alone():
    given, filters = alone(life(-0.2, 2), 5), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        curves = list(pool.map(lambda t: risk_curve(given, t), range(1, 9)))
    assert warnings.filters == filters
    for curve in curves:
        assert curve.low[0] < linear_risk(0.3, 0.5, 5, curve.time[0]) < curve.high[0]


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_decline_has_the_linear_law(method):
    options = {"method": method, "confidence": 0.9999, "rng": 1}
    given = alone(life(-0.04, 5), 400)
    curve = risk_curve(given, 100, runs=500, **options)
    assert curve.low[0] <= 0.225415264 + 1e-9 and curve.high[0] >= 0.225415264 - 1e-9
    table = rank_actions(given, 100, runs=500, **options).table.set_index("kind")
    fall = linear_risk(0.16, 0.2, 400, 100) - linear_risk(0.16, 0.18, 400, 100)
    assert table.low["lower death"] < fall < table.high["lower death"]


@pytest.mark.parametrize("regulation", ["deaths", "births", "ceiling"])
def test_elasticities_to_noise_and_capacity_under_each_regulation(regulation):
    def risk(sd=0.2, capacity=20):
        model = tc.Model(
            [life(0.2, 4, capacity, regulation=regulation)], 0, 300, hazards=[tc.Noise(sd)]
        )
        return extinction_risk(model, (10,), 20)[0]

    given = alone(life(0.2, 4, 20, regulation=regulation), 10, 300, [tc.Noise(0.2)])
    table = landscape_elasticities(given, 20, numbers=["environmental_sd", "carrying_capacity"])
    slope = elasticities(risk, {"sd": 0.2})["sd"]
    assert table.elasticity["environmental_sd"] == pytest.approx(slope, rel=1e-4)
    row = table.loc["carrying_capacity"]
    ratio = risk(capacity=round(20 * row.up, 9)) / risk(capacity=round(20 * row.down, 9))
    assert row.elasticity == pytest.approx(math.log(ratio) / math.log(row.up / row.down), rel=1e-4)
    assert row.elasticity < -0.5 and (row.up > 1.05) == (regulation == "ceiling")


def test_correlated_noise_is_simulated_and_has_an_elasticity():
    model = tc.Model([life(0, 4)] * 2, 0, "auto", hazards=[tc.Noise(0.3, correlation=0.7)])
    pair = Landscape(model, ["a", "b"], [200, 200])
    table = landscape_elasticities(pair, 3, measure="minimum", runs=200, rng=1)
    assert set(table.method) == {"simulation"} and table.high["environmental_sd"] < 0
    assert table.elasticity["correlation of noise"] < 0
    with pytest.raises(ValueError, match="correlated Noise"):
        viability(pair, 3, method="exact")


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


@pytest.fixture(scope="module")
def unsure():
    """A decline of unknown speed, with the risk by time 10 and after a release in each draw."""
    landscape = alone(life(-0.2, 2), 10).with_ranges(growth_rate=(-0.4, -0.05), draws=64)
    births = np.array([draw.model.patches[0].birth for draw in landscape.draws])
    return landscape, linear_risk(births, 0.5, 10, 10), linear_risk(births, 0.5, 30, 10)


@pytest.mark.parametrize(("method", "within"), [("exact", 1e-4), ("simulation", 0.1)])
def test_doubt_is_averaged_over_and_its_range_shown_apart(unsure, method, within):
    landscape, risks, released = unsure
    options = {"method": method, "confidence": 0.9, "runs": 6400, "rng": 2}
    curve = risk_curve(landscape, [10, 0], **options)
    assert curve.risk[0] == pytest.approx(risks.mean(), abs=within / 5)
    assert curve.high[0] - curve.low[0] < within / 3 and curve.range_high[1] == 0
    ends = curve.loc[0, ["range_low", "range_high"]].tolist()
    assert ends == pytest.approx(np.quantile(risks, [0.05, 0.95]), abs=within)
    ranking = rank_actions(landscape, 10, kinds="add animals", **options)
    row = ranking.table.iloc[0]
    assert row.reduction == pytest.approx((risks - released).mean(), abs=within / 5)
    falls = np.quantile(risks - released, [0.05, 0.95])
    assert [row.range_low, row.range_high] == pytest.approx(falls, abs=within)
    assert ranking.baseline_range == pytest.approx(np.quantile(risks, [0.05, 0.95]), abs=within)
    assert "range over draws" in repr(ranking) and "all 64 draws" in ranking.summary


def test_the_luck_of_runs_is_not_taken_for_doubt():
    sure = alone(life(-0.2, 2), 10).with_ranges(growth_rate=(-0.2001, -0.1999), draws=50)
    curve = risk_curve(sure, 10, method="simulation", runs=2000, rng=3)
    assert curve.range_high[0] - curve.range_low[0] < 0.17  # the draws' own shares span 0.31


def test_a_viability_analysis_shows_the_range(unsure):
    landscape, risks, _ = unsure
    result = viability(landscape, 10, runs=300, confidence=0.999, rng=4)
    assert result.risk_interval[0] < risks.mean() < result.risk_interval[1]
    assert result.risk_range == pytest.approx((risks.min(), risks.max()), abs=0.01)
    sizes = [10 * math.exp(10 * draw.given[0]["growth_rate"]) for draw in landscape.draws]
    assert result.patches.mean_low["isle"] < np.mean(sizes) < result.patches.mean_high["isle"]
    assert "Doubt about the landscape's numbers" in result.summary
    assert "range over draws" in drawn_text(result.plot())
    assert "leave out the parameter uncertainty" in repr(landscape_elasticities(landscape, 10))


def test_runs_that_no_number_of_draws_divides_are_raised_and_still_repeat(unsure):
    first = viability(unsure[0], 2, method="simulation", runs=97, rng=6)
    assert "98 runs, 95% intervals" in first.summary
    assert viability(first.landscape, **first.settings).curve.equals(first.curve)


def test_too_few_losses_point_to_splitting_which_finds_the_risk():
    given = Landscape(tc.Model([tc.Patch(0.3, 0, 1, 0)] * 4, 0, "auto"), list("abcd"), [5] * 4)
    plain = risk_curve(given, 1, method="simulation", runs=500, rng=5)
    assert plain.risk[0] == 0 and 'method="splitting"' in repr(plain)
    assert "splitting" not in repr(risk_curve(given, 4, method="simulation", runs=500, rng=5))
    curve = risk_curve(given, 1, method="splitting", confidence=0.999, precision=0.6, rng=5)
    assert curve.low[0] < linear_risk(0.3, 1, 20, 1) < curve.high[0] < 5 * curve.low[0]
    assert curve.converged[0] and {
        int(path[-1].sum()) for path in curve.attrs["splitting"].paths
    } == {0}
    with pytest.raises(RuntimeError, match="not converged"):
        risk_curve(given, 1, method="splitting", precision=0.01, budget=3_000_000, rng=5)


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
