"""Pictures for networks: their shapes, the sizes of cascades, collapse paths and dominoes."""

import itertools
from collections.abc import Mapping

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

import tipcore as tc
from tiplab.networks import likeliest_path
from tiplab.page import COLORS, PATCH_COLORS
from tiplab.simulation.intervals import share_interval

_MARKS = (("o", "#440154"), ("s", "#21918C"), ("^", "#7A9E1E"))


def runs(counts: xr.DataArray) -> Figure:
    """One panel for each run of `counts`, with a line for each patch."""
    figure, axes = plt.subplots(
        counts.sizes["run"], figsize=(6.4, 4.3), sharex=True, sharey=True, squeeze=False
    )
    for ax, run in zip(axes[:, 0], counts, strict=True):
        for i, line in enumerate(run.T):
            style = {"color": PATCH_COLORS[i], "lw": 1.5, "ls": "-" if i < 2 else (0, (3, 1))}
            ax.step(counts["time"], line, where="post", label=f"patch {i + 1}", **style)
        ax.set_ylabel("animals")
        ax.locator_params(axis="y", integer=True)
    axes[-1, 0].set_xlabel("time (lifetimes)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def shapes(graphs: Mapping[str, nx.Graph], rescue: xr.DataArray) -> Figure:
    """Each graph, with `rescue` (dimensions graph and first) written in its nodes."""
    figure, axes = plt.subplots(2, -(-len(graphs) // 2), figsize=(6.4, 4.6))
    colours = plt.get_cmap("Greens")
    for ax in axes.flat:
        ax.set_axis_off()
    for ax, (name, graph) in zip(axes.flat, graphs.items(), strict=False):
        turns = np.exp(1j * np.pi * (0.75 - 2 * np.arange(len(graph)) / len(graph)))
        places = {node: (z.real, z.imag) for node, z in zip(graph, turns, strict=True)}
        chances = rescue.sel(graph=name).values
        nx.draw_networkx(
            graph,
            places,
            ax=ax,
            labels={node: f"{p:.0%}" for node, p in zip(graph, chances, strict=True)},
            node_color=colours(0.55 * chances / float(rescue.max())),
            node_size=1150,
            edgecolors=COLORS["exact"],
            edge_color=COLORS["guide"],
            width=2,
            font_size=11,
        )
        ax.set(title=name, xlim=(-1.3, 1.3), ylim=(-1.1, 1.1))
    return figure


def size_bars(sizes: Mapping[str, xr.DataArray]) -> Figure:
    """One panel for each distribution of cascade sizes."""
    figure, axes = plt.subplots(1, len(sizes), figsize=(6.4, 3.0), sharey=True, squeeze=False)
    for ax, (title, chances) in zip(axes[0], sizes.items(), strict=True):
        colours = [COLORS["recovery"], *[COLORS["guide"]] * (len(chances) - 2), COLORS["collapse"]]
        ax.bar_label(ax.bar(chances["size"], chances, color=colours), fmt="%.2f", fontsize=10)
        ax.set(title=title, xlabel="cascade size", xticks=chances["size"], ylim=(0, 1.1))
    axes[0, 0].set_ylabel("probability")
    return figure


def size_points(estimates: xr.Dataset) -> Figure:
    """Simulated distributions of cascade sizes and their intervals, for up to three graphs."""
    figure, ax = plt.subplots(figsize=(6.4, 3.5))
    for i, name in enumerate(estimates["graph"].values):
        one = estimates.sel(graph=name)
        one = one.isel(size=one.probability.values > 0)
        marker, colour = _MARKS[i]
        bars = [one.probability - one.low, one.high - one.probability]
        x = one["size"] + 0.17 * (i - 1)
        ax.errorbar(x, one.probability, bars, fmt=marker, color=colour, lw=1.2, ms=5, label=name)
    k = estimates.sizes["size"]
    ax.set(xlabel="cascade size (patches)", ylabel="probability", yscale="log", ylim=(1e-3, 1))
    ax.set(xlim=(0.4, k + 0.6), xticks=[1, *range(5, k + 1, 5)])
    ax.legend()
    return figure


def collapse_path(emulator: tc.Emulator) -> Figure:
    """The patterns in columns by their number low, and the likeliest path through them."""
    figure, ax = plt.subplots(figsize=(6.4, 3.3))
    path = likeliest_path(emulator)
    k = len(emulator.states[0])
    places: dict[str, complex] = {}
    for low in range(k + 1):
        column = [s for s in emulator.states if s != "extinct" and s.count("L") == low]
        places |= {s: complex(low, i - (len(column) - 1) / 2) for i, s in enumerate(column)}
    for name, z in places.items():
        edge = COLORS["collapse"] if name in path.states else COLORS["guide"]
        box = {"boxstyle": "round", "fc": "white", "ec": edge, "lw": 1.5}
        ax.text(z.real, z.imag, name, ha="center", va="center", bbox=box)
    for (a, b), chance in zip(itertools.pairwise(path.states), path.steps, strict=True):
        tail, head = places[a], places[b]
        arrow = FancyArrowPatch(
            (tail.real, tail.imag),
            (head.real, head.imag),
            arrowstyle="-|>",
            mutation_scale=16,
            shrinkA=24,
            shrinkB=24,
            color=COLORS["collapse"],
            lw=2,
        )
        ax.add_patch(arrow)
        middle = (tail + head) / 2
        box = {"fc": "white", "ec": "none", "pad": 1.5}
        label = f"{chance:.2g}"
        ax.text(middle.real, middle.imag, label, ha="center", va="center", bbox=box)
    top = max(z.imag for z in places.values()) + 0.3
    ax.set(xlim=(-0.3, k + 0.3), ylim=(-top, top), xticks=range(k + 1), yticks=[])
    ax.set(xlabel="patches low", title=f"this path carries {path.share:.0%} of total cascades")
    ax.spines["left"].set_visible(False)
    return figure


def dominoes(together: xr.DataArray, trials: int, r: float, p: float) -> Figure:
    """The share of `trials` in which all pairs recover (by link, then number of pairs)."""
    figure, ax = plt.subplots(figsize=(6.4, 3.9))
    n = together[together.dims[-1]].values
    ax.plot(n, r**n, color=COLORS["paper"], label="the paper, $r^m$")
    ax.plot(n, p**n, color=COLORS["exact"], ls="--", label="independent, $p^m$")
    for i, link in enumerate(together["link"].values):
        share = together.sel(link=link).values
        marker, colour = _MARKS[i]
        error = abs(np.array(share_interval(np.round(share * trials), trials, 0.95)) - share)
        label = f"link {link:g}" if link else "no link"
        ax.errorbar(n, share, error, fmt=marker, color=colour, lw=1.2, ms=6, label=label)
    ax.set(xlabel="pairs in the row, $m$", ylabel="chance that all recover")
    ax.set(yscale="log", xticks=n, ylim=(2e-3, 1))
    ax.legend(loc="lower left")
    return figure
