"""A ranking, as it is shown and saved."""

import csv

import matplotlib.pyplot as plt
import openpyxl
import pytest
from matplotlib.text import Text

from tests.support.analysis_cases import (
    NAMES,
    doomed,
)
from tiplab import (
    rank_actions,
)
from tiplab.plots import landscapes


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
