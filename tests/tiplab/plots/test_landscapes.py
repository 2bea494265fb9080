"""The charts of a landscape's analyses."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from tests.support.analysis_cases import doomed
from tiplab import rank_actions, risk_curve
from tiplab.plots import landscapes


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


def test_a_table_with_no_elasticity_is_refused():
    with pytest.raises(ValueError, match="nothing to draw"):
        landscapes.elasticity_chart(pd.DataFrame({"elasticity": [np.nan]}))
