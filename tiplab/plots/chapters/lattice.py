"""The lattice of two-patch states: moves on it, probability over it, and its generator's bands."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

import tipcore as tc
from tiplab.page import COLORS, PATCH_COLORS

_INK = COLORS["exact"]
_GUIDE = COLORS["guide"]


def _label(ax: Axes) -> None:
    ax.set(xlabel="patch 1, $n_1$ (animals)", ylabel="patch 2, $n_2$ (animals)", aspect="equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _arrow(ax: Axes, tail: tuple[int, ...], head: tuple[int, ...], colour: str, gap: int) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "lw": 1.8, "shrinkA": gap, "shrinkB": gap}
    ax.annotate("", (head[0], head[1]), (tail[0], tail[1]), arrowprops=style)


def moves(model: tc.Model, states: list[tuple[int, int]]) -> Figure:
    """Arrows for the jumps out of each of `states`, labelled with the generator's rates."""
    figure, ax = plt.subplots(figsize=(6.4, 5.4))
    Q = tc.generator(model).toarray()
    ax.plot(*np.indices(model.shape).reshape(2, -1), ".", color=_GUIDE, ms=4, alpha=0.6)
    for state in states:
        rates = Q[model.index(state)]
        ax.plot(*state, "o", color=_INK, ms=7)
        for j in np.flatnonzero(rates > 0):
            end = model.state(int(j))
            step = np.subtract(end, state)
            _arrow(ax, state, end, _INK if step.all() else PATCH_COLORS[abs(step).argmax()], 2)
            x, y = end + 0.42 * step * ((0.8, 0.6) if step.all() else (1.1, 0.7))
            ax.text(x, y, f"{rates[j]:.1f}", ha="center", va="center", fontsize=10.5)
    ax.plot(0, 0, "X", color=COLORS["collapse"], ms=10)
    ax.text(0.3, 0.3, "extinction", fontsize=10.5)
    ax.set(xlim=(-1.2, model.cap[0] + 0.6), ylim=(-0.6, model.cap[1] + 0.6))
    _label(ax)
    return figure


def numbering(model: tc.Model) -> Figure:
    """Each state of a small model with its number f, joined in that order."""
    figure, ax = plt.subplots(figsize=(6.4, 3.8))
    states = [model.state(index) for index in range(model.size)]
    ring = {"boxstyle": "circle", "fc": "white", "ec": _INK}
    for f, state in enumerate(states, start=1):
        ax.text(state[0], state[1], str(f), ha="center", va="center", bbox=ring)
        if f < len(states):
            _arrow(ax, state, states[f], _GUIDE if states[f][0] == state[0] else "0.8", 12)
    _label(ax)
    ax.set(xlim=(-0.4, model.cap[0] + 0.4), ylim=(-0.4, model.cap[1] + 0.4), aspect=0.7)
    return figure


def probability_maps(
    panels: Mapping[str, ArrayLike], *, top: float, reach: int, mark: ArrayLike | None = None
) -> Figure:
    """Named distributions over (n₁, n₂), side by side on one colour scale that ends at `top`.

    The axes run to `reach`, and states beyond a distribution's cap are hatched. Each title gives
    the probability of extinction, which may be off the scale. `mark` is a point to star.
    """
    figure, axes = plt.subplots(
        1, len(panels), figsize=(6.4, 3.35 if len(panels) > 1 else 4.3), sharey=True, squeeze=False
    )
    for ax, (name, given) in zip(axes[0], panels.items(), strict=True):
        P = np.asarray(given)
        edges = (-0.5, reach + 0.5)
        ax.fill_between(edges, *edges, fc="white", ec="0.8", hatch="//", lw=0, zorder=-1)
        image = ax.imshow(P.T, origin="lower", cmap="magma_r", norm=PowerNorm(0.5, 0, top))
        if mark is not None:
            ax.plot(*np.asarray(mark), "*", ms=15, mfc="white", mec=_INK)
        ax.set(xlim=edges, ylim=edges, title=f"{name}\nextinct: {P[0, 0]:.1%}")
        _label(ax)
        ax.set_aspect("auto" if len(panels) > 1 else "equal")
        ax.label_outer()
    figure.colorbar(image, ax=axes, label="probability", extend="max", shrink=0.85, pad=0.03)
    return figure


def bands(model: tc.Model) -> Figure:
    """The nonzero entries of a two-patch generator, coloured by which counts change."""
    kinds = {
        "diagonal": "0.7",
        "birth or death\nin patch 1": PATCH_COLORS[0],
        "birth or death\nin patch 2": PATCH_COLORS[1],
        "dispersal": _INK,
    }
    rows, columns = tc.generator(model).nonzero()
    changed = np.not_equal(*(np.unravel_index(index, model.shape) for index in (rows, columns)))
    picture = np.full((model.size, model.size), np.nan)
    picture[rows, columns] = changed[0] + 2 * changed[1]
    figure, ax = plt.subplots(figsize=(6.4, 4.6))
    colours = ListedColormap(list(kinds.values()))
    ax.imshow(picture, cmap=colours, vmin=-0.5, vmax=3.5, interpolation="nearest", aspect="auto")
    ax.set(xlabel="to state (index)", ylabel="from state (index)")
    ax.set_title(f"{len(rows):,} nonzeros among {model.size**2:,} entries")
    ax.spines[:].set_visible(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    handles = [Patch(facecolor=colour, label=name) for name, colour in kinds.items()]
    figure.legend(handles=handles, loc="outside right center", handlelength=1)
    return figure
