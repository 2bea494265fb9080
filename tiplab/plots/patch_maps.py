"""A map of a landscape's patches and links, for two patches or for two hundred."""

import math
import textwrap
from collections.abc import Sequence

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from numpy.typing import ArrayLike

from tiplab.landscape import Landscape
from tiplab.page.style import COLORS, PATCH_COLORS
from tiplab.plots._axes import AS_TYPED
from tipmodel import Floats, coordinates_in_order

_FEW = 8  # patches, whose labels have room for their counts
_MOST_ARROWS = 24
_SIDES = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]


def patch_map(landscape: Landscape, positions: ArrayLike | None = None) -> Figure:
    """The patches as discs that grow with their populations, and the links as arrows.

    `positions` holds an (x, y) for each patch, and any labels are matched to the patches' names.
    By default they are the landscape's coordinates. If it has none, the patches stand round an
    ellipse, with linked ones near each other.

    Rates are written on the links if there are few. Of more than 24 links, only the two strongest
    out of each patch are drawn, as lines. A name that finds no room is left out. The title says
    so in both cases.
    """
    names = landscape.names
    k = len(names)
    rates = landscape.model.links.toarray()
    given = landscape.coordinates if positions is None else positions
    surveyed = positions is None and given is not None
    places = _ring(rates) if given is None else coordinates_in_order("positions", given, names, k)
    wide, tall = np.ptp(places, axis=0)
    height = min(3.9 + 0.3 * max(k - 6, 0), 6.8, max(3.9, 2 + 5 * tall / wide) if wide else 6.8)
    figure, ax = plt.subplots(figsize=(6.4, height), layout="constrained")
    shares = np.array(landscape.start) / max(*landscape.start, 1)
    largest = min(14 if surveyed else 22, 60 / math.sqrt(k))
    radii = np.sqrt(0.08 + 0.92 * shares) * largest
    colours = PATCH_COLORS if k <= len(PATCH_COLORS) else [COLORS["guide"]] * k
    for i in np.argsort(-radii, kind="stable"):  # so that no disc hides a smaller one
        ax.plot(
            *places[i], "o", ms=2 * radii[i], c=colours[i], mec="white", zorder=3, clip_on=False
        )

    notes = []
    links = int(np.count_nonzero(rates))
    if links <= _MOST_ARROWS:
        _arrows(ax, places, rates, radii, links <= (6 if surveyed else 12))
    else:
        notes.append(_lines(ax, places, rates))
    room = np.ptp(places, axis=0) * ((0.25, 0.25) if k <= _FEW else (0.1, 0.05))
    ax.update_datalim([places.min(axis=0) - room, places.max(axis=0) + room])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")
    if surveyed:
        ax.set(xlabel="x", ylabel="y")
    else:
        ax.set_axis_off()

    labels = [textwrap.fill(name, 16, break_long_words=False) for name in names]
    if k <= _FEW:
        labels = [f"{text}\n{_animals(n)}" for text, n in zip(labels, landscape.start, strict=True)]
    else:
        ends = {landscape.start[i]: radii[i] for i in (radii.argmin(), radii.argmax())}
        discs = [
            Line2D([], [], marker="o", ms=2 * r, ls="", c=COLORS["guide"]) for r in ends.values()
        ]
        figure.legend(discs, map(_animals, ends), loc="outside lower center", ncols=2)
    title = ax.set_title("\n" * len(notes) + " ", loc="left", fontsize=10)  # keeps its room
    if missing := _name(figure, ax, places, radii, labels, 10.5 if k <= _FEW else 9):
        notes.append(f"{missing} of {k} names found no room")
    title.set_text("\n".join(notes))
    return figure


def _animals(n: int) -> str:
    return "1 animal" if n == 1 else f"{n:,} animals"


def _ring(rates: Floats) -> Floats:
    k = len(rates)
    tree = nx.maximum_spanning_tree(nx.from_numpy_array(rates + rates.T))
    # Walking from the tips of the strongest links puts a chain of patches in its order.
    tips = sorted(tree, key=tree.degree)
    order = list(dict.fromkeys(i for tip in tips for i in nx.dfs_preorder_nodes(tree, tip)))
    first = math.pi * (1 - 1 / k) if k > 2 else math.pi
    angles = first - 2 * math.pi * np.argsort(order) / k
    width = 1.8 if k <= _FEW else 1
    return np.column_stack([width * np.cos(angles), np.sin(angles)]).round(9)


def _arrows(ax: Axes, places: Floats, rates: Floats, radii: Floats, labelled: bool) -> None:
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
        if labelled:
            dx, dy = places[j] - places[i]
            x, y = places[i] + 0.44 * np.array([dx, dy]) + 0.08 * np.array([dy, -dx])
            blank = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.text(x, y, f"{rates[i, j]:.3g}", ha="center", va="center", size=10, bbox=blank)


def _lines(ax: Axes, places: Floats, rates: Floats) -> str:
    """Draw the strongest links, and say which those are."""
    strongest = np.argsort(-rates, axis=1, kind="stable")[:, :2]
    drawn = [(i, j) for i, row in enumerate(strongest) for j in row if rates[i, j]]
    widths = [0.5 + 2 * rates[link] / rates.max() for link in drawn]
    ax.add_collection(LineCollection(list(places[drawn]), linewidths=widths, colors="0.8"))
    share = f"{len(drawn)} of {np.count_nonzero(rates):,}"
    return f"lines: the two strongest links out of each patch ({share})"


def _name(
    figure: Figure, ax: Axes, places: Floats, radii: Floats, labels: Sequence[str], size: float
) -> int:
    """Put each label beside its disc, clear of the other discs and labels. Count the failures."""
    figure.draw_without_rendering()
    point = figure.dpi / 72
    centres = ax.transData.transform(places) / point
    frame = np.divide(ax.get_window_extent().extents, point)
    taken = [np.r_[centre - r, centre + r] for centre, r in zip(centres, 0.9 * radii, strict=True)]
    taken += [np.divide(text.get_window_extent().extents, point) for text in ax.texts]
    missing = 0
    for i in np.argsort(-radii, kind="stable"):
        text = ax.annotate(
            labels[i],
            places[i],
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=size,
            in_layout=False,
            zorder=4,
            **AS_TYPED,
        )
        half = np.array(text.get_window_extent().size) / point / 2 + (1, 0)
        # The sides that face away from the middle come first, since the links are within.
        outward = places[i] - places.mean(axis=0)
        sides = np.array(sorted(_SIDES, key=lambda side: (all(side), -outward @ side)))
        towards = sides / np.linalg.norm(sides, axis=1, keepdims=True)
        offsets = np.vstack([towards * (radii[i] + gap) + sides * half for gap in (2, 14, 28)])
        boxes = np.hstack([centres[i] + offsets - half, centres[i] + offsets + half])
        covered = _overlap(boxes, np.array(taken)) + 4 * half.prod() - _overlap(boxes, frame[None])
        best = int(covered.round().argmin())
        if covered[best] > 0.4 * half.prod() and len(labels) > _FEW:
            text.remove()
            missing += 1
            continue
        text.set_position(offsets[best])
        taken.append(boxes[best])
        if best >= len(sides):
            end = offsets[best] - sides[best % len(sides)] * half
            leader = {"arrowstyle": "-", "lw": 0.6, "shrinkA": 0, "shrinkB": radii[i]}
            ax.annotate("", places[i], end, textcoords="offset points", arrowprops=leader)
    return missing


def _overlap(boxes: Floats, others: Floats) -> Floats:
    """The area that each box (left, bottom, right, top) shares with the others."""
    low = np.maximum(boxes[:, None, :2], others[:, :2])
    high = np.minimum(boxes[:, None, 2:], others[:, 2:])
    return np.asarray(np.maximum(high - low, 0).prod(axis=2).sum(axis=1))
