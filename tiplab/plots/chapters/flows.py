"""Pictures of the mean field: potentials, branches of steady states, and the phase plane."""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

import tipcore as tc
from tiplab import meanfield
from tiplab.page import COLORS, PATCH_COLORS
from tipmodel import Floats

_INK = COLORS["exact"]
_BASINS = {
    "both lost": to_rgba(COLORS["collapse"], 0.55),
    "one lost": to_rgba(COLORS["guide"], 0.4),
    "both thrive": to_rgba(COLORS["recovery"], 0.13),
}


def _mark(ax: Axes, points: ArrayLike, stable: bool) -> None:
    """Filled circles for stable steady states, open ones for the rest."""
    x, y = np.reshape(points, (-1, 2)).T
    face, label = (_INK, "stable") if stable else ("white", "not stable")
    (dots,) = ax.plot(x, y, "o", ms=7, mfc=face, mec=_INK, clip_on=False, zorder=5, label=label)
    dots.set_in_layout(False)


def valleys(potential: Callable[[Floats, float], Floats], beta: float) -> Figure:
    """Draw ``potential(X, beta)`` of one patch, whole and close up, with its steady states."""
    figure, (whole, close) = plt.subplots(1, 2, figsize=(6.4, 3.3))
    X = np.linspace(0, 2.7, 400)
    stable = [1 + beta**0.5] if beta > 0 else []
    others = [1 - beta**0.5] if 0 <= beta < 1 else []
    if beta < 1:
        stable.append(0.0)
    else:
        others.append(0.0)
    for ax, right, bottom, top in [(whole, 2.7, -1.95, 0.7), (close, 1.6, -0.03, 0.11)]:
        ax.plot(X, potential(X, beta), color=COLORS["guide"])
        for sizes, is_stable in [(stable, True), (others, False)]:
            points = np.column_stack([sizes, potential(np.array(sizes), beta)])
            _mark(ax, [(x, U) for x, U in points if x < right and bottom < U < top], is_stable)
        ax.set(xlim=(-0.08, right), ylim=(bottom, top), xlabel=r"scaled size $X = \rho/N$")
    whole.set(title="whole curve", ylabel="potential $U$ (per lifetime)")
    close.set(title="close up", yticks=[0, 0.05, 0.1])
    whole.legend(loc="lower left", handletextpad=0.1, borderaxespad=0)
    return figure


def bifurcation_diagram(N: int) -> Figure:
    """The steady states of one patch, 0 and N(1 ± √β), against habitat quality."""
    figure, ax = plt.subplots()
    root = np.linspace(0, 1, 100)
    ax.axvspan(0, 1, color=COLORS["guide"], alpha=0.12, lw=0)
    ax.plot(1.4 * root**2, N * (1 + 1.4**0.5 * root), color=_INK, label="stable")
    ax.plot(root**2, N * (1 - root), "--", color=_INK, label="unstable")
    ax.plot([-0.4, 1], [0, 0], color=_INK)
    ax.plot([1, 1.4], [0, 0], "--", color=_INK)
    fall = {"arrowstyle": "-|>", "color": COLORS["collapse"], "lw": 2}
    ax.annotate("", (-0.02, 0.04 * N), (-0.02, 0.96 * N), arrowprops=fall)
    ax.text(-0.05, N, "tipping point", ha="right", va="center")
    ax.text(0.42, 1.46 * N, "carrying capacity $K$")
    ax.text(0.47, 0.4 * N, "threshold $A$")
    for beta, text in [(-0.2, "extinction"), (0.5, "strong Allee effect"), (1.2, "weak")]:
        ax.text(beta, 2.35 * N, text, ha="center")
    ax.set(xlim=(-0.4, 1.4), ylim=(-0.1 * N, 2.55 * N), xlabel=r"habitat quality $\beta$")
    ax.set_ylabel("steady size (animals)")
    ax.legend(loc="center right", handlelength=1.5)
    return figure


def phase_plane(model: tc.Model, starts: Floats, thriving: ArrayLike, path: Floats) -> Figure:
    """Basins, nullclines and steady states of two patches, with one trajectory.

    Parameters
    ----------
    starts : array of shape (rows, columns, 2)
        A grid of sizes.
    thriving : array of shape (rows, columns)
        How many patches thrive in the end, from each start.
    path : array of shape (times, 2)
        The trajectory to draw.
    """
    figure, ax = plt.subplots(figsize=(6.4, 4.4))
    x, y = starts[..., 0], starts[..., 1]
    for count, colour in enumerate(_BASINS.values()):
        ax.contourf(x, y, np.equal(thriving, count), [0.5, 1.5], colors=[colour])
    for i, dashes in enumerate(["solid", "dashed"]):
        change = meanfield.growth(model, starts)[..., i]
        ax.contour(x, y, change, [0], colors=PATCH_COLORS[i], linewidths=1.4, linestyles=dashes)
        ax.plot([], [], color=PATCH_COLORS[i], lw=1.4, ls=dashes, label=f"patch {i + 1} steady")
    ax.plot(*path.T, color=_INK, label="path")
    ax.plot(*path[0], "*", ms=13, color=_INK, label="start")
    states = meanfield.steady_states(model)
    for stable in (True, False):
        _mark(ax, [s.sizes for s in states if (s.kind == "stable") == stable], stable)
    ticks = np.arange(0, x.max() + 1, 5)
    ax.set(xticks=ticks, yticks=ticks, xlim=(0, x.max()), ylim=(0, y.max()))
    ax.set(xlabel=r"patch 1, $\rho_1$ (animals)", ylabel=r"patch 2, $\rho_2$ (animals)")
    basins = [Patch(facecolor=colour, label=name) for name, colour in _BASINS.items()]
    handles = [*basins, *ax.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside right center")
    return figure
