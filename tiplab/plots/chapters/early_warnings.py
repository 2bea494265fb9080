"""Figures for the chapter on early warnings."""

import itertools
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from tiplab.page import COLORS, PATCH_COLORS

_MEASURES = {"variance": "variance (animals²)", "autocorrelation": "autocorrelation"}
_RISE = "rise in the death rate (%)"


def decline(runs: Any, years: Any, stable: Any, unstable: Any) -> Figure:
    """Yearly counts of a few runs, over the two steady states of the average habitat."""
    figure, ax = plt.subplots()
    ax.plot(runs.T, color=PATCH_COLORS[0], lw=0.9, alpha=0.7)
    ax.plot(years, stable, color=COLORS["exact"], label="healthy state")
    ax.plot(years, unstable, color=COLORS["collapse"], ls="--", label="Allee threshold")
    ax.set(xlabel="time (years)", ylabel="animals", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def indicators(exact: Any, linear: Any) -> Figure:
    """Two tables of variance and autocorrelation, indexed by the stage of the habitat."""
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 3.3))
    for ax, (name, label) in zip(axes, _MEASURES.items(), strict=True):
        ax.plot(linear[name], color=COLORS["guide"], label="linear noise")
        ax.plot(exact[name], "o", color=COLORS["exact"], ms=4.5, label="exact")
        ax.set(xlabel=_RISE, ylabel=label, ylim=(0, 1 if name == "autocorrelation" else None))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def one_record(record: Any, exact: Any) -> Figure:
    """An ewstools series with its rolling indicators, and the exact ones indexed by year."""
    figure, axes = plt.subplots(3, sharex=True, figsize=(6.4, 5.2))
    axes[0].plot(record.state["state"], color=PATCH_COLORS[0], lw=1)
    axes[0].plot(record.state["smoothing"], color=COLORS["guide"])
    axes[0].set(ylabel="animals", ylim=(0, 420))
    panels = zip(axes[1:], _MEASURES.items(), ("variance", "ac1"), (2200, 1), strict=True)
    for ax, (name, label), column, top in panels:
        ax.plot(record.ews[column], color=PATCH_COLORS[0], label="from this record")
        ax.plot(exact[name], color=COLORS["exact"], ls="--", label="exact")
        ax.text(0.01, 0.86, f"trend {record.ktau[column]:+.2f}", transform=ax.transAxes)
        ax.set(ylabel=label.replace(" ", "\n"), ylim=(0, top))
    axes[2].set(xlabel="time (years)", xlim=(0, len(record.state)))
    figure.legend(*axes[1].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def hits_and_false_alarms(declining: Any, steady: Any) -> Figure:
    """One curve for each column of two tables of trends."""
    figure, ax = plt.subplots(figsize=(6.4, 3.9))
    ax.plot([0, 1], [0, 1], color=COLORS["guide"], lw=1)
    levels = np.linspace(1.01, -1.01, 400)[:, None]
    shades = plt.get_cmap("magma")(np.linspace(0.05, 0.68, len(steady.columns)))
    for name, shade, dashes in zip(steady, shades, itertools.cycle(["-", "--", "-.", ":"])):
        rates = ((table[name].to_numpy() > levels).mean(axis=1) for table in (steady, declining))
        ax.plot(*rates, ls=dashes, color=shade, label=name)
    ax.set(xlabel="false alarms (share of steady records)", ylabel="hits (share of declining ones)")
    ax.legend(loc="lower right")
    return figure


def hindsight(stood: Any, fell: Any, levels: Mapping[str, float]) -> Figure:
    """Histograms of the trends named in `levels`, in records that collapsed and in others."""
    figure, axes = plt.subplots(1, len(levels), sharey=True, figsize=(6.4, 3.2))
    style: dict[str, Any] = {"bins": np.linspace(-1, 1, 17), "density": True}
    for ax, (name, level) in zip(axes, levels.items(), strict=True):
        ax.hist(stood[name], color=COLORS["guide"], alpha=0.45, label="did not fall", **style)
        ax.hist(fell[name], histtype="step", lw=2, color=COLORS["collapse"], label="fell", **style)
        ax.axvline(level, color=COLORS["exact"], ls=":", lw=1.5, label="alarm level")
        ax.set(xlabel=f"trend: {name}")
    axes[0].set(ylabel="probability density")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def where_to_watch(dispersal: Any, before: Any, after: Any) -> Figure:
    """The change in two measures: arrays by dispersal, measure, and patch 1, patch 2 or total."""
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 3.3))
    changes = 100 * (after[:, 0] / before[:, 0] - 1), after[:, 1] - before[:, 1]
    labels = "rise in variance (%)", "rise in autocorrelation"
    lines = ("patch 1", PATCH_COLORS[0], "-"), ("patch 2", PATCH_COLORS[1], "-.")
    for ax, change, label in zip(axes, changes, labels, strict=True):
        for i, (name, color, dashes) in enumerate([*lines, ("total", COLORS["exact"], "--")]):
            ax.plot(dispersal, change[:, i], color=color, ls=dashes, label=name)
        ax.set(xscale="log", xlabel="dispersal $D$ (per year)", ylabel=label, ylim=(0, None))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
