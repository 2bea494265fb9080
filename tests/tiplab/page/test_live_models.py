"""What `page.live` refuses, and what it saves. tests/book/browser runs the models."""

import itertools
import json
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tipcore as tc
from tiplab import page

PAIR = tc.two_patch(0.51, 0.51, 0.5)
SEVEN = tc.Model(PAIR.patches[:1] * 7, 0, 10)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"model": PAIR.changed(hazards=tc.Noise(0.2, 0.5))}, "cannot take correlated Noise"),
        ({"model": PAIR.changed(cap=10**6)}, "cannot take a cap of 1,000,000"),
        ({"view": "histogram"}, "give a patch some immigration"),
        ({"view": "tally"}, "go together"),
        ({"view": "globe"}, "view is 'globe'"),
        ({"view": "map"}, "needs positions"),
        ({"positions": np.ones((3, 2))}, r"shape \(3, 2\)"),
        ({"race": ((1, 10), (1, 1))}, "already ends the trial"),
        ({"model": SEVEN, "start": [1] * 7, "view": "counts"}, "up to 6 patches"),
        ({"positions": [(0, 0), (1, np.nan)]}, r"\(1.0, nan\) for patch 2"),
        ({"model": lambda D: PAIR, "sliders": {"D": range(10**9)}}, "'D' has over 100 values"),
        ({"model": lambda D: PAIR, "sliders": {"D": itertools.count()}}, "over 100 values"),
        ({"speed": 0}, "speed is 0"),
    ],
)
def test_what_cannot_run_is_refused_by_name(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        page.live(**{"model": PAIR, "start": (1, 10)} | arguments)


def test_saving_replaces_only_a_saved_live_model(tmp_path):
    model, file = page.live(PAIR, (1, 10)), tmp_path / "notes.html"
    file.write_text("my lecture")
    with pytest.raises(FileExistsError):
        model.save(file)
    assert file.read_text() == "my lecture"
    model.save(file, overwrite=True)
    page.live(PAIR, (2, 10)).save(file)
    model.save(file)
    assert model.html in file.read_text("utf-8") and list(tmp_path.iterdir()) == [file]
    file.write_bytes(edited := file.read_bytes().replace(b"A live model", b"Lecture 3"))
    with pytest.raises(FileExistsError, match="edited since"):
        model.save(file)
    assert file.read_bytes() == edited


def settings(model):
    return json.loads(re.search('application/json">(.*?)</script>', model.html)[1])


def test_labelled_positions_are_matched_to_the_names():
    model = tc.Model(PAIR.patches[:1] * 3, 0, 10, names=["fen", "tarn", "moor"])
    layout = nx.circular_layout(["moor", "fen", "tarn"])
    table = pd.DataFrame(layout, index=["x", "y"]).T
    known = settings(page.live(model, [1] * 3, positions=[layout[n] for n in model.names]))
    for positions in (layout, table, table[["y", "x"]]):
        assert settings(page.live(model, [1] * 3, positions=positions)) == known
    with pytest.raises(ValueError, match="no entry for patch 'moor'"):
        page.live(model, [1] * 3, positions=table.rename({"moor": "bog"}))


@pytest.mark.parametrize("view", ["counts", "row"])
def test_a_unit_and_a_name_are_never_maths(view):
    text = r"$\nosuch$ \$"
    model = tc.Model(PAIR.patches, 0, 10, names=[text, "_b"])
    shown = page.live(model, (1, 10), view=view, unit=text)
    assert settings(shown)["timeLabel"] == f"time ({text})"
