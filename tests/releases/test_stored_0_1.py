"""What release 0.1.0 stored still opens.

`data/release_0.1/landscapes` holds one made-up landscape in each format, and `values.json` there
is what the release read. `data/sweeps_0.1/study.txt` is the script that made the sweeps.
"""

import contextlib
import json
import math
import shutil
import sqlite3
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import tiplab
from tests import DATA
from tiplab.sweeps import SweepWarning, sweep
from tiplab.sweeps.cache.store import decode

LANDSCAPES = DATA / "release_0.1" / "landscapes"
STORED = json.loads((LANDSCAPES / "values.json").read_text(encoding="utf-8"))
SWEEPS = DATA / "sweeps_0.1"
AXES = {"n": [1, 2], "time": [0.0, 1.5]}

pinned = pytest.mark.skipif(
    sys.version_info >= (3, 14), reason="a key holds Python's version, and these end at 3.13"
)


@pytest.fixture
def study():
    namespace = {"__name__": "__main__"}
    script = (SWEEPS / "study.txt").read_text(encoding="utf-8")
    exec(script.partition("if __name__")[0], namespace)
    return namespace


@pytest.fixture
def cache(tmp_path):
    return Path(shutil.copytree(SWEEPS / "cache", tmp_path / "old cache #1"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("patches", "links"), STORED["files"])
def test_a_stored_landscape_gives_the_values_that_it_gave(patches, links):
    landscape = tiplab.read_landscape(LANDSCAPES / patches, LANDSCAPES / links)
    model = landscape.model
    assert list(landscape.names) == STORED["names"]
    assert list(landscape.start) == STORED["start"]
    for rate, values in STORED["rates"].items():
        np.testing.assert_allclose([getattr(p, rate) for p in model.patches], values, rtol=1e-14)
    np.testing.assert_array_equal(model.dispersal, STORED["dispersal"])
    assert model.auto_cap and list(model.cap) == STORED["cap"]


def test_a_saved_sweep_opens_whole_and_is_what_a_sweep_gives_today(study):
    saved = xr.load_dataset(SWEEPS / "saved.nc")
    assert saved.risk.dims == ("death", "place", "exact", "time")
    assert saved.note.sel(death=2, exact=True).values.tolist() == ["FEN", "ÉTANG"]
    assert abs(saved.risk - (1 - np.exp(-saved.death * saved.time))).max() < 1e-8
    axes = {"death": [0.5, 2], "place": ["fen", "étang"], "exact": [False, True]}
    today = sweep(study["risk"], axes)
    xr.testing.assert_allclose(today, saved, rtol=0, atol=1e-8)


def test_an_entry_with_labels_opens():
    result = decode((DATA / "sweep_entry_0.1.npz").read_bytes())
    assert result.fields["risk"][0] == ("time",)
    assert result.fields["risk"][1].tolist() == [0.25, 0.5]
    assert result.fields["method"][1] == "exact"
    assert result.coords["time"][1].tolist() == [10, 20]


@pinned
def test_an_unchanged_function_is_served_and_the_folder_is_untouched(study, cache):
    before = contents(cache)
    found = sweep(study["plain"], AXES, cache=cache)
    assert found.left.sel(n=2, time=1.5).values == pytest.approx(4 * np.exp([-0.75, -2.25]))
    assert found.word.sel(time=0).values.tolist() == ["é", "éé"]
    assert sweep(study["large"], {"n": [3]}, cache=cache).values.tolist() == [[1.5] * 4200]
    assert study["calls"] == []
    assert contents(cache) == before


@pinned
def test_new_points_join_the_old_and_an_edit_is_seen(study, cache):
    for _ in range(2):
        sweep(study["plain"], {**AXES, "n": [1, 2, 3]}, cache=cache)
    assert len(study["calls"]) == 2
    study["RATES"]["birth"] = 1
    found = sweep(study["plain"], AXES, cache=cache)
    assert found.left.sel(n=1, time=1.5).values == pytest.approx([2, 2 * math.exp(-1.5)])


def test_a_result_of_this_library_that_has_been_corrected_is_not_served(study, cache):
    # The cache holds 3.1373, from an automatic cap that did not cover the start.
    found = sweep(study["lifetime"], {"n": [10]}, cache=cache)
    assert found.item() == pytest.approx(3.1485, abs=1e-4)


@pinned
def test_points_in_the_log_of_a_killed_sweep_are_served(study, cache, tmp_path):
    with contextlib.closing(sqlite3.connect(cache / "cache.db", isolation_level=None)) as database:
        database.execute("UPDATE Cache SET raw = 0")
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        database.execute("UPDATE Cache SET raw = 1")  # as yet only in cache.db-wal
        killed = shutil.copytree(cache, tmp_path / "k", ignore=shutil.ignore_patterns("*-shm"))
    assert (killed / "cache.db-wal").stat().st_size
    sweep(study["plain"], AXES, cache=killed)
    assert study["calls"] == []


@pinned
def test_a_row_marked_as_a_pickle_is_not_loaded(study, cache, tmp_path):
    makes_a_folder = b"cos\nmkdir\n(V%s\ntR." % (tmp_path / "ran").as_posix().encode()
    with contextlib.closing(sqlite3.connect(cache / "cache.db", isolation_level=None)) as database:
        database.execute("UPDATE Cache SET mode = 4, value = ?", (makes_a_folder,))
    sweep(study["plain"], AXES, cache=cache)
    assert len(study["calls"]) == 4
    assert not (tmp_path / "ran").exists()


def test_a_damaged_database_is_named_and_kept(study, cache):
    (cache / "cache.db").write_bytes(b"not a database" * 100)
    with pytest.warns(SweepWarning, match=r"cannot read .*cache\.db"):
        assert sweep(study["large"], {"n": [3]}, cache=cache).max() == 1.5
    assert (cache / "cache.db").read_bytes() == b"not a database" * 100
