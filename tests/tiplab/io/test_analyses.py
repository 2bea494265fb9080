"""A saved analysis holds its landscape exactly."""

import dataclasses

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tipcore as tc
import tiplab
from tiplab.io import limits
from tiplab.io.analyses import input_sheets
from tiplab.io.export import save_workbook

life = tc.Patch.from_life_history


def meadows(k, links=None, **options):
    table = pd.DataFrame({"name": [f"m{i}" for i in range(k)], "x": np.arange(k) / 3, "y": 0})
    table = table.assign(growth_rate=0.5, lifespan=2, carrying_capacity=9, population=5)
    return tiplab.read_landscape(table, links, **options)


def named(*names):
    model = tc.Model([life(0.5, 2, 9)] * len(names), 0.1, 12, names=names)
    struck = model.changed(hazards=tc.Catastrophe(0.1, 0.5, names[-1]))
    return tiplab.Landscape(struck, names, [5] * len(names), notes=("a caveat",))


def drawn():
    models = [tc.Model([life(r, 4, K)], 0, "auto", hazards=tc.Noise(0.1)) for r, K in RATES]
    return tiplab.Landscape(
        models[0], ["a"], [9], draws=[(m, [n]) for n, m in enumerate(models, 8)]
    )


RATES = [(0.2, 30), (0.1, None), (-0.05, 30)]
SLOW_DRIFT = np.eye(81, k=1) / 3 + np.eye(81, k=-1) / 7
AWKWARD = {
    "a strong kernel among 72": lambda: meadows(72, tiplab.Kernel(0.7, 2), cap=30),
    "scaled": lambda: meadows(2).scaled(death=2.5, competition=3),
    "81 states": lambda: meadows(1, hazards=tc.Environment(SLOW_DRIFT, np.linspace(0.5, 1, 81))),
    "names": lambda: named("Total", "plot_x2019_y3", "B", "b", " 007 ", "=A1", "a\x07\n'\"é"),
    "fading noise": lambda: meadows(3, hazards=tc.Noise([0.1, 0, 0.2], tc.Fading(2)), cap=40),
    "ranges": lambda: meadows(2, tiplab.Kernel(0.1, 1)).with_ranges(
        distance=(1, 2), lifespan=(1, 3), draws=4
    ),
    "a fit's draws": drawn,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", AWKWARD.values(), ids=AWKWARD)
def test_the_last_sheet_makes_the_same_landscape(make, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, settings = make(), {"horizon": np.float64(2), "rng": 2**70}
    save_workbook(input_sheets(first, settings, "it's.xlsx"), "it's.xlsx")
    book, scope = openpyxl.load_workbook("it's.xlsx", read_only=True), {}
    *making, last = (line for (line,) in book.worksheets[-1].values)
    exec("\n".join(making), scope)
    again = scope["landscape"]
    assert again == first and last.endswith(f"(landscape, horizon=2.0, rng={2**70})")
    for one, other in zip((again, *again.draws), (first, *first.draws), strict=True):
        assert (one.given, one.coordinates) == (other.given, other.coordinates)
        assert one.variables == other.variables
    assert again.notes == first.notes
    book.close()


@pytest.mark.parametrize("case", ["scaled", "a fit's draws"])
def test_a_saved_analysis_repeats(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, scope = tiplab.viability(AWKWARD[case](), 2, below=5, runs=30), {}
    first.save("result.xlsx")
    exec(
        "\n".join(line for (line,) in openpyxl.load_workbook("result.xlsx")["repeat"].values), scope
    )
    assert scope["result"].curve.equals(first.curve) and first.risk > 0
    scope["result"].save("result.xlsx")


def test_the_sheets_for_people_read_back_too(tmp_path):
    for first in (
        AWKWARD["a strong kernel among 72"](),
        named("plot_x2019_y3", "_x000D_").changed(hazards=()),
    ):
        save_workbook(input_sheets(first, {"rng": 1}, "a.xlsx"), file := tmp_path / "a.xlsx")
        assert tiplab.read_landscape(file, file, first.model.cap) == first
        assert tuple(pd.read_excel(file, "patches", engine="openpyxl").name) == first.names


def test_a_save_says_why_it_will_not_repeat(tmp_path, monkeypatch):
    cull = tc.Reaction("cull", -1, lambda n: n)
    own = meadows(1).changed(patches=[dataclasses.replace(life(0.5, 2, 9), extra=cull)])
    with pytest.warns(UserWarning, match="will not repeat.*a Python function"):
        save_workbook(input_sheets(own, {"rng": 1}, "a.xlsx"), tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="no sheet 'record'"):
        tiplab.saved_landscape(tmp_path / "a.xlsx")
    monkeypatch.setattr(limits, "RECORD", 500)
    with pytest.warns(UserWarning, match="limit of 500 characters"):
        assert "by hand" in input_sheets(drawn(), {"rng": 1}, "a.xlsx")["repeat"].iloc[1, 0]


@pytest.mark.parametrize(
    ("old", "new"), [('"Patch"', '"Model"'), ('"format":1', '"format":2'), ('"start"', "start")]
)
def test_a_record_that_was_edited_is_refused(old, new, tmp_path):
    sheets = input_sheets(meadows(1), {"rng": 1}, "a.xlsx")
    sheets["record"] = sheets["record"].map(lambda piece: piece.replace(old, new))
    save_workbook(sheets, tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="'record' cannot be read"):
        tiplab.saved_landscape(tmp_path / "a.xlsx")
