"""Maps that divide into verdicts: where a link helps, and which category of threat applies."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from tiplab.page import COLORS


def link_map(gain: xr.DataArray) -> Figure:
    """The factor by which a link changes the time to extinction, over ``D`` and ``beta1``."""
    figure, ax = plt.subplots(figsize=(6.4, 4))
    x = gain.D
    y = gain.beta1
    z = gain.transpose("beta1", "D")
    levels = 2 ** np.arange(-1, 3.1, 0.25)
    filled = ax.contourf(x, y, z, levels, norm=LogNorm(0.5, 8), cmap="magma_r")
    ax.contour(x, y, z, [1], colors=COLORS["exact"])
    ax.text(0.97, 0.95, "the link helps", transform=ax.transAxes, ha="right", va="top", c="white")
    ax.text(0.03, 0.05, "the link harms", transform=ax.transAxes)
    ax.set(xscale="log", xlabel="dispersal $D$ (per lifetime)")
    ax.set_ylabel(r"habitat quality of patch 1, $\beta_1$")
    label = "time to extinction, linked ÷ unlinked"
    figure.colorbar(filled, label=label, ticks=[0.5, 1, 2, 4, 8], format="%g").minorticks_off()
    return figure


def category_map(ranks: ArrayLike, names: Sequence[str], start: Sequence[int]) -> Figure:
    """Shade each state (n₁, n₂) by its index into `names`, darkest first, and mark `start`."""
    figure, ax = plt.subplots(figsize=(6.4, 4.6))
    shades = plt.get_cmap("magma")(np.linspace(0.15, 0.97, len(names)))
    cmap = ListedColormap(shades)
    top = len(names) - 0.5
    ax.imshow(np.asarray(ranks).T, origin="lower", cmap=cmap, vmin=-0.5, vmax=top)
    ax.plot(*start, "o", ms=8, mfc="white", mec="black")
    ax.set(xlabel="animals now in patch 1, $n_1$", ylabel="animals now in patch 2, $n_2$")
    ax.locator_params(integer=True, nbins=6)
    keys = [
        Patch(fc=shade, ec="0.5", label=name) for shade, name in zip(shades, names, strict=True)
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return figure
