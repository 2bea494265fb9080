"""A landscape's patches, its risk over time, and its ranked actions.

A result's notes are written under its chart. Names are drawn as typed: Matplotlib is told not to
read dollar signs in them as maths.
"""

import textwrap
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tiplab import wording
from tiplab.page.style import COLORS
from tiplab.plots._axes import AS_TYPED, with_unit
from tiplab.plots.patch_maps import patch_map
from tipmodel import OPEN_CAP

__all__ = ["action_chart", "doubt_chart", "elasticity_chart", "patch_map", "risk_chart"]

_POINTS = "risk reduction (percentage points)"
_WIDTH = 6.4  # inches, as all the book's figures
_NOTE_COLUMNS = 90  # characters in a line of notes, at that width
_NOTE_LINE = 0.17  # its height in inches
_MOST_PATCHES = 40  # more would not fit on a page
_MOST_ROWS = 25  # nor would more actions, whose labels are longer
_LAST_ROWS = 5  # of those, taken from the end of a longer table
_VERDICTS = {
    "helps": (COLORS["recovery"], "o"),
    "unclear": (COLORS["guide"], "s"),
    "harms": (COLORS["collapse"], "X"),
}


def risk_chart(curve: pd.DataFrame, unit: str) -> Figure:
    """A result of `tiplab.risk_curve` with its interval. `unit` is that of time, such as years."""
    figure, ax = plt.subplots(figsize=(_WIDTH, 3.3), layout="constrained")
    _draw_curve(ax, curve, unit)
    return _with_notes(figure, curve)


def _with_notes(figure: Figure, result: pd.DataFrame) -> Figure:
    """The figure, made taller to hold the result's notes beneath it."""
    notes = result.attrs.get("notes", ())
    if lines := [line for note in notes for line in textwrap.wrap(note, _NOTE_COLUMNS)]:
        figure.set_figheight(figure.get_figheight() + _NOTE_LINE * len(lines))
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", ma="left", size=9, **AS_TYPED)
    return figure


def _draw_curve(ax: Axes, curve: pd.DataFrame, unit: str | None) -> None:
    below = curve.attrs.get("below", 1)
    curve = curve.sort_values("time")
    ax.fill_between(
        curve["time"], curve["low"], curve["high"], color=COLORS["guide"], alpha=0.35, lw=0
    )
    if "range_low" in curve:
        label = "range over draws of the numbers"
        for end in ("range_low", "range_high"):
            (line,) = ax.plot(curve["time"], curve[end], "--", color=COLORS["collapse"], lw=1)
        ax.legend([line], [label], loc="upper left", fontsize=9)
    ax.plot(curve["time"], curve["risk"], color=COLORS["collapse"], lw=1.5)
    ax.set_xlabel(with_unit("time", unit), **AS_TYPED)
    ax.set_ylabel(textwrap.fill(f"risk of {wording.loss(below)}", 22))
    method = curve["method"].iloc[0]
    title = f"method: {method}"
    if method == "simulation" and not curve["risk"].any():
        title += " (no run was lost)"
    ax.set_title(title, loc="left")
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    small = curve.filter(like="high").to_numpy().max() < wording.SMALL
    ax.yaxis.set_major_formatter("{x:.3g}" if small else _percent)


def _percent(share: float, _: float) -> str:
    return f"{100 * share:g}%"


def viability_chart(curve: pd.DataFrame, patches: pd.DataFrame, unit: str | None) -> Figure:
    """What `Viability.plot` draws. Of more than 40 patches, the 40 likeliest to be empty."""
    rows = patches[patches["empty"].rank(method="first", ascending=False) <= _MOST_PATCHES]
    labels = [textwrap.fill(name, 24) for name in rows.index]
    height = 0.9 + len(rows) * 0.18 * max(label.count("\n") + 1 for label in labels)
    figure = plt.figure(figsize=(_WIDTH, 2.8 + height), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[2.8, height])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _draw_curve(top.subplots(), curve, unit)
    left, right = bottom.subplots(1, 2)
    _label_rows(left, labels)
    _label_rows(right, [""] * len(labels))
    _dots(left, rows["empty"], rows["empty_low"], rows["empty_high"], COLORS["collapse"])
    ends = rows[["p05", "p95"]].clip(upper=OPEN_CAP)  # where counting stops
    _dots(right, rows["median"], ends["p05"], ends["p95"], COLORS["exact"])
    if uncounted := [row for row, size in enumerate(rows["p95"]) if size > OPEN_CAP]:
        right.plot([OPEN_CAP] * len(uncounted), uncounted, ">", color=COLORS["exact"], ms=6)
        right.set_title("an arrow is a size beyond counting", loc="right", size="small")
    left.xaxis.set_major_formatter(_percent)
    left.set(xlabel="chance of being empty", xlim=(0, max(0.05, 1.05 * rows["empty_high"].max())))
    right.set(xlabel="animals: median, 5% to 95%", xlim=(0, None))
    some = f"the {len(rows)} of {len(patches)} patches likeliest to be empty"
    which = "each patch" if len(rows) == len(patches) else some
    bottom.suptitle(f"{which} at time {curve['time'].max():g}", size="medium")
    return _with_notes(figure, curve)


def _dots(ax: Axes, value: pd.Series, low: pd.Series, high: pd.Series, colour: str) -> None:
    ax.hlines(range(len(value)), low, high, color=colour, lw=1.5)
    ax.plot(value, range(len(value)), "o", color=colour, ms=5, clip_on=False)


def action_chart(table: pd.DataFrame, limits: tuple[float, float] | None = None) -> Figure:
    """Each action's risk reduction, or its gain in the expected minimum, with its interval.

    `table` is a ranking's. Of more than 25 rows, the first 20 and the last 5 are drawn. A
    reduction is in percentage points, unless all are tiny and no `limits` are given. If the
    landscape had draws, a pale band shows the range over them.
    """
    first = _MOST_ROWS - _LAST_ROWS
    rows = pd.concat([table[:first], table[first:].tail(_LAST_ROWS)], ignore_index=True)
    effect = "reduction"
    scale = 100
    label = _POINTS
    if "gain" in rows:
        effect = "gain"
        scale = 1
        label = "gain in expected minimum (animals)"
    elif not limits and rows[["low", "high"]].abs().max(axis=None) < wording.SMALL:
        scale = 1
        label = "risk reduction"
    figure, ax = _row_axes(rows["action"].tolist(), label)
    if "range_low" in rows and rows["range_low"].notna().any():
        ends = scale * rows["range_low"], scale * rows["range_high"]
        ax.hlines(rows.index, *ends, color=COLORS["guide"], lw=7, alpha=0.25, label=" over draws")
    for verdict, (colour, marker) in _VERDICTS.items():
        some = rows[rows["verdict"] == verdict]
        ax.hlines(some.index, scale * some["low"], scale * some["high"], color=colour, lw=1.5)
        ax.plot(scale * some[effect], some.index, marker, color=colour, ms=5, label=verdict)
    if len(rows) < len(table):
        ax.axhline(first - 0.5, color=COLORS["guide"], ls=":", lw=1)
        ax.set_title(f"{len(table) - len(rows)} more at the dotted line", fontsize=10)
    figure.legend(loc="outside upper right", ncols=4, handletextpad=0, columnspacing=1)
    if limits:
        ax.set_xlim(limits)
    return _with_notes(figure, table)


def doubt_chart(actions: Sequence[str], reductions: ArrayLike) -> Figure:
    """The risk reduction for each action (columns) in each draw of a landscape (rows).

    A star marks the action that does best in each draw, if any lowers the risk.
    """
    points = 100 * np.asarray(reductions, dtype=float)
    figure, ax = _row_axes(actions, _POINTS, height=0.42)
    heights = np.arange(len(actions)) + np.linspace(-0.25, 0.25, len(points))[:, None]
    best = (points == points.max(axis=1, keepdims=True)) & (points > 1e-6 * abs(points).max())
    ax.plot(points[~best], heights[~best], "o", color=COLORS["guide"], ms=4, label="one draw")
    ax.plot(points[best], heights[best], "*", color=COLORS["exact"], ms=9, label="its best action")
    figure.legend(loc="outside upper right", ncols=2, handletextpad=0, columnspacing=1)
    return figure


def elasticity_chart(table: pd.DataFrame) -> Figure:
    """The first 25 rows of `tiplab.landscape_elasticities`, each with its interval."""
    rows = table.dropna(subset="elasticity")[:_MOST_ROWS]
    if rows.empty:
        raise ValueError("no elasticity could be estimated, so there is nothing to draw.")
    of = {"risk": " of the risk", "minimum": " of the expected minimum"}
    figure, ax = _row_axes(list(rows.index), "elasticity" + of.get(table.attrs.get("measure"), ""))
    _dots(ax, rows["elasticity"], rows["low"], rows["high"], COLORS["exact"])
    return _with_notes(figure, table)


def _row_axes(rows: Sequence[str], label: str, height: float = 0.25) -> tuple[Figure, Axes]:
    labels = [textwrap.fill(row, 48) for row in rows]
    lines = max(each.count("\n") + 1 for each in labels)
    size = _WIDTH, 1.1 + len(labels) * max(height, 0.17 * lines)
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    _label_rows(ax, labels)
    ax.axvline(0, color=COLORS["guide"], lw=0.8)
    ax.set_xlabel(label)
    return figure, ax


def _label_rows(ax: Axes, labels: Sequence[str]) -> None:
    ax.set_yticks(range(len(labels)), labels, fontsize=10, **AS_TYPED)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
