"""Figures for the chapter on ordinary years."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tiplab.page import COLORS, PATCH_COLORS
from tiplab.plots.forecasts import draw_backtest

_STYLES = ["-", "--", "-.", ":"]


def swings(changes: Mapping[str, Any], allowed: Mapping[str, Any]) -> Figure:
    """Each population's yearly changes in log count, and the band that births and deaths allow."""
    figure, axes = plt.subplots(1, len(changes), figsize=(6.4, 2.9), sharey=True)
    for ax, (name, change) in zip(axes, changes.items(), strict=True):
        reach = 2 * allowed[name]
        ax.fill_between(reach.index, -reach, reach, color=COLORS["guide"], alpha=0.4, lw=0.6)
        ax.plot(change.index, change, "o", color=PATCH_COLORS[0], ms=3)
        ax.set(title=name, xlabel="year")
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes[0].set_ylabel("yearly change in ln(count),\nless its mean")
    return figure


def fan(years: Any, runs: Any, mean: Any, median: Any) -> Figure:
    """Runs (rows) of a large population, with its mean and its median."""
    figure, ax = plt.subplots()
    ax.plot(years, runs.T, color=PATCH_COLORS[0], lw=0.6, alpha=0.5)
    ax.plot(years, mean, color=COLORS["exact"], lw=2, label="mean")
    ax.plot(years, median, "--", color=COLORS["collapse"], lw=2, label="median")
    ax.set(xlabel="time (years)", ylabel="animals", yscale="log", ylim=(1e2, 1e8))
    ax.margins(x=0)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def lifetimes(times: Any) -> Figure:
    """Mean times to extinction, by capacity (rows) and environmental sd (columns)."""
    figure, ax = plt.subplots()
    for (sd, column), style in zip(times.items(), _STYLES, strict=True):
        ax.loglog(column.index, column, style, color=PATCH_COLORS[0], label=f"$\\sigma_e$ = {sd:g}")
    ax.set(xlabel="carrying capacity $K$ (animals)", ylabel="mean time to extinction (years)")
    ax.set_ylim(10, 1e12)
    ax.legend(loc="upper left")
    return figure


def handover(lines: Any, dennis: Any, exact: Any, crossover: float) -> Figure:
    """Two risks of falling to each line, and the size at which the two variances are equal."""
    figure, ax = plt.subplots()
    ax.semilogx(lines, 100 * exact, "o-", color=COLORS["exact"], ms=4, label="master equation")
    ax.semilogx(lines, 100 * dennis, "--", color=COLORS["collapse"], label="Dennis's diffusion")
    ax.axvline(crossover, color=COLORS["guide"], ls=":", label="the two variances are equal")
    ax.set(xlabel="line $z$ (animals)", ylabel="risk of falling to $z$ (%)", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
    ax.legend(loc="lower right")
    return figure


def backtests(result: Any) -> Figure:
    """A `Backtest` of four sites."""
    figure, axes = plt.subplots(2, 2, figsize=(6.4, 5.2))
    for ax, site in zip(axes.flat, result.counts, strict=True):
        counts = result.counts[site].dropna()
        rows = result.table[result.table["site"] == site]
        draw_backtest(ax, counts, rows, result.confidence)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.set_title(site)
    figure.supxlabel("year", fontsize="medium")
    figure.supylabel("animals", fontsize="medium")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def look_alikes(counts: Any, growth: Mapping[str, Any], seen_from: float) -> Figure:
    """The growth per animal of two models, and the sizes at which they are counted."""
    figure, ax = plt.subplots()
    ax.axvspan(seen_from, counts[-1], color=COLORS["guide"], alpha=0.2, lw=0, label="sizes counted")
    ax.axhline(0, color=COLORS["guide"], lw=0.8)
    colors = COLORS["collapse"], COLORS["exact"]
    for (name, values), color, style in zip(growth.items(), colors, _STYLES, strict=False):
        ax.plot(counts, values, style, color=color, label=name)
    ax.set(xlabel="animals", ylabel="growth per animal (a year)", xlim=(0, counts[-1]))
    figure.legend(loc="outside upper center", ncols=3)
    return figure
