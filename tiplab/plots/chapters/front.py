"""The picture on the front page: the question above, and its answer below."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from tiplab.page import COLORS, PATCH_COLORS


def _pair(ax: Axes, x: float, counts: tuple[int, int], title: str, color: str) -> None:
    """Two linked patches centred on `x`, with a dot for each animal."""
    for centre, count, shade in zip((x - 1.2, x + 1.2), counts, PATCH_COLORS, strict=False):
        ax.add_patch(Circle((centre, 0), 1, color=shade, alpha=0.2, lw=0))
        turn = np.arange(count)
        dots = 0.24 * np.sqrt(turn + 0.5 * (count > 1)) * np.exp(2.4j * turn)
        ax.plot(centre + dots.real, dots.imag, "o", ms=4.5, color=shade)
    ax.plot([x - 0.2, x + 0.2], [0, 0], color=COLORS["guide"])
    ax.text(x, 1.25, title, ha="center", color=color, weight="bold")


def question_and_answer(chances: xr.Dataset) -> Figure:
    """`chances` holds ``r``, ``p`` and ``lifted`` along the dispersal rate ``D``."""
    figure, (top, ax) = plt.subplots(2, 1, figsize=(6.4, 5), height_ratios=[1, 2.9])
    _pair(top, -6.2, (1, 1), "collapse?", COLORS["collapse"])
    _pair(top, 0, (1, 10), "one patch is low", COLORS["exact"])
    _pair(top, 6.2, (10, 10), "recovery?", COLORS["recovery"])
    for side, fate in [(-1, "collapse"), (1, "recovery")]:
        arrow = {"arrowstyle": "-|>", "color": COLORS[fate], "lw": 2}
        top.annotate("", (3.8 * side, 0), (2.4 * side, 0), arrowprops=arrow)
    top.set(xlim=(-8.5, 8.5), ylim=(-1.3, 1.8), aspect="equal")
    top.axis("off")

    for name, label, color, dashes, place in [
        ("lifted", "exact, with a high cap", COLORS["recovery"], "-", (0.55, 0.82)),
        ("r", "the paper's measure", COLORS["paper"], "--", (0.015, 0.54)),
        ("p", "exact, at most ten a patch", COLORS["exact"], "-", (0.58, 0.2)),
    ]:
        ax.plot(chances.D, chances[name], dashes, color=color, lw=2.5)
        ax.text(*place, label, color=color, transform=ax.transAxes)
    ax.set(xscale="log", ylim=(0, 1), ylabel="probability of recovery")
    ax.set_xlabel("dispersal (moves by one animal in a lifetime)")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.margins(x=0)
    return figure
