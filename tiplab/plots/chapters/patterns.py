"""Pictures for the emulator of many patches: its errors, turnover, occupancy and reach."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tiplab.page import COLORS
from tiplab.plots.chapters import curves
from tipmodel import Counts

_LEAVING = "rate of leaving (per lifetime)"


def errors(ratios: xr.DataArray) -> Figure:
    """The emulated time over the exact one against ``D``, for each ``N``."""
    figure = curves.family(
        {f"$N$ = {N}": ratios.sel(N=N) for N in ratios["N"].values},
        xlabel="dispersal $D$ (per lifetime)",
        ylabel="emulated time over exact time",
        xscale="log",
        yscale="log",
        ylim=(0.7, 100),
    )
    ax = figure.axes[0]
    ax.axhspan(1 / 1.15, 1.15, color=COLORS["recovery"], alpha=0.2, lw=0)
    ax.text(float(ratios["D"].max()), 1, "within 15%", ha="right", va="center", fontsize=10.5)
    return figure


def turnover(rates: xr.Dataset) -> Figure:
    """The rates ``rise`` and ``fall`` of one patch against ``p``, beside Levins's lines."""
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 3.3))
    p = rates["p"].values
    levins = float(rates.rise[1]) * p / p[1], np.full(len(p), float(rates.fall[0]))
    names = ("rise", "recovery", "a low patch rises"), ("fall", "collapse", "a high patch falls")
    for ax, (name, colour, title), line in zip(axes, names, levins, strict=True):
        ax.plot(p, line, "--", color=COLORS["guide"], label="Levins")
        ax.plot(p, rates[name], color=COLORS[colour], label="emulator")
        ax.set(title=title, xlabel="share of patches high, $p$")
        ax.set_ylim(0, 1.15 * max(line.max(), float(rates[name].max())))
        ax.legend(loc="upper left" if name == "rise" else "lower left")
    axes[0].set_ylabel("rate (per lifetime)")
    return figure


def occupancy(growth: xr.DataArray, levins: xr.DataArray, seen: xr.DataArray) -> Figure:
    """For each ``beta``, where `growth` is zero over ``p`` and ``D``, with `levins` and `seen`."""
    figure, axes = plt.subplots(1, growth.sizes["beta"], figsize=(6.4, 3.7), sharey=True)
    for ax, beta in zip(axes, growth["beta"].values, strict=True):
        at = growth.sel(beta=beta).transpose("p", "D")
        ax.plot(levins["D"], levins.sel(beta=beta), "--", color=COLORS["guide"], label="Levins")
        ax.contour(at["D"], at["p"], at, [0], colors=COLORS["exact"], linewidths=2)
        ax.plot([], color=COLORS["exact"], label="emulator")
        style = {"color": COLORS["recovery"], "label": "animals", "clip_on": False}
        ax.plot(seen["D"], seen.sel(beta=beta), "o", **style)
        ax.set(title=rf"$\beta$ = {beta:g}", xscale="log", ylim=(0, 1))
    axes[0].set_ylabel("share of patches high, $p$")
    figure.supxlabel(_LEAVING)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def reach(reached: Counts, r: float) -> Figure:
    """The share of runs in which a recovery passed m patches or more, beside the powers of `r`."""
    figure, ax = plt.subplots(figsize=(6.4, 3.5))
    m = np.arange(31)
    shares = (reached[:, None] >= m).mean(axis=0)
    ax.plot(m, r**m, color=COLORS["paper"], label=f"the series, $r^m$, with $r$ = {r:.2f}")
    seen = shares > 0
    ax.plot(m[seen], shares[seen], "o", ms=5, color=COLORS["recovery"], label="row of 100")
    ax.set(xlabel="patches restocked, $m$", ylabel="chance of reaching $m$ or more")
    ax.set(yscale="log", ylim=(5e-4, 1.3))
    figure.legend(loc="outside upper center", ncols=2)
    return figure
