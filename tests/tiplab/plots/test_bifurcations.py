"""Pictures of bifurcation diagrams."""

import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose

import tipcore as tc
from tiplab import meanfield
from tiplab.plots import bifurcations


def test_a_diagram_is_drawn_with_its_fold():
    def hunted(rate):
        return tc.Model([tc.Patch(0.51, 0.4, 1, 0.06, harvest=rate)], 0, 30, names=["fen"])

    ax = bifurcations.diagram(meanfield.bifurcation_diagram(hunted, (0.3, 0.6)), "fen").axes[0]
    assert_allclose(ax.lines[-1].get_xydata(), [[0.51, 10]], rtol=1e-6)
    for line in ax.lines[:-1]:
        sizes = line.get_ydata()
        stable = (sizes > 10 - 1e-4).all() or not sizes.any()
        assert line.get_linestyle() == ("-" if stable else "--")
    plt.close("all")


def test_a_patch_is_chosen_by_its_name_or_its_position():
    def fed(rate):
        patches = [tc.Patch(0, 0, death, 0, immigration=rate) for death in (1, 2)]
        return tc.Model(patches, 0, 30, names=[("fen", 1), "tarn"])

    result = meanfield.bifurcation_diagram(fed, (1, 2))
    for patch, name, share in [("tarn", "tarn", 0.5), (1, "patch 2", 0.5), (("fen", 1), "fen", 1)]:
        ax = bifurcations.diagram(result, patch).axes[0]
        assert name in ax.get_ylabel()
        assert_allclose(ax.lines[0].get_ydata(), share * ax.lines[0].get_xdata())
    plt.close("all")
    for patch, cause in [("tarm", "Did you mean 'tarn'"), (2, "from 0 to 1"), (-1, "at least 0")]:
        with pytest.raises(ValueError, match=cause):
            bifurcations.diagram(result, patch)
