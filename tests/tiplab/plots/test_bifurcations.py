"""Pictures of bifurcation diagrams."""

import matplotlib.pyplot as plt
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
