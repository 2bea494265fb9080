"""Pictures of a spread: place against time on a row, and a map on a lattice or any graph."""

from collections.abc import Hashable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

import tipcore as tc
import tipmodel
from tiplab.page import COLORS
from tiplab.plots._axes import figure_of, with_unit
from tipmodel import Floats

__all__ = ["place_and_time", "spread", "spread_map"]

_STANDING = "#D9EFE6"  # a patch that has not tipped: a pale form of the colour of recovery
_MOST_NAMED = 25  # more names than this would overlap
_MOST_SPRUNG = 500  # patches: a layout by springs takes seconds beyond this


def spread(
    result: xr.DataArray,
    network: tc.Model | nx.Graph | None = None,
    *,
    run: int | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a spread in the way that suits its network: `place_and_time`, or else `spread_map`.

    The first is for a row or a ring whose patches are in order, or if no network is given.
    """
    if network is not None:
        graph = _graph(network, _checked(result).sizes["patch"])
        place = {node: i for i, node in enumerate(graph)}
        if any(abs(place[a] - place[b]) not in (1, len(graph) - 1) for a, b in graph.edges):
            return spread_map(result, graph, run=run, unit=unit, ax=ax)
    return place_and_time(result, run=run, unit=unit, ax=ax)


def place_and_time(
    result: xr.DataArray, *, run: int | None = None, unit: str | None = None, ax: Axes | None = None
) -> Figure:
    """Place along a row against time, so that a front is a line and its slope is its speed.

    Parameters
    ----------
    result : xarray.DataArray
        Counts from `tiplab.simulate`, or phases from an emulator's, are drawn as an image of one
        run. `tiplab.tipping_times` are drawn as a median and a band that holds 90% of runs.
    run : int, optional
        The position of the one run to draw. For counts the default is the first.
    unit : str, optional
        Of time, for the label.
    ax : matplotlib.axes.Axes, optional
    """
    result = _checked(result)
    ax = ax or plt.subplots(layout="constrained")[1]
    place = np.arange(result.sizes["patch"]) + 1
    if "time" in result.dims:
        one = _one_run(result, run or 0).sortby("time").transpose("patch", "time")
        style: dict[str, Any] = dict(cmap="Greens", vmin=0, shading="nearest", rasterized=True)
        image = ax.pcolormesh(one["time"].values, place, one.values.astype(float), **style)
        bar = figure_of(ax).colorbar(
            image, ax=ax, label="phase" if one.dtype == bool else "animals"
        )
        if one.dtype == bool:
            image.set(cmap=ListedColormap(plt.get_cmap("Greens")([0.0, 0.6])), clim=(0, 1))
            bar.set_ticks([0.25, 0.75], labels=["low", "high"])
    else:
        times = np.atleast_2d((result if run is None else _one_run(result, run)).values)
        end = _end_of(result)
        early, middle, late = np.quantile(times, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
        colour = COLORS["collapse"]
        if len(times) > 1:
            band = np.minimum(early, end), np.minimum(late, end)
            ax.fill_betweenx(place, *band, color=colour, alpha=0.2, lw=0, label="90% of runs")
        label, unchanged = _words(result, len(times))
        ax.plot(middle, place, "o", ms=3.5, color=colour, label=label)
        if (standing := np.isinf(middle)).any():
            style = {"ms": 4, "color": COLORS["recovery"], "clip_on": False, "label": unchanged}
            ax.plot(np.full(standing.sum(), end), place[standing], ">", **style)
        ax.set_xlim(0, end)
        ax.legend()
    ax.set_xlabel(with_unit("time", unit), parse_math=False)
    ax.set_ylabel("place (patch)")
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return figure_of(ax)


def spread_map(
    result: xr.DataArray,
    network: tc.Model | nx.Graph,
    *,
    positions: Mapping[Hashable, tuple[float, float]] | None = None,
    run: int | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A map of the patches, each coloured by the time at which it tipped.

    Parameters
    ----------
    result : xarray.DataArray
        From `tiplab.tipping_times`. The median over the runs is drawn.
    network : tipcore.Model or networkx.Graph
        Nodes that are pairs of whole numbers, as in ``nx.grid_2d_graph``, are drawn as cells.
    positions : mapping, optional
        From each node to its (x, y). By default the nodes' attribute ``pos``, or else a layout.
    run, unit, ax
        As in `place_and_time`.
    """
    if "time" in _checked(result).dims:
        raise ValueError("a map shows when each patch tipped: give the result of tipping_times.")
    graph = _graph(network, result.sizes["patch"])
    times = np.atleast_2d((result if run is None else _one_run(result, run)).values)
    middle = np.quantile(times, 0.5, axis=0, method="inverted_cdf")
    latest = middle[np.isfinite(middle)].max(initial=0) or _end_of(result)
    shades = plt.get_cmap("magma").with_extremes(bad=_STANDING)
    style = {"cmap": shades, "norm": Normalize(0, latest)}
    ax = ax or plt.subplots(layout="compressed")[1]
    cells = None if positions else _cells(graph)
    if cells is None:
        image = _draw_nodes(ax, graph, _places(graph, positions), middle, style)
    else:
        image = _draw_cells(ax, cells, middle, style)
    label, unchanged = _words(result, len(times))
    bar = figure_of(ax).colorbar(image, ax=ax)
    bar.set_label(with_unit(label, unit), parse_math=False)
    if np.isinf(middle).any():
        key = Patch(facecolor=_STANDING, edgecolor=COLORS["guide"], label=unchanged)
        ax.legend(handles=[key], loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return figure_of(ax)


def _draw_cells(ax: Axes, cells: Any, times: Floats, style: dict[str, Any]) -> Any:
    corner = cells.min(axis=0)
    shape = np.ptp(cells, axis=0) + 1
    grid = np.full(shape, np.nan)
    present = np.zeros(shape)
    filled = tuple((cells - corner).T)
    grid[filled] = times
    present[filled] = 1
    (bottom, left), (top, right) = corner - 0.5, corner + shape - 0.5
    extent = left, right, bottom, top
    image = ax.imshow(grid, origin="lower", extent=extent, interpolation="nearest", **style)
    if not present.all():
        gaps = np.dstack([np.ones((*shape, 3)), 1 - present])  # white where there is no patch
        ax.imshow(gaps, origin="lower", extent=extent, interpolation="nearest")
    ax.set(xlabel="column", ylabel="row")
    ax.locator_params(integer=True)
    return image


def _draw_nodes(ax: Axes, graph: nx.Graph, xy: Floats, times: Floats, style: dict[str, Any]) -> Any:
    place = dict(zip(graph, xy, strict=True))
    lines = [(place[a], place[b]) for a, b in graph.edges]
    ax.add_collection(LineCollection(lines, colors="0.75", linewidths=0.7, zorder=1))
    area = float(np.clip(8000 / len(graph), 6, 250))
    edge: dict[str, Any] = {"edgecolors": COLORS["guide"], "linewidths": 0.4, "plotnonfinite": True}
    dots = ax.scatter(xy[:, 0], xy[:, 1], area, times, zorder=2, **edge, **style)
    for node in graph if len(graph) <= _MOST_NAMED else ():
        if isinstance(node, str):
            beside: dict[str, Any] = {"textcoords": "offset points", "parse_math": False}
            ax.annotate(node, tuple(place[node]), (0, 11), ha="center", **beside)
    ax.margins(0.08)
    ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
    return dots


def _cells(graph: nx.Graph) -> Any:
    """The nodes as rows and columns, if they fill at least a quarter of a grid."""
    if not all(isinstance(node, tuple) and len(node) == 2 for node in graph):
        return None
    if not all(isinstance(x, int | np.integer) for node in graph for x in node):
        return None
    cells = np.array(list(graph))
    return cells if np.prod(np.ptp(cells, axis=0) + 1.0) <= 4 * len(cells) else None


def _places(graph: nx.Graph, positions: Any) -> Floats:
    if positions is None:
        positions = nx.get_node_attributes(graph, "pos")
        if len(positions) < len(graph) <= _MOST_SPRUNG:
            positions = nx.spring_layout(graph, weight=None, seed=0)
        elif len(positions) < len(graph):
            positions = nx.circular_layout(graph)
    if missing := [node for node in graph if node not in positions]:
        raise ValueError(f"positions has no entry for the node {missing[0]!r}.")
    return np.array([positions[node] for node in graph], dtype=float)


def _graph(network: Any, count: int) -> nx.Graph:
    if isinstance(network, nx.Graph):
        graph = nx.Graph(network)
    else:
        model = tipmodel.checked_model(network)
        names = model.names or range(len(model.patches))
        graph = nx.empty_graph(names)
        graph.add_edges_from((names[i], names[j]) for i, j in np.transpose(model.links.nonzero()))
    if len(graph) != count:
        raise ValueError(f"the network has {len(graph)} patches, and the result has {count}.")
    return graph


def _checked(result: Any) -> xr.DataArray:
    if not isinstance(result, xr.DataArray) or "patch" not in result.dims:
        raise TypeError(
            "give the result of tipping_times or of simulate, with its dimension patch."
        )
    if extra := set(result.dims) - {"run", "time", "patch"}:
        raise ValueError(f"the result has the dimension {extra.pop()!r}: select one value of it.")
    return result.transpose(..., "patch")


def _one_run(result: xr.DataArray, run: int) -> xr.DataArray:
    count = result.sizes.get("run", 1)
    if tipmodel.checked_whole("run", run, 0) >= count:
        raise ValueError(f"run is {run}: the result has the runs 0 to {count - 1}.")
    return result.isel(run=run, missing_dims="ignore")


def _end_of(times: xr.DataArray) -> float:
    """Where to end the axis of time: at the horizon if some patch outlasted it."""
    finite = np.isfinite(times.values)
    horizon = times.attrs.get("horizon", np.inf)
    if finite.all() or horizon == np.inf:
        horizon = 1.05 * times.values[finite].max(initial=0)
    return float(horizon or 1)


def _words(times: xr.DataArray, runs: int) -> tuple[str, str]:
    """What to call the times that are drawn, and the patches that have none."""
    name, never = "tipping time", "not tipped"
    if times.name == "recovery_time":
        name, never = "recovery time", "not recovered"
    return f"median {name}" if runs > 1 else name, never
