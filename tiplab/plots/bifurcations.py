"""The picture of a bifurcation diagram."""

import itertools
from collections.abc import Hashable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tiplab.meanfield import BifurcationDiagram
from tiplab.page import COLORS
from tiplab.plots._axes import figure_of
from tipmodel.places import checked_patches, positions_of

__all__ = ["diagram"]

_STYLES: dict[str, dict[str, Any]] = {
    "stable": {"color": COLORS["exact"], "lw": 2},
    "unstable": {"color": COLORS["guide"], "lw": 1.5, "ls": "--"},
    "tipping point": {"color": COLORS["collapse"], "marker": "o", "ls": "", "zorder": 3},
    "other fold": {"color": COLORS["guide"], "marker": "o", "mfc": "white", "ls": "", "zorder": 3},
}


def diagram(
    result: BifurcationDiagram, patch: Hashable | None = None, *, ax: Axes | None = None
) -> Figure:
    """Steady sizes against the parameter: solid if stable, dashed if not, with dots at the folds.

    Parameters
    ----------
    result : BifurcationDiagram
        From `tiplab.meanfield.bifurcation_diagram`.
    patch : int or str, optional
        The position or the name of the patch to show. The default is the total of all patches.
    ax : matplotlib.axes.Axes, optional
    """
    if not isinstance(result, BifurcationDiagram):
        raise TypeError("give the result of tiplab.meanfield.bifurcation_diagram.")
    chosen, label = _chosen(result, patch)
    ax = ax or plt.subplots(layout="constrained")[1]
    drawn = set()
    for branch in result.branches:
        sizes = branch.sizes[:, chosen].sum(axis=1)
        first = 0
        for stable, steps in itertools.groupby(branch.stable[:-1] & branch.stable[1:]):
            kind = "stable" if stable else "unstable"
            last = first + len(list(steps))
            ax.plot(branch.parameter[first : last + 1], sizes[first : last + 1], **_STYLES[kind])
            drawn.add(kind)
            first = last
    for fold in result.folds:
        kind = "tipping point" if fold.tipping else "other fold"
        ax.plot(fold.parameter, np.array(fold.sizes)[chosen].sum(), **_STYLES[kind])
        drawn.add(kind)
    keys = [Line2D([], [], label=kind, **style) for kind, style in _STYLES.items() if kind in drawn]
    ax.legend(handles=keys)
    ax.set_xlabel(result.name, parse_math=False)
    ax.set_ylabel(label, parse_math=False)
    return figure_of(ax)


def _chosen(result: BifurcationDiagram, patch: Any) -> tuple[list[int], str]:
    """The positions of the patches to add up, and the label of their axis."""
    k = result.branches[0].sizes.shape[1]
    if patch is None:
        return list(range(k)), f"steady {'total' if k > 1 else 'size'} (animals)"
    (i,) = positions_of(checked_patches([patch]), k, result.patch_names, "diagram")
    return [i], f"steady size of {f'patch {i + 1}' if patch == i else patch} (animals)"
