"""Rare extinctions: their exponents, their routes, and the walkers that split to find them."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tiplab.page import COLORS
from tipmodel import Floats

_POINTS_A_PATH = 500  # drawn of each sampled path, which may have a hundred thousand


def quotients(times: xr.DataArray, wkb: float, diffusion: float) -> Figure:
    """One patch's `times` along ``N``, over the exponential that each exponent predicts."""
    figure, axes = plt.subplots()
    N = times.N.values
    for name, exponent, style, color in [
        ("diffusion", diffusion, "s--", COLORS["collapse"]),
        ("WKB", wkb, "o-", COLORS["exact"]),
    ]:
        quotient = np.exp(np.log(times.values) - exponent * N)
        axes.semilogy(N, quotient, style, color=color, label=f"{name}: $\\Phi$ = {exponent:.5f}")
    axes.set(xlabel="population scale $N$ (animals)", ylim=(1e-2, 1e9))
    axes.set_ylabel(r"exact time / $e^{N\Phi}$ (lifetimes)")
    axes.legend(loc="upper left")
    return figure


def routes(sampled: Sequence[Floats], path: Floats) -> Figure:
    """Sampled paths to extinction, in scaled sizes, under the WKB path and its mirror image."""
    figure, axes = plt.subplots(figsize=(6.4, 4.2))
    for i, one in enumerate(sampled):
        shown = one[np.linspace(0, len(one) - 1, _POINTS_A_PATH).astype(int)]
        label = None if i else "exact falls"
        axes.plot(*shown.T, color=COLORS["collapse"], lw=0.6, alpha=0.45, label=label)
    axes.plot(*path.T, color=COLORS["exact"], lw=2.5, label="WKB path")
    axes.plot(*path.T[::-1], color=COLORS["exact"], lw=2.5)
    axes.plot(*path[0], "o", color=COLORS["exact"], ms=9, mfc="white", label="start")
    axes.set(xlabel="scaled size $X_1$", ylabel="scaled size $X_2$", aspect="equal")
    axes.set(xlim=(-0.03, 2.1), ylim=(-0.03, 2.1))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def exponents(in_turn: Mapping[float, float], one_patch: float, slopes: xr.DataArray) -> Figure:
    """The exponent of each route against dispersal, and the exact `slopes` along ``D``."""
    figure, axes = plt.subplots()
    axes.axhline(2 * one_patch, color=COLORS["exact"], label=r"both at once, $2\Phi$")
    axes.plot(*zip(*in_turn.items(), strict=True), "--", color=COLORS["collapse"], label="in turn")
    axes.axhline(one_patch, color=COLORS["guide"], ls=":", label=r"one patch alone, $\Phi$")
    axes.plot(slopes.D, slopes, "o", color=COLORS["exact"], mfc="white", label="exact slope")
    axes.set(xlabel="dispersal $D$ (per lifetime)", ylabel="exponent (per animal of $N$)")
    axes.set_ylim(0.7 * one_patch, 2.2 * one_patch)
    axes.legend(loc="center right")
    return figure


def walkers(
    trace: Sequence[tuple[float, Floats, Floats]], estimates: Floats, exact: float
) -> Figure:
    """One replicate's totals and weights at each time, and many replicates' `estimates`."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(6.4, 3.9), width_ratios=[3, 1.2])
    times = np.concatenate([np.full(len(totals), time) for time, totals, _ in trace])
    totals, weights = (np.concatenate([each[i] for each in trace]) for i in (1, 2))
    order = np.argsort(weights)
    dots = left.scatter(
        times[order],
        totals[order],
        c=np.log10(weights[order]),
        s=9,
        lw=0,
        cmap="viridis_r",
        vmin=-12,
        vmax=-2,
        rasterized=True,
    )
    left.set(xlabel="time (lifetimes)", ylabel="total (animals)", ylim=(-8, 420))
    figure.colorbar(dots, location="top", label="$\\log_{10}$ of a walker's weight", aspect=30)
    floor = exact / 1000
    across = np.linspace(0, 1, len(estimates))
    right.semilogy(across, np.maximum(estimates, floor), "o", ms=4, color=COLORS["collapse"])
    right.axhline(exact, color=COLORS["exact"], lw=1.5)
    ticks = [floor, *(exact * 10.0 ** np.arange(-2, 2))]
    right.set_yticks(ticks, ["≈ 0", "0.01", "0.1", "1", "10"])
    right.minorticks_off()
    right.set(xticks=[], xlabel="replicates", ylabel="estimate / exact risk")
    right.set(xlim=(-0.1, 1.1), ylim=(floor / 2, 30 * exact))
    return figure


def collapses(paths: Sequence[xr.DataArray], horizon: float, most: float) -> Figure:
    """Some collapses side by side, each as its patches' counts against time."""
    figure, row = plt.subplots(1, len(paths), figsize=(6.4, 3.4), sharey=True)
    for axes, path in zip(row, paths, strict=True):
        edges = np.append(path.time, horizon), np.arange(path.sizes["patch"] + 1) + 0.5
        mesh = axes.pcolormesh(*edges, path.T, cmap="Greys", vmin=0, vmax=most, rasterized=True)
    row[0].set_ylabel("patch, round the ring")
    figure.supxlabel("time (lifetimes)")
    figure.colorbar(mesh, ax=row, label="count (animals)", extend="max")
    return figure
