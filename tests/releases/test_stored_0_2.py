"""What release 0.2.0 stored still opens whole. `made_by.txt` is the script that made it."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tiplab
from tests import DATA
from tests.support.workbooks import repeated
from tiplab.io.export import save_table

FILES = DATA / "release_0.2" / "files"
STORED = json.loads((FILES / "values.json").read_text(encoding="utf-8"))
LINKS = {
    "square": "square_rates.csv",
    "kernel": tiplab.Kernel(0.1, 4),
    "distances": tiplab.Kernel(0.2, 3, "square_distances.csv"),
}


@pytest.fixture(autouse=True)
def among_copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


@pytest.mark.parametrize("links", STORED["landscapes"])
def test_life_histories_and_square_tables_give_the_values_that_they_gave(links):
    stored = STORED["landscapes"][links]
    landscape = tiplab.read_landscape("lives.csv", LINKS[links])
    model = landscape.model
    assert (list(landscape.names), list(landscape.start)) == (stored["names"], stored["start"])
    for rate, values in stored["rates"].items():
        np.testing.assert_allclose([getattr(p, rate) for p in model.patches], values, rtol=1e-14)
    np.testing.assert_allclose(model.dispersal, stored["dispersal"], rtol=1e-14)
    np.testing.assert_array_equal(landscape.coordinates, stored["coordinates"])
    assert model.auto_cap and list(model.cap) == stored["cap"]
    # Its own columns "regulation" and "growth_rate_low" meant nothing then, and mean nothing now.
    assert all(p.ceiling is None and not p.birth_crowding for p in model.patches)
    assert not model.hazards and not landscape.draws


@pytest.mark.filterwarnings("ignore:.*columns were ignored")
@pytest.mark.parametrize("file", STORED["counts"])
def test_counts_give_the_values_that_they_gave(file):
    heading, table = STORED["counts"][file]
    known = pd.DataFrame(**table, dtype=float).rename_axis(heading)
    pd.testing.assert_frame_equal(tiplab.read_counts(file), known)


def test_an_exact_analysis_repeats_from_its_last_sheet():
    result, sheets = repeated("exact.xlsx")
    assert result.risk > 0.01
    np.testing.assert_allclose(result.curve.risk, sheets["risk curve"].risk, rtol=0, atol=1e-8)
    assert result.expected_minimum == pytest.approx(sheets["results"].value[1], rel=1e-6)
    assert result.criterion_e.met.tolist() == sheets["criterion E"].met.tolist()


def test_a_simulated_analysis_repeats_within_its_interval():
    result, sheets = repeated("simulated.xlsx")
    stored = sheets["risk curve"].iloc[-1]
    low, high = result.risk_interval
    assert 0 < low < stored.high and stored.low < high < 1
    assert result.patches.index.tolist() == sheets["each patch"].iloc[:, 0].tolist()


def test_results_with_no_checksum_are_replaced_only_on_request():
    table = pd.DataFrame({"action": ["new"]})
    for file in ("exact.xlsx", "ranking.xlsx", "ranking.csv"):
        with pytest.raises(FileExistsError, match="overwrite=True"):
            save_table(table, file, [])
        assert Path(file).read_bytes() == (FILES / file).read_bytes()
        save_table(table, file, [], overwrite=True)
    assert pd.read_csv("ranking.csv").action.tolist() == ["new"]


@pytest.mark.skipif(
    sys.version_info >= (3, 14), reason="a key holds Python's version, and these end at 3.13"
)
def test_a_sweep_is_served_from_its_cache():
    study = {"__name__": "__main__"}
    exec(Path("made_by.txt").read_text(encoding="utf-8").partition("if __name__")[0], study)
    axes = {"place": ["fen", "étang"], "time": [0, 1.5]}
    found = tiplab.sweep(study["left"], axes, cache="cache", progress=False)
    assert study["calls"] == []
    assert found.share.sel(place="étang", time=1.5).values == pytest.approx(np.exp([-3, -6]))
    assert found.word.sel(time=0).values.tolist() == ["FEN", "ÉTANG"]
