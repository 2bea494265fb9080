"""What release 0.3.0 stored still opens whole. `made_by.txt` is the script that made it."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import tiplab
from tests import DATA
from tests.support.workbooks import repeated

FILES = DATA / "release_0.3"
STORED = json.loads((FILES / "values.json").read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def among_copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


@pytest.fixture
def study():
    names = {"__name__": "__main__"}
    exec((FILES / "made_by.txt").read_text(encoding="utf-8").partition("if __name__")[0], names)
    return names


def assert_alike(found, stored):
    assert found.keys() == stored.keys()
    for key, value in stored.items():
        if key == "rates":
            assert_alike(found[key], value)
        elif key in ("names", "ceiling") or value is None:
            assert found[key] == value, key
        else:
            np.testing.assert_allclose(found[key], value, rtol=1e-12, err_msg=key)


@pytest.mark.parametrize("name", STORED["landscapes"])
def test_noise_ranges_and_degrees_give_the_values_that_they_gave(study, name):
    found, stored = study["described"](study["landscapes"]()[name]), STORED["landscapes"][name]
    # Another seed may give other draws, so long as they come from the ranges in the file.
    births = np.reshape(found.pop("births"), (-1, len(stored["names"])))
    assert_alike(found, {key: value for key, value in stored.items() if key != "births"})
    assert len(np.unique(births, axis=0)) == len(stored["births"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", STORED["counts"])
def test_counts_give_the_values_that_they_gave(file):
    heading, table = STORED["counts"][file]
    known = pd.DataFrame(**table, dtype=float).rename_axis(heading)
    pd.testing.assert_frame_equal(tiplab.read_counts(file), known, rtol=1e-14)


@pytest.mark.parametrize("file", STORED["records"])
def test_a_record_gives_the_landscape_that_was_analysed(study, file):
    assert_alike(study["described"](tiplab.saved_landscape(file)), STORED["records"][file])


def test_an_exact_analysis_repeats_from_its_last_sheet():
    result, sheets = repeated("exact.xlsx")
    assert result.risk > 0.01
    np.testing.assert_allclose(result.curve.risk, sheets["risk curve"].risk, rtol=0, atol=2e-6)
    assert result.expected_minimum == pytest.approx(sheets["results"].value[1], rel=1e-6)
    assert result.criterion_e.met.tolist() == sheets["criterion E"].met.tolist()


@pytest.mark.parametrize("file", ["simulated.xlsx", "fitted.xlsx"])
def test_a_simulated_analysis_repeats_within_its_interval(file):
    result, sheets = repeated(file)
    stored = sheets["risk curve"].iloc[-1]
    low, high = result.risk_interval
    assert 0 < low < stored.high and stored.low < high < 1


@pytest.mark.skipif(
    sys.version_info >= (3, 14), reason="a key holds Python's version, and these end at 3.13"
)
@pytest.mark.filterwarnings("ignore::tiplab.SweepWarning")
def test_a_sweep_is_served_from_its_cache(study):
    axes = {"place": ["fen", "étang"], "time": [0, 1.5]}
    found = tiplab.sweep(study["left"], axes, cache="cache", progress=False)
    assert found.share.sel(place="étang", time=1.5).values == pytest.approx(np.exp([-4.5, -9]))
    blind = tiplab.sweep(study["scaled"], {"n": [1, 2]}, cache="cache", progress=False)
    assert blind.values.tolist() == [1.5, 3]
    assert study["calls"] == []
