"""A landscape's patches, its risk over time, and its ranked actions.

Names are drawn as typed: Matplotlib is told not to read dollar signs in them as maths.
"""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike, NDArray

from tiplab.actions.methods import EXACT_ERROR
from tiplab.landscape import Landscape
from tiplab.page.style import COLORS, PATCH_COLORS

__all__ = ["action_chart", "doubt_chart", "patch_map", "risk_chart"]

_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_VERDICTS = {
    "helps": (COLORS["recovery"], "o"),
    "unclear": (COLORS["guide"], "s"),
    "harms": (COLORS["collapse"], "X"),
}


def patch_map(landscape: Landscape, positions: ArrayLike | None = None) -> Figure:
    """The patches as discs that grow with their populations, and the links as arrows.

    `positions` holds an (x, y) for each patch. By default they stand round an ellipse, with
    linked patches near each other. Rates are written on the links if there are at most twelve.
    """
    k, rates = len(landscape.names), np.array(landscape.model.dispersal)
    places = _ring(rates) if positions is None else np.asarray(positions, dtype=float)
    if places.shape != (k, 2) or not np.isfinite(places).all():
        raise ValueError(f"positions must hold a finite (x, y) for each of the {k} patches.")
    figure, ax = plt.subplots(figsize=(6.4, min(3.9 + 0.3 * max(k - 6, 0), 12)))
    shares = np.array(landscape.start) / max(*landscape.start, 1)
    radii = np.sqrt(0.08 + 0.92 * shares) * min(22, 150 / k)
    colours = PATCH_COLORS[:k] if k <= len(PATCH_COLORS) else COLORS["guide"]
    ax.scatter(places[:, 0], places[:, 1], s=(2 * radii) ** 2, c=colours, zorder=3, clip_on=False)
    for name, n, place, radius in zip(landscape.names, landscape.start, places, radii, strict=True):
        # Labels point away from the middle, where the arrows are.
        x, y = place - places.mean(axis=0)
        side = int(np.sign(x)) if k > 4 and abs(x) > (2 if k <= 8 else 0.4) * abs(y) else 0
        up = 0 if side else 1 if y >= 0 else -1
        wrapped = textwrap.fill(name, 12 if side else 24, break_long_words=False)
        ax.annotate(
            f"{wrapped}\n{n:,} animal{'s' * (n != 1)}",
            place,
            xytext=(side * (radius + 4), up * (radius + 4)),
            textcoords="offset points",
            ha=("right", "center", "left")[side + 1],
            va=("top", "center", "bottom")[up + 1],
            fontsize=10.5 if k <= 8 else 9,
            **_AS_TYPED,
        )
    for i, j in np.argwhere(rates):
        arrow = FancyArrowPatch(
            places[i],
            places[j],
            connectionstyle="arc3,rad=0.16",
            arrowstyle="-|>",
            mutation_scale=14,
            shrinkA=radii[i] + 3,
            shrinkB=radii[j] + 3,
            linewidth=0.7 + 1.8 * rates[i, j] / rates.max(),
            color=COLORS["guide"],
        )
        ax.add_patch(arrow)
        if np.count_nonzero(rates) <= 12:
            dx, dy = places[j] - places[i]
            x, y = places[i] + 0.44 * np.array([dx, dy]) + 0.08 * np.array([dy, -dx])
            blank = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.text(x, y, f"{rates[i, j]:.3g}", ha="center", va="center", size=10, bbox=blank)
    room = np.ptp(places, axis=0) * (0.2 if k <= 4 else 0.42 if k <= 8 else 0.3, 0.2)
    ax.update_datalim([places.min(axis=0) - room, places.max(axis=0) + room])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return figure


def _ring(rates: NDArray[np.float64]) -> NDArray[np.float64]:
    k = len(rates)
    order = list(nx.dfs_preorder_nodes(nx.from_numpy_array(rates + rates.T)))
    angles = math.pi * (1 - 1 / k * (k > 2)) - 2 * math.pi * np.argsort(order) / k
    width = 1.8 if k <= 8 else 1
    return np.column_stack([width * np.cos(angles), np.sin(angles)]).round(9)


def risk_chart(curve: pd.DataFrame, unit: str) -> Figure:
    """A result of `tiplab.risk_curve` with its interval. `unit` is that of time, such as years."""
    curve = curve.sort_values("time")
    figure, ax = plt.subplots(figsize=(6.4, 3.3))
    ax.fill_between(
        curve["time"], curve["low"], curve["high"], color=COLORS["guide"], alpha=0.35, lw=0
    )
    ax.plot(curve["time"], curve["risk"], color=COLORS["collapse"], lw=1.5)
    ax.set_xlabel(f"time ({unit})", **_AS_TYPED)
    ax.set_ylabel("risk that every patch is empty")
    ax.set_title(f"method: {curve['method'].iloc[0]}", loc="left")
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def action_chart(table: pd.DataFrame, limits: tuple[float, float] | None = None) -> Figure:
    """Each action's fall in risk with its interval, in percentage points.

    `table` is a ranking's. Of more than 25 rows, the first 20 and the last 5 are drawn.
    """
    rows = pd.concat([table[:20], table[20:].tail(5)], ignore_index=True)
    figure, ax = _action_axes(rows["action"].tolist())
    for verdict, (colour, marker) in _VERDICTS.items():
        some = rows[rows["verdict"] == verdict]
        ax.hlines(some.index, 100 * some["low"], 100 * some["high"], color=colour, lw=1.5)
        ax.plot(100 * some["reduction"], some.index, marker, color=colour, ms=5, label=verdict)
    if len(rows) < len(table):
        ax.axhline(19.5, color=COLORS["guide"], ls=":", lw=1)
        ax.set_title(f"{len(table) - len(rows)} more at the dotted line", fontsize=10)
    figure.legend(loc="outside upper right", ncols=3, handletextpad=0, columnspacing=1)
    if limits:
        ax.set_xlim(limits)
    return figure


def doubt_chart(actions: Sequence[str], reductions: ArrayLike) -> Figure:
    """The fall in risk for each action (columns) in each version of a landscape (rows).

    A star marks the action that does best in each version, if any lowers the risk.
    """
    points = 100 * np.asarray(reductions, dtype=float)
    figure, ax = _action_axes(actions, height=0.42)
    heights = np.arange(len(actions)) + np.linspace(-0.25, 0.25, len(points))[:, None]
    best = (points == points.max(axis=1, keepdims=True)) & (points > 200 * EXACT_ERROR)
    ax.plot(points[~best], heights[~best], "o", color=COLORS["guide"], ms=4, label="one version")
    ax.plot(points[best], heights[best], "*", color=COLORS["exact"], ms=9, label="its best action")
    figure.legend(loc="outside upper right", ncols=2, handletextpad=0, columnspacing=1)
    return figure


def _action_axes(actions: Sequence[str], height: float = 0.25) -> tuple[Figure, Axes]:
    labels = [textwrap.fill(action, 48) for action in actions]
    lines = max(label.count("\n") + 1 for label in labels)
    size = 6.4, 1.1 + len(labels) * max(height, 0.17 * lines)
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    ax.set_yticks(range(len(labels)), labels, fontsize=10, **_AS_TYPED)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
    ax.axvline(0, color=COLORS["guide"], lw=0.8)
    ax.set_xlabel("fall in risk (percentage points)")
    return figure, ax
