"""Pictures for the cascade argument: repeated recoveries, the run-up to a collapse, the cusp."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from tiplab.page import COLORS


def timelines(histories: Sequence[tuple[Sequence[float], Sequence[int]]]) -> Figure:
    """One row for each pair of jump times and states, where 0 is HH, 1 is LH and 2 is LL."""
    figure, ax = plt.subplots(figsize=(6.4, 3.3))
    colours = [COLORS["recovery"], COLORS["guide"]]
    widths = [9, 2]
    for row, (times, states) in enumerate(histories, start=1):
        for begin, end, state in zip(times, times[1:], states, strict=False):
            ax.hlines(row, begin, end, color=colours[state], lw=widths[state])
        (cross,) = ax.plot(times[-1], row, "X", color=COLORS["collapse"], ms=9)
    keys = [Line2D([], [], color=c, lw=w) for c, w in zip(colours, widths, strict=True)]
    figure.legend(
        [*keys, cross], ["at HH", "at LH", "collapse"], loc="outside upper center", ncols=3
    )
    ax.set(xlabel="time (lifetimes)", ylabel="run", yticks=range(1, len(histories) + 1))
    ax.invert_yaxis()
    return figure


def recovery_counts(counts: NDArray[np.int64], r: float) -> Figure:
    """The share of runs with each number of recoveries, beside rᵐ(1 − r)."""
    figure, ax = plt.subplots(figsize=(6.4, 3.5))
    n = np.arange(26)
    share = np.bincount(counts, minlength=len(n))[n] / len(counts)
    error = 2 * np.sqrt(share * (1 - share) / len(counts))
    seen = share > 1e-3
    ax.semilogy(n, r**n * (1 - r), color=COLORS["paper"], label="$r^m(1 - r)$")
    ax.errorbar(
        n[seen], share[seen], error[seen], fmt="o", ms=4, lw=1, color="0.15", label="simulated"
    )
    ax.axvline(r / (1 - r), color=COLORS["guide"], ls=":", label="odds")
    ax.set(xlabel="recoveries before the first collapse, $m$", ylabel="share of runs")
    ax.set(xlim=(-0.7, n[-1] + 0.7), ylim=(1e-3, 1))
    ax.set_title(f"odds {r / (1 - r):.2f}, simulated mean {counts.mean():.2f}")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def run_up(times: NDArray[np.float64], totals: NDArray[np.int64]) -> Figure:
    """The mean and spread of `totals`, which has one row a run, and the first run itself."""
    figure, ax = plt.subplots(figsize=(6.4, 3.4))
    mean, spread = totals.mean(axis=0), totals.std(axis=0)
    ax.fill_between(times, mean - spread, mean + spread, color="0.85", label="± standard deviation")
    ax.plot(times, totals[0], color=COLORS["collapse"], lw=1, label="one run")
    ax.plot(times, mean, color=COLORS["exact"], label=f"mean of {len(totals)} runs")
    ax.set(xlabel="time from the collapse (lifetimes)", ylabel="animals in both patches")
    ax.set_ylim(bottom=0)
    ax.locator_params(integer=True)
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1.2)
    return figure


def cusp_and_patch(u: float) -> Figure:
    """Steady states of dy/dt = −y³ + uy + v against v, for u > 0, and of one patch against β."""
    figure, (cusp, patch) = plt.subplots(1, 2, figsize=(6.4, 3.1))
    ink = COLORS["exact"]
    fold = np.sqrt(u / 3)
    for low, high, style in [(-2.3, -1, "-"), (-1, 1, "--"), (1, 2.3, "-")]:
        y = fold * np.linspace(low, high)
        cusp.plot(y**3 - u * y, y, style, color=ink)
    for low, high, style in [(0, 1, "--"), (1, 2.15, "-")]:
        X = np.linspace(low, high)
        patch.plot((X - 1) ** 2, X, style, color=ink)
    patch.plot([-0.3, 1], [0, 0], "-", [1, 1.32], [0, 0], "--", color=ink)
    folds = np.array([-fold, fold])
    cusp.plot(folds**3 - u * folds, folds, "o", color=COLORS["collapse"])
    patch.plot(0, 1, "o", color=COLORS["collapse"], label="fold")
    patch.legend(loc="center right")
    cusp.set(title=f"cusp, $u$ = {u:.2f}", xlabel="forcing $v$", ylabel="state $y$")
    patch.set(title="Allee patch", xlabel=r"habitat quality $\beta$", ylabel="scaled size $X$")
    return figure
