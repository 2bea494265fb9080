"""A family of curves that can be told apart without colour."""

import itertools
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tiplab.plots._axes import figure_of


def family(curves: Mapping[str, xr.DataArray], ax: Axes | None = None, **settings: Any) -> Figure:
    """Draw each one-dimensional array against its coordinate, with a legend above the figure.

    `settings` go to ``Axes.set``. Panels of one figure share the legend of the first.
    """
    if ax is None:
        ax = plt.subplots()[1]
    shades = plt.get_cmap("magma")(np.linspace(0.05, 0.68, len(curves)))
    dashes = itertools.cycle(["-", "--", "-.", ":"])
    for (label, values), shade in zip(curves.items(), shades, strict=True):
        (along,) = values.dims
        ax.plot(values[along], values, ls=next(dashes), color=shade, label=label)
    ax.set(**settings)
    figure = figure_of(ax)
    if len(curves) > 1 and not figure.legends:
        figure.legend(loc="outside upper center", ncols=2 if len(curves) == 4 else 3)
    return figure
