"""One run of a live model as a still picture, for print and for a page without scripts."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import tipcore as tc
from tiplab.page.style import COLORS, COUNT_SHADES, PATCH_COLORS
from tiplab.simulation.driver import Simulator
from tipmodel import Counts, Floats, State

_MAP_POINTS = 226  # the height of a map, and a little more so that its squares touch
_MOMENTS = 100  # at which the run is drawn
_MAP_SECONDS = 3  # of play at which a map is caught


def still(model: tc.Model, page: dict[str, Any], setting: dict[str, Any]) -> Figure:
    """`page` is what the scripts are given, and `setting` its part for the opening sliders."""
    view = page["view"]
    top = page["top"]
    end = _MAP_SECONDS * page["speed"] if view == "map" else page["span"]
    times = np.linspace(0, end, 2 if view == "map" else _MOMENTS)
    counts = _one_run(model, page["start"], times, page["seed"] or 0)
    panels = 2 if view == "histogram" else 1
    figure, axes = plt.subplots(1, panels, figsize=(6.4, 3.2), layout="constrained", squeeze=False)
    ax = axes[0, 0]
    scale = {"vmin": 0, "vmax": top, "cmap": COUNT_SHADES}
    if view == "map":
        side = _MAP_POINTS / page["extent"]
        drawn = ax.scatter(
            *np.transpose(page["positions"]), side**2, counts[-1], marker="s", lw=0, **scale
        )
        ax.set(aspect="equal", xlim=(-0.5, page["extent"] - 0.5), ylim=(-0.5, page["extent"] - 0.5))
        ax.set_axis_off()
        figure.colorbar(drawn, label=f"animals at time {end:g}")
    elif view == "row":
        extent = (0.5, counts.shape[1] + 0.5, end, 0)
        picture = ax.imshow(counts, aspect="auto", extent=extent, interpolation="nearest", **scale)
        ax.set(xlabel="patch", ylabel=page["timeLabel"])
        figure.colorbar(picture, label="animals")
    else:
        for column, name, color in zip(counts.T, page["names"], PATCH_COLORS, strict=False):
            ax.plot(times, column, color=color, lw=1.2, label=" " + name)
        ax.set(xlabel=page["timeLabel"], ylabel="animals", ylim=(0, None))
        if len(page["names"]) > 1:
            for text in figure.legend(loc="outside upper center", ncols=3).get_texts():
                text.set_parse_math(False)
    for label in (ax.xaxis.label, ax.yaxis.label):
        label.set_parse_math(False)  # the unit of time is the user's text
    if view == "histogram":
        axes[0, 1].plot(setting["distribution"], color=COLORS["exact"])
        axes[0, 1].set(xlabel="animals", ylabel="exact share of time", ylim=(0, None))
    if view == "tally":
        ax.set_title(f"exact probability of recovery: {setting['race']['probability']:.1%}")
    return figure


def _one_run(model: tc.Model, start: State, times: Floats, seed: int) -> Counts:
    simulator = Simulator(model)
    run = simulator.start(np.array(start), 1, np.random.default_rng(seed))
    counts = []
    for time in times:
        simulator.advance(run, time)
        counts.append(run.counts[0].copy())
    return np.array(counts)
