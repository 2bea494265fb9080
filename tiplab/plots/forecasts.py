"""Counts with their forecast, and a backtest. Names are drawn as typed."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tiplab.page.style import COLORS
from tiplab.plots._axes import AS_TYPED

__all__ = ["backtest_chart", "forecast_chart"]

_WIDE = 8  # a range of numbers wider than this factor is drawn on the scale ln(1 + n)


def forecast_chart(
    counts: pd.Series,
    forecast: pd.DataFrame,
    confidence: float = 0.95,
    observed: bool = False,
    warnings: Sequence[str] = (),
) -> Figure:
    """Counts, then the median and band of a forecast. Each warning's first sentence is shown."""
    figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    what = "count" if observed else "true number"
    ax.plot(counts.index, counts, "o-", color=COLORS["guide"], ms=3.5, lw=0.8, label="counts")
    _draw_band(ax, forecast, f"{100 * confidence:g}% band for the {what}")
    _scale_to(ax, [*counts, *forecast["low"], *forecast["high"]])
    _finish(figure, ax, str(counts.name))
    if warnings:
        text = "\n".join(each.split(". ")[0].rstrip(".") + "." for each in warnings)
        figure.suptitle(text, fontsize="small", **AS_TYPED)
    return figure


def backtest_chart(counts: pd.Series, rows: pd.DataFrame, confidence: float = 0.95) -> Figure:
    """One site's counts, and its `rows` of `Backtest.table`."""
    figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    draw_backtest(ax, counts, rows, confidence)
    _finish(figure, ax, str(counts.name))
    return figure


def draw_backtest(ax: Axes, counts: pd.Series, rows: pd.DataFrame, confidence: float) -> None:
    """The counts that were fitted, both bands, and the counts that were held back."""
    past = counts[counts.index < rows.index.min()]
    level = f"{100 * confidence:g}%"
    ax.plot(past.index, past, "o-", color=COLORS["guide"], ms=3.5, lw=0.8, label="counts fitted")
    _draw_band(ax, rows, f"fit_counts, {level}")
    lone: dict[str, Any] = {"marker": "_", "ms": 12} if len(rows) == 1 else {}
    for column, label in (("dennis_low", f"Dennis's diffusion, {level}"), ("dennis_high", None)):
        ax.plot(rows.index, rows[column], "--", color=COLORS["guide"], lw=1.2, label=label, **lone)
    ax.plot(rows["count"], "X", color=COLORS["collapse"], ms=6, label="held back", clip_on=False)
    _scale_to(ax, [*counts, *np.ravel(rows[["low", "high", "dennis_low", "dennis_high"]])])


def _draw_band(ax: Axes, rows: pd.DataFrame, label: str) -> None:
    color = COLORS["recovery"]
    middle = "median" if "median" in rows else "expected"
    width = 0 if len(rows) > 1 else 6
    ax.fill_between(
        rows.index, rows["low"], rows["high"], color=color, alpha=0.3, lw=width, label=label
    )
    ax.plot(rows.index, rows[middle], color=color, lw=1.5, label=middle)


def _scale_to(ax: Axes, numbers: Sequence[float]) -> None:
    """A plain axis of animals from zero, or one on the scale ln(1 + n) if they range widely."""
    low, middle, high = np.quantile(numbers, [0, 0.5, 1])
    if high < _WIDE * (middle + 1) / 2:
        ax.set_ylim(0, 1.05 * high)
    else:
        ax.set_yscale("function", functions=(lambda n: np.log1p(np.maximum(n, -0.9)), np.expm1))
        steps = (1, 3) if high < 1e4 * (low + 1) else (1,)
        ax.set_yticks([0, *(step * 10.0**power for power in range(16) for step in steps)])
        ax.set_ylim(0.8 * (low + 1) - 1, 1.25 * high)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))


def _finish(figure: Figure, ax: Axes, name: str) -> None:
    ax.set(xlabel="time", ylabel="animals")
    ax.set_title(name, loc="left", **AS_TYPED)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
