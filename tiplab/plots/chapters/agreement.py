"""How far the paper's r agrees with the probability of recovery."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tiplab.page import COLORS


def against_simulation(share: ArrayLike, runs: int, r: ArrayLike, p: ArrayLike) -> Figure:
    """Both predictions against the simulated `share`, with bars of two standard errors."""
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 3.5), sharey=True)
    seen = np.ravel(share)
    bars = 2 * np.sqrt(seen * (1 - seen) / runs)
    panels = [(r, "paper", "the paper's $r$"), (p, "exact", "the exact $p$")]
    for ax, (values, colour, label) in zip(axes, panels, strict=True):
        ax.errorbar(np.ravel(values), seen, bars, fmt="o", ms=3, lw=1, color=COLORS[colour])
        _unit_square(ax)
        ax.set_xlabel(label)
    axes[0].set_ylabel("share of runs that recover")
    return figure


def against_exact(r: ArrayLike, p: ArrayLike) -> Figure:
    """One dot for each case that is not NaN. Shading marks where r and p favour opposite fates."""
    figure, ax = plt.subplots(figsize=(6.4, 4.6))
    x, y = np.ravel(r), np.ravel(p)
    ax.fill_between([0, 0.5], 0.5, 1, color="0.92", lw=0)
    ax.fill_between([0.5, 1], 0, 0.5, color="0.92", lw=0)
    ax.plot(x, y, ".", ms=4, mew=0, alpha=0.6, color=COLORS["paper"])
    _unit_square(ax)
    gap = abs(x - y)
    ax.set(xlabel="the paper's $r$", ylabel="probability of recovery, $p$")
    ax.set_title(f"median gap {np.nanmedian(gap):.3f}, greatest {np.nanmax(gap):.3f}")
    return figure


def _unit_square(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], color=COLORS["guide"], lw=1, zorder=1)
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), aspect="equal")
    ax.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
