"""Simulated runs beside the mean field."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tiplab.page import COLORS, PATCH_COLORS
from tipmodel import Floats


def single_runs(
    runs: Mapping[str, tuple[Floats, Floats]], times: Floats, mean_field: Floats
) -> Figure:
    """One panel for each named run, given as its event times and the counts after each event."""
    figure, axes = plt.subplots(
        len(runs), 1, figsize=(6.4, 4.6), sharex=True, sharey=True, squeeze=False
    )
    for ax, (name, (clock, counts)) in zip(axes[:, 0], runs.items(), strict=True):
        for i, count in enumerate(counts.T):
            held = np.append(clock, times[-1]), np.append(count, count[-1])
            ax.step(*held, where="post", lw=1.1, color=PATCH_COLORS[i], label=f"patch {i + 1}")
        smooth = ax.plot(times, mean_field, "--", color=COLORS["exact"], lw=1.2)
        smooth[0].set_label("differential equations")
        ax.set(title=name, ylabel="animals", xlim=(0, times[-1]))
    ax.set_xlabel("time (lifetimes)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def scaled_runs(scaled: xr.DataArray, mean_field: Floats) -> Figure:
    """The scaled size of patch 1 in each run (dimensions run and time), over its mean field."""
    figure, ax = plt.subplots()
    lines = ax.plot(scaled.time, scaled.transpose("time", "run"), color=PATCH_COLORS[0])
    plt.setp(lines, linewidth=0.8, alpha=0.5)
    lines[0].set_label(f"patch 1 in {len(lines)} runs")
    ax.plot(scaled.time, mean_field, "--", color=COLORS["exact"], label="mean field")
    ax.set(xlabel="time (lifetimes)", ylabel="scaled size $X_1 = n_1/N$", ylim=(-0.05, 3.8))
    ax.margins(x=0)
    ax.legend(loc="upper left")
    return figure
