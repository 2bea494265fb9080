"""Pictures for tipping in other systems: a lake, a flooding pond and a genetic switch."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from tiplab.meanfield import BifurcationDiagram
from tiplab.page import COLORS
from tiplab.plots import bifurcations
from tipmodel import Floats


def loop(diagram: BifurcationDiagram, paths: Mapping[str, tuple[Floats, Floats]]) -> Figure:
    """The lake's steady states, under its path as the load rises and its path as it falls."""
    figure, ax = plt.subplots(figsize=(6.4, 3.9))
    bifurcations.diagram(diagram, ax=ax)
    for (label, (load, size)), name in zip(paths.items(), ["collapse", "recovery"], strict=True):
        ax.plot(load, size, color=COLORS[name], lw=1.5)
        i = int(abs(np.diff(size)).argmax())
        arrow = {"arrowstyle": "-|>", "color": COLORS[name], "mutation_scale": 18}
        ax.annotate("", (load[i + 1], size[i + 1]), (load[i], size[i]), arrowprops=arrow)
        beside, side = (8, "left") if name == "collapse" else (-8, "right")
        place = {"textcoords": "offset points", "ha": side, "va": "center", "color": COLORS[name]}
        ax.annotate(label, (load[i], size[i]), (beside, 0), **place)  # type: ignore[arg-type]
    ax.set_ylabel("phosphorus in the water (parcels)")
    return figure


def lake_by_chance(shares: Floats, waits: xr.Dataset, load: float) -> Figure:
    """The long-run distribution at one `load`, and the mean stay in each state against ``a``."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(6.4, 3.4))
    left.fill_between(np.arange(len(shares)), shares, step="mid", color=COLORS["guide"])
    left.set(xlabel="phosphorus (parcels)", ylabel="share of time", xlim=(0, 130), ylim=(0, 0.14))
    for name, colour, dashes in [("clear", "recovery", "-"), ("murky", "collapse", "--")]:
        right.plot(waits["a"], waits[name], dashes, color=COLORS[colour], label=name)
        right.plot(load, waits[name].sel(a=load), "o", color=COLORS[colour])
    right.set(xlabel="load $a$", ylabel="mean stay (years)", yscale="log")
    right.legend(loc="upper right")
    return figure


def flood(times: Floats, scale: Floats, animals: Floats, beta: float) -> Figure:
    """A population beside its capacity and threshold, which move with the `scale`."""
    figure, ax = plt.subplots(figsize=(6.4, 3.5))
    capacity, threshold = scale * (1 + beta**0.5), scale * (1 - beta**0.5)
    ax.plot(times, capacity, color=COLORS["exact"], lw=1.5, label="capacity")
    ax.plot(times, threshold, "--", color=COLORS["guide"], lw=1.5, label="threshold")
    fate = "recovery" if animals[-1] > threshold[-1] else "collapse"
    ax.plot(times, animals, color=COLORS[fate], lw=2.5, label="population")
    ax.set(xlabel="time (lifetimes)", ylabel="animals", yscale="log")
    ax.set_ylim(threshold[0] / 1.5, 1.5 * capacity[-1])
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def switch(shares: Floats) -> Figure:
    """The long-run distribution of the numbers of two proteins."""
    figure, ax = plt.subplots(figsize=(6.4, 4), layout="compressed")
    image = ax.imshow(shares.T, origin="lower", cmap="magma_r", norm=PowerNorm(0.5, 0))
    ax.set(xlabel="molecules of protein 1", ylabel="molecules of protein 2")
    figure.colorbar(image, label="share of time")
    return figure
