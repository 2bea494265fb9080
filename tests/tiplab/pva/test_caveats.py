"""The notes that go with a result."""

import dataclasses

import numpy as np
import openpyxl
import pytest

import tipcore as tc
import tiplab
from tests.support.analysis_cases import (
    alone,
    drawn_text,
    life,
)
from tests.support.ranking_cases import linear_risk
from tiplab import (
    Landscape,
    landscape_elasticities,
    rank_actions,
    risk_curve,
    viability,
)
from tiplab.plots import landscapes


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


def test_too_few_losses_point_to_splitting_which_finds_the_risk():
    given = Landscape(tc.Model([tc.Patch(0.3, 0, 1, 0)] * 4, 0, "auto"), list("abcd"), [5] * 4)
    plain = risk_curve(given, 1, method="simulation", runs=500, rng=5)
    assert plain.risk[0] == 0 and 'method="splitting"' in repr(plain)
    assert "splitting" not in repr(risk_curve(given, 4, method="simulation", runs=500, rng=5))
    curve = risk_curve(given, 1, method="splitting", confidence=0.999, precision=0.6, rng=5)
    assert curve.low[0] < linear_risk(0.3, 1, 20, 1) < curve.high[0] < 5 * curve.low[0]
    assert {int(path[-1].sum()) for path in curve.attrs["splitting"].paths} == {0}
    with pytest.raises(RuntimeError, match="not converged"):
        risk_curve(given, 1, method="splitting", precision=0.01, budget=3_000_000, rng=5)


def test_the_elasticity_of_a_decline_says_how_to_read_it():
    falling = tiplab.Landscape(tc.Model([life(-0.05, 4)], 0, "auto"), ["fen"], [20])
    table = tiplab.landscape_elasticities(falling, 20, progress=False)
    assert table.elasticity["growth_rate"] > 0
    assert any("faster decline" in note for note in table.attrs["notes"])
