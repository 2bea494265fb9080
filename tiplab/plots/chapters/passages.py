"""First passages of two patches: how they end, where they go, and how long they take."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tiplab.page import COLORS


def endings(ends: xr.Dataset, arrival: str) -> Figure:
    """Histograms of the times from `tiplab.first_passage`. `arrival` labels those that arrived."""
    times = ends["time"].values
    arrived = ends["arrived"].values
    bins = np.linspace(0, np.ceil(times.max()), 61).tolist()
    figure, ax = plt.subplots(figsize=(6.4, 3.2))
    ax.hist(times[arrived], bins, color=COLORS["recovery"], alpha=0.6, label=arrival)
    ax.hist(
        times[~arrived], bins, histtype="step", color=COLORS["collapse"], lw=2, label="died out"
    )
    ax.axvline(times.mean(), color=COLORS["exact"], ls="--", lw=1.5, label="mean of all runs")
    ax.set(xlabel="duration of the passage (lifetimes)", ylabel="runs", xlim=(0, bins[-1]))
    ax.legend()
    return figure


def state_map(
    values: ArrayLike,
    label: str,
    start: Sequence[int],
    target: Sequence[int],
    norm: Normalize | None = None,
) -> Figure:
    """Colour each state (n₁, n₂) by `values`, and mark the start, the target and extinction."""
    figure, ax = plt.subplots(figsize=(6.4, 4.4), layout="compressed")
    image = ax.imshow(np.transpose(values), origin="lower", cmap="magma_r", norm=norm)
    figure.colorbar(image, ax=ax, label=label)
    marks = [
        ("start", start, "o", 10),
        ("target", target, "*", 16),
        ("extinction", (0, 0), "X", 11),
    ]
    for name, state, marker, size in marks:
        ax.plot(*state, marker, ms=size, mfc="white", mec="black", label=name)
    figure.legend(loc="outside lower center", ncols=3)
    _label_lattice(ax)
    return figure


def time_shares(stays: ArrayLike, start: Sequence[int], target: Sequence[int]) -> Figure:
    """Residence times as shares of the MFPT, on a scale that is the same for every model."""
    total = np.asarray(stays).sum()
    shares = 100 * np.asarray(stays) / total
    label = "share of the time (%)"
    figure = state_map(shares, label, start, target, LogNorm(0.1, 10, clip=True))
    figure.axes[0].set_title(f"MFPT = {total:,.1f} lifetimes")
    figure.axes[1].set_yticks([0.1, 1, 10], ["≤ 0.1", "1", "≥ 10"])
    return figure


def corner_paths(paths: Mapping[str, ArrayLike], corners: Mapping[str, Sequence[int]]) -> Figure:
    """One panel for each path of shape (times, 2), keyed by "recovery" or "collapse"."""
    figure, axes = plt.subplots(1, len(paths), figsize=(6.4, 3.5), sharey=True, squeeze=False)
    top = max(map(max, corners.values()))
    for ax, (fate, path) in zip(axes[0], paths.items(), strict=True):
        counts = np.asarray(path)
        visits = counts[np.diff(counts, axis=0, prepend=-1).any(axis=1)]
        # A small offset keeps repeated steps from hiding one another.
        offsets = np.random.default_rng(0).uniform(-0.15, 0.15, visits.shape)
        ax.plot(*np.indices((top + 1, top + 1)).reshape(2, -1), ".", color="0.8", ms=3)
        ax.plot(*(visits + offsets).T, color=COLORS[fate], lw=1.3)
        for name, (x, y) in corners.items():
            circle = {"boxstyle": "circle,pad=0.15", "facecolor": "white"}
            ax.text(x, y, name, ha="center", va="center", fontsize=10, bbox=circle)
        ax.set(title=fate, aspect="equal", xlim=(-0.5, top + 1), ylim=(-0.5, top + 1))
        _label_lattice(ax)
        ax.label_outer()
    return figure


def _label_lattice(ax: Axes) -> None:
    ax.set(xlabel="patch 1, $n_1$ (animals)", ylabel="patch 2, $n_2$ (animals)")
    ax.locator_params(integer=True, nbins=6)
