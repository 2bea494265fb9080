"""Counts of animals, beside what a fitted model expects of them."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tiplab.page import COLORS, PATCH_COLORS


def with_bands(counts: pd.Series, bands: Mapping[str, pd.DataFrame], **settings: Any) -> Figure:
    """One site's counts in a panel for each titled table, from `Fit.forecast` or `Fit.check`.

    `settings` go to ``Axes.set``.
    """
    figure, axes = plt.subplots(1, len(bands), sharey=True, squeeze=False)
    for ax, (title, table) in zip(axes[0], bands.items(), strict=True):
        ax.plot(counts, "o", ms=4, color=COLORS["exact"], label="counted", zorder=3)
        ax.plot(table["expected"], color=PATCH_COLORS[0], label="expected")
        edges = table["low"], table["high"]
        ax.fill_between(table.index, *edges, color=PATCH_COLORS[0], alpha=0.2, lw=0, label="band")
        ax.set(**{"xlabel": "time", "ylabel": "animals", **settings})
        ax.set_title(title, parse_math=False)
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        ax.label_outer()
    ax.set_ylim(bottom=0)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
