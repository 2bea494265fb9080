"""The paper's Figures 1 and 2: an emulator as circles joined by arrows."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch
from numpy.typing import ArrayLike

from tiplab.page import COLORS

_NUMBERS = {
    ("HH", "HL"): 1, ("HL", "LL"): 2, ("LL", "LH"): 3, ("LH", "HH"): 4,
    ("HH", "LH"): 5, ("LH", "LL"): 6, ("LL", "HL"): 7, ("HL", "HH"): 8,
}  # fmt: skip
_MEANINGS = {("LH", "HH"): "recovery", ("LH", "LL"): "collapse"}
# Four corners lie as they do in the plane of (n₁, n₂).
_LAYOUTS = {
    ("HH", "HL", "LH", "LL"): [(3.4, 2.2), (3.4, 0), (0, 2.2), (0, 0)],
    ("HH", "LH", "LL"): [(4.4, 0), (2.2, 0), (0, 0)],
}
_RADIUS = 0.36


def state_diagram(states: Sequence[str], rates: ArrayLike, title: str = "") -> Figure:
    """Draw the paper's emulator from its states and generator. Faster rates are thicker."""
    states = tuple(states)
    S = np.asarray(rates)
    if states not in _LAYOUTS:
        raise ValueError(
            f"the states are {states}: give those of tc.emulator(...) or its three_state()."
        )
    centres = dict(zip(states, np.array(_LAYOUTS[states]), strict=True))
    square = len(centres) == 4
    figure, ax = plt.subplots(figsize=(6.4, (3.7 if square else 1.5) + (0.3 if title else 0)))
    for name, (x, y) in centres.items():
        ax.add_patch(Circle((x, y), _RADIUS, facecolor="0.95", edgecolor="0.2", linewidth=1.5))
        ax.text(x, y, name, ha="center", va="center", fontsize=14, fontweight="bold")
    for pair, number in _NUMBERS.items():
        if set(pair) <= set(centres):
            start, end = (complex(*centres[name]) for name in pair)
            colour = COLORS[_MEANINGS.get(pair, "guide")]
            _arrow(ax, start, end, number, S[tuple(map(states.index, pair))], colour)
    xlim, ylim = ((-1.3, 4.7), (-0.6, 2.8)) if square else ((-0.5, 4.9), (-0.6, 0.6))
    ax.set(xlim=xlim, ylim=ylim, aspect="equal", title=title)
    ax.set_axis_off()
    return figure


def _arrow(ax: Axes, start: complex, end: complex, number: int, rate: float, colour: str) -> None:
    along = (end - start) / abs(end - start)
    left = 1j * along
    tail, head = start + _RADIUS * along + 0.13 * left, end - _RADIUS * along + 0.13 * left
    ax.add_patch(
        FancyArrowPatch(
            (tail.real, tail.imag),
            (head.real, head.imag),
            arrowstyle="-|>",
            mutation_scale=16,
            linewidth=min(0.4 + 6 * rate**0.5, 7),
            joinstyle="miter",
            capstyle="butt",
            color=colour,
        )
    )
    label = (start + end) / 2 + 0.26 * left
    ax.text(
        label.real,
        label.imag,
        f"$r_{number}$ = {rate:#.3g}",
        ha=("right", "center", "left")[round(left.real) + 1],
        va=("top", "center", "bottom")[round(left.imag) + 1],
    )
