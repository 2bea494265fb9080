"""The book's colours."""

import matplotlib.pyplot as plt

from tiplab import page


def test_no_colour_has_two_meanings():
    colours = [*page.PATCH_COLORS, *page.COLORS.values()]
    assert len(set(colours)) == len(colours)
    with plt.rc_context():
        page.use_style()
        assert plt.rcParams["axes.prop_cycle"].by_key()["color"] == list(page.PATCH_COLORS)
