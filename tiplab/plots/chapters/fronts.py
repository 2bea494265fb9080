"""Pictures for travelling cascades: speeds, pinning, the map of regimes, holes and shortcuts."""

from collections.abc import Callable, Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from tiplab.page import COLORS
from tiplab.plots import spreads
from tipmodel import Floats

_HABITAT = r"habitat quality $\beta$"
_TURN = 1 / 9  # the habitat at which a front turns round


def two_rows(runs: Mapping[str, xr.DataArray]) -> Figure:
    """Place against time for each run, one above the other."""
    figure, axes = plt.subplots(len(runs), figsize=(6.4, 4.9), sharex=True)
    for ax, (title, counts) in zip(axes, runs.items(), strict=True):
        spreads.place_and_time(counts, unit="lifetimes", ax=ax)
        ax.set_title(title)
        ax.label_outer()
    return figure


def speeds(on_row: xr.DataArray, formula: Callable[[Floats], Floats]) -> Figure:
    """The speeds of fronts against ``beta``, beside those of the continuum."""
    figure, ax = plt.subplots(figsize=(6.4, 3.6))
    beta = np.linspace(0, float(on_row["beta"].max()), 300)
    ax.axhline(0, color=COLORS["guide"], lw=1)
    ax.plot(beta, formula(beta), color=COLORS["exact"], lw=1.5, label="smooth front")
    kinds = [
        ("recovery spreads", on_row > 0, "^", COLORS["recovery"]),
        ("pinned", on_row == 0, "s", COLORS["guide"]),
        ("collapse spreads", on_row < 0, "v", COLORS["collapse"]),
    ]
    for label, chosen, marker, colour in kinds:
        ax.plot(on_row["beta"][chosen], on_row[chosen], marker, color=colour, label=label)
    ax.set(xlabel=_HABITAT, ylabel="speed $v$ (patches per lifetime)")
    ax.legend(loc="lower right")
    return figure


def edge_growth(growth: Callable[[Floats, float], Floats], rates: Sequence[float]) -> Figure:
    """The growth of the last full patch at each rate of dispersal, with its stable state."""
    figure, axes = plt.subplots(1, len(rates), figsize=(6.4, 2.9), sharey=True)
    X = np.linspace(0.6, 1.35, 400)
    for ax, D in zip(axes, rates, strict=True):
        change = growth(X, D)
        ax.axhline(0, color=COLORS["guide"], lw=1)
        ax.plot(X, change, color=COLORS["exact"])
        for i in np.flatnonzero(np.diff(change > 0)):
            fill = COLORS["recovery"] if change[i] > 0 else "white"
            ax.plot(X[i], 0, "o", ms=8, color=COLORS["recovery"], mfc=fill)
        ax.set(title=f"$D$ = {D:g}", xlabel="size $X$", ylim=(-0.07, 0.06))
    axes[0].set_ylabel("growth $dX/dt$\n(per lifetime)")
    return figure


def regimes(beta: Floats, pinned_below: Floats, together_above: Floats, length: int) -> Figure:
    """The map over habitat and dispersal, for a row of `length` patches."""
    figure, ax = plt.subplots(figsize=(6.4, 4.4))
    bottom = 0.003
    top = 300
    right = float(beta.max())
    for ends, name in [((0, _TURN), "collapse"), ((_TURN, right), "recovery")]:
        ax.axvspan(*ends, color=COLORS[name], alpha=0.3, lw=0)
    ax.fill_between(beta, bottom, pinned_below, facecolor="0.88", edgecolor=COLORS["exact"])
    style = {"facecolor": "#DCD6EE", "edgecolor": COLORS["exact"]}
    ax.fill_between(beta, together_above, top, **style)  # type: ignore[arg-type]
    lowest, middle = np.interp([0.055, 0.36], beta, np.sqrt(pinned_below * together_above))
    labels = [
        (0.055, lowest, "dominoes"),
        (0.36, middle, "rescue: gaps refill"),
        (0.2, 0.011, "pinned: gaps stay as they are"),
        (0.3, np.sqrt(top * together_above.max()), f"all {length} stand or fall together"),
    ]
    for x, y, text in labels:
        ax.text(x, y, text, ha="center", va="center")
    ax.set(xlim=(0, right), ylim=(bottom, top), yscale="log")
    ax.set(xlabel=_HABITAT, ylabel="dispersal $D$ (per lifetime)")
    return figure


def creep(times: xr.DataArray, solved: xr.DataArray, waits: xr.DataArray) -> Figure:
    """Tipping times along a row, and the wait for one step against ``N``: solved, and in runs."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(6.4, 3.5))
    for run, dashes in zip(times, ["-", "--", ":"], strict=False):
        fallen = np.arange(1, len(run) + 1)
        left.step(np.sort(run), fallen, dashes, where="post", color=COLORS["collapse"], lw=1.5)
    left.set(xlabel="time (lifetimes)", ylabel="patches fallen")
    right.plot(solved["N"], solved, color=COLORS["exact"], label="one patch, solved")
    error = 2 * waits.std("run") / np.sqrt(waits.sizes["run"])
    style = {"fmt": "o", "color": COLORS["collapse"], "label": "row, simulated"}
    right.errorbar(waits["N"], waits.mean("run"), error, **style)
    right.set(xlabel="scale $N$ (animals)", ylabel="wait for a step (lifetimes)", yscale="log")
    right.legend(loc="upper left")
    return figure


def holes(sizes: Floats, times: Sequence[float], critical: float) -> Figure:
    """A square lattice at several times, with a circle of the critical radius."""
    figure, axes = plt.subplots(1, len(times), figsize=(6.4, 2.9), sharey=True)
    side = round(np.sqrt(sizes.shape[-1]))
    ends = (0.5, side + 0.5) * 2
    for ax, time, each in zip(axes, times, sizes, strict=True):
        grid = each.reshape(side, side)
        image = ax.imshow(grid, cmap="Greens", vmin=0, vmax=1.6, origin="lower", extent=ends)
        centre = ((side + 1) / 2,) * 2
        ax.add_patch(Circle(centre, critical, fill=False, ls="--", color=COLORS["exact"], lw=1.2))
        ax.set(title=f"{time:g} lifetimes", xlabel="column")
    axes[0].set_ylabel("row")
    figure.colorbar(image, ax=axes, label="size $X$", shrink=0.6, aspect=12)
    return figure


def shortcuts(gained: xr.DataArray) -> Figure:
    """The patches that a front has taken against ``time``, for each ``beta`` and ``shortcuts``."""
    figure, axes = plt.subplots(1, gained.sizes["beta"], figsize=(6.4, 3.3), sharey=True)
    for ax, beta in zip(axes, gained["beta"].values, strict=True):
        name = "collapse" if beta < _TURN else "recovery"
        for count, dashes in zip(gained["shortcuts"].values, ["-", "--", ":"], strict=True):
            line = gained.sel(beta=beta, shortcuts=count)
            ax.plot(line["time"], line, dashes, color=COLORS[name])
            if ax is axes[0]:
                ax.plot([], dashes, color=COLORS["exact"], label=f"{count or 'no'} shortcuts")
        ax.set_title(rf"$\beta$ = {beta:g}" + f"\n{name}")
    axes[0].set_ylabel("patches taken\nby the front")
    figure.supxlabel("time (lifetimes)")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def two_maps(cases: Mapping[str, tuple[xr.DataArray, object]]) -> Figure:
    """A map of tipping times for each case, which is the times and their network."""
    figure, axes = plt.subplots(len(cases), figsize=(6.4, 5.2), layout="compressed")
    for ax, (title, (times, network)) in zip(axes, cases.items(), strict=True):
        spreads.spread_map(times, network, unit="lifetimes", ax=ax)
        ax.set_title(title, loc="left")
    return figure
