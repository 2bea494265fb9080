"""The map of a landscape's patches."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Annotation

import tipcore as tc
import tiplab
from tests.support.analysis_cases import meadows
from tiplab.plots.landscapes import patch_map

PONDS = tiplab.Landscape(tc.two_patch(0.51, 0.51, D=0.5), ["fen", "tarn"], (1, 10))


@pytest.mark.parametrize(
    "positions",
    [
        [(0, 1), (3, 4)],
        {"tarn": (3, 4), "fen": (0, 1)},
        pd.DataFrame({"y": [4, 1], "x": [3, 0]}, index=["tarn", "fen"]),
    ],
)
def test_labelled_positions_are_matched_to_the_names(positions):
    figure = patch_map(PONDS, positions)
    plt.close(figure)
    larger, smaller = sorted(figure.axes[0].lines, key=lambda disc: -disc.get_markersize())
    assert larger.get_xydata().tolist() == [[3, 4]]
    assert smaller.get_xydata().tolist() == [[0, 1]]


def test_too_few_positions_are_refused():
    with pytest.raises(ValueError, match=r"\(x, y\) for 2 patches"):
        patch_map(PONDS, [(0, 0)])


def test_a_map_of_forty_patches_names_each_at_its_place_with_no_overlap():
    given = meadows(40)
    figure = patch_map(given)
    figure.canvas.draw()
    labels = {text.get_text(): text for text in figure.findobj(Annotation) if text.get_text()}
    assert [tuple(labels[name].xy) for name in given.names] == list(given.coordinates)
    boxes = [text.get_window_extent().padded(-1.5) for text in labels.values()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert "80 of 1,560" in figure.axes[0].get_title("left")
    plt.close(figure)


def test_a_crowded_map_says_how_many_names_it_left_out():
    given = meadows(60)
    figure = patch_map(given, [(0, 0), *np.array(given.coordinates[1:]) / 50 + 1])
    missing = int(re.search(r"(\d+) of 60 names", figure.axes[0].get_title("left"))[1])
    drawn = {text.get_text() for text in figure.findobj(Annotation)} & set(given.names)
    assert 0 < missing == 60 - len(drawn)
    plt.close(figure)
