"""The paper's Figures 3, 4 and 5."""

import matplotlib.pyplot as plt
import pytest
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose

import tipcore as tc
from tiplab import paper
from tiplab.plots import maps

# Threshold pairs out of 45 with r > 0.95 at D = 0.99: rows β₁, columns β₂.
PANEL_OF_FIGURE_3 = [[14, 22, 25], [25, 26, 32], [26, 32, 33]]


@pytest.fixture(scope="module")
def cases():
    return paper.grid(progress=False)


@pytest.fixture(scope="module")
def exact():
    return paper.grid(exact=True, progress=False)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_figure_3_has_beta1_across_and_a_row_for_each_dispersal(cases):
    image = maps.share_maps(cases).axes[2 * 3 + 1].images[0]
    assert_allclose(45 * image.get_array().T, PANEL_OF_FIGURE_3)
    assert (image.origin, image.get_clim()) == ("lower", (0, 1))


def test_figure_4_has_a_row_for_each_beta1_and_H_across(cases):
    image = maps.recovery_maps(cases).axes[2].images[0]
    expected = tc.emulator(tc.two_patch(1.0, 1.98, 0.99), high=7, low=3).recovery
    assert_allclose(image.get_array()[3 - 1, 7 - 2], expected)
    assert (image.get_extent(), image.get_clim()) == ([1.5, 10.5, 0.5, 9.5], (0, 1))


def test_figure_5_is_logarithmic_and_names_its_measure(exact):
    figure = maps.odds_maps(exact)
    image = figure.axes[8].images[0]
    assert isinstance(image.norm, LogNorm)
    assert_allclose(image.get_array()[0, -1], 0.9986547310604118 / 0.001345268939588208)
    assert "p/(1 - p)" in figure.axes[-1].get_xlabel()


def test_a_dispersal_that_is_not_in_the_grid_is_refused(cases):
    with pytest.raises(ValueError, match="holds only"):
        maps.recovery_maps(cases, D=0.7)
