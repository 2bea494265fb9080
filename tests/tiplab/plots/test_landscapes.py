"""The map of a landscape, and the charts of its analyses."""

import math
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Annotation

from tests.support.analysis_cases import (
    doomed,
    meadows,
)
from tiplab import (
    rank_actions,
    risk_curve,
)
from tiplab.plots import landscapes


def test_a_map_of_forty_patches_names_each_at_its_place_with_no_overlap():
    given = meadows(40)
    figure = landscapes.patch_map(given)
    figure.canvas.draw()
    labels = {text.get_text(): text for text in figure.findobj(Annotation) if text.get_text()}
    assert [tuple(labels[name].xy) for name in given.names] == list(given.coordinates)
    boxes = [text.get_window_extent().padded(-1.5) for text in labels.values()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert "80 of 1,560" in figure.axes[0].get_title("left")
    plt.close(figure)


def test_a_crowded_map_says_how_many_names_it_left_out():
    given = meadows(60)
    figure = landscapes.patch_map(given, [(0, 0), *np.array(given.coordinates[1:]) / 50 + 1])
    missing = int(re.search(r"(\d+) of 60 names", figure.axes[0].get_title("left"))[1])
    drawn = {text.get_text() for text in figure.findobj(Annotation)} & set(given.names)
    assert 0 < missing == 60 - len(drawn)
    plt.close(figure)


def test_charts_draw_the_numbers_in_the_unit_that_they_name():
    def drawn(table):
        ax = landscapes.action_chart(table).axes[0]
        return ax.get_xlabel(), ax.lines[1].get_xdata().tolist(), ax.get_title()

    gains = rank_actions(doomed(5), 1, measure="minimum").table
    assert drawn(gains)[:2] == ("gain in expected minimum (animals)", gains.gain.tolist())
    tiny = rank_actions(doomed(15), 0.1).table
    assert drawn(tiny)[:2] == ("risk reduction", tiny.reduction.tolist())
    assert drawn(pd.concat([gains] * 15))[2] == "5 more at the dotted line"
    curve = risk_curve(doomed(2), [2, 1])
    line = landscapes.risk_chart(curve, "years").axes[0].lines[0]
    assert line.get_ydata().tolist() == pytest.approx([(1 - math.exp(-t)) ** 2 for t in (1, 2)])
    plt.close("all")
