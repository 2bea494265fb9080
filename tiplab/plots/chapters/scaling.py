"""Passage times as the population scale grows: a solver's error, and the WKB action."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tiplab.page import COLORS

_SCALE = "population scale $N$ (animals)"


def solver_error(ordinary: xr.DataArray, accurate: xr.DataArray) -> Figure:
    """Times from ordinary LU against accurate ones, and their relative error, both along ``N``."""
    figure, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 5), sharex=True)
    N = ordinary.N.values
    negative = ordinary.values < 0
    top.semilogy(N, accurate, color=COLORS["exact"], label="tc.mfpt")
    top.plot(N[~negative], ordinary[~negative], "o", color=COLORS["paper"], label="ordinary LU")
    if negative.any():
        label = "ordinary LU, but negative"
        top.plot(N[negative], -ordinary[negative], "x", mew=2, color=COLORS["paper"], label=label)
    top.set(ylabel="MFPT (lifetimes)")
    top.legend()
    error = np.maximum(abs(ordinary / accurate - 1), np.finfo(float).eps)
    bottom.semilogy(N, error, "o-", lw=1, color=COLORS["paper"])
    bottom.axhline(1, color=COLORS["guide"], ls=":")
    bottom.text(N[0], 0.3, "no correct digit", va="top")
    bottom.set(xlabel=_SCALE, ylabel="relative error of LU")
    return figure


def barrier(
    log_ratio: Callable[[Any], Any], action: float, times: xr.DataArray, longest: float
) -> Figure:
    """The area that makes one patch's `action`, and two patches' `times` beside twice its slope.

    `log_ratio` gives ln(W⁺/W⁻) at a scaled size. `longest` is the top of the time axis.
    """
    figure, (left, right) = plt.subplots(1, 2, figsize=(6.4, 3.5))
    X = np.linspace(0, 1, 300)
    height = log_ratio(X)
    left.plot(X, height, color=COLORS["exact"])
    left.fill_between(X, np.maximum(height, 0), color=COLORS["recovery"], alpha=0.4, lw=0)
    left.axhline(0, color=COLORS["guide"], lw=1)
    left.set(xlabel="scaled size $X$", ylabel=r"$\ln(W^+/W^-)$", xlim=(0, 1), ylim=(-0.8, 1))
    left.set_title(rf"area $\Phi$ = {action:.3f}")
    N = times.N.values
    predicted = times.values[-1] * np.exp(2 * action * (N - N[-1]))
    right.semilogy(N, predicted, color=COLORS["guide"], label=r"$\propto e^{2N\Phi}$")
    right.plot(N, times, "o", ms=4, color=COLORS["exact"], label="solved")
    right.set(xlabel="scale $N$ (animals)", ylim=(0.1, longest))
    right.set_ylabel("time to extinction (lifetimes)")
    right.legend(loc="upper left")
    return figure
