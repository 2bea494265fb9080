"""A viability analysis, as it is shown and saved."""

import math
import re

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text

import tipcore as tc
import tiplab
from tests.support.analysis_cases import (
    NAMES,
    alone,
    dying,
    life,
    meadows,
)
from tiplab import (
    Landscape,
    landscape_elasticities,
    rank_actions,
    viability,
)
from tiplab.plots import landscapes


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


def test_one_run_bounds_no_mean_and_saves_that(tmp_path):
    result = viability(dying(1, 5), 1, method="simulation", runs=1, rng=0)
    assert result.minimum_interval == (0, math.inf)
    result.save(tmp_path / "one.xlsx")
    assert openpyxl.load_workbook(tmp_path / "one.xlsx")["results"]["D3"].value == "inf"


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
