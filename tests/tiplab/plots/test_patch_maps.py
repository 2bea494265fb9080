"""The map of a landscape's patches."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import tipcore as tc
import tiplab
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
