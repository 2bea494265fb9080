"""The paper's Figures 3, 4 and 5, from any result of `tiplab.paper.grid`."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from tiplab import paper

__all__ = ["odds_maps", "recovery_maps", "share_maps", "threshold_map"]

_SHADES = "magma_r"  # dark means high


def share_maps(cases: xr.Dataset, standards: Sequence[float] = paper.STANDARDS) -> Figure:
    """The paper's Figure 3: ν over (β₁, β₂), with a row for each D and a column for each η."""
    nu = paper.nu(cases, standards)
    rows, columns = nu.sizes["D"], nu.sizes["eta"]
    figure, axes = plt.subplots(
        rows, columns, figsize=(6.4, 0.8 + 1.9 * rows), sharey="row", squeeze=False
    )
    for (i, j), ax in np.ndenumerate(axes):
        panel = nu.isel(D=i, eta=j).transpose("offset2", "offset1")
        image = ax.imshow(panel, origin="lower", vmin=0, vmax=1, aspect="auto", cmap=_SHADES)
        for (y, x), share in np.ndenumerate(panel.values):
            colour = "white" if share > 0.5 else "black"
            label = f"{share:.2f}" if share else "0"
            ax.text(x, y, label, ha="center", va="center", color=colour, fontsize=10)
        ax.set_xticks(range(panel.shape[1]), [f"{beta:g}" for beta in panel.beta1.values])
        ax.set_yticks(range(panel.shape[0]), [f"{beta:g}" for beta in panel.beta2.values])
        ax.set_title(rf"$D$ = {float(panel.D):g}, $\eta$ = {float(panel.eta):g}", fontsize=10.5)
        ax.tick_params(labelsize=10)
    figure.set_layout_engine("constrained", hspace=0.08)
    figure.supxlabel(r"habitat quality of patch 1, $\beta_1$")
    figure.supylabel(r"habitat quality of patch 2, $\beta_2$")
    label = rf"$\nu$, the share of threshold pairs with ${cases.attrs['measure']} > \eta$"
    _colour_bar(figure, image, axes, label)
    return figure


def recovery_maps(cases: xr.Dataset, D: float = 0.99) -> Figure:
    """The paper's Figure 4: recovery over (H, L), with a row for each β₁, a column for each β₂."""
    measure = cases.attrs["measure"]
    label = "the paper's recovery, $r$" if measure == "r" else "probability of recovery, $p$"
    return _threshold_maps(_at(cases, D).recovery, Normalize(0, 1), label)


def odds_maps(
    cases: xr.Dataset, D: float = 0.99, limits: tuple[float, float] | None = None
) -> Figure:
    """The paper's Figure 5: as `recovery_maps`, for the odds, on one logarithmic scale.

    `limits` fixes the ends of the scale, so that two figures can be compared.
    """
    odds = _at(cases, D).odds
    measure = cases.attrs["measure"]
    norm = LogNorm(*(limits or (float(odds.min()), float(odds.max()))))
    return _threshold_maps(odds, norm, f"odds of recovery, ${measure}/(1 - {measure})$")


def threshold_map(ax: Axes, values: xr.DataArray, **style: Any) -> AxesImage:
    """Draw values with the dimensions H and L as one triangle. `style` goes to ``imshow``."""
    N = int(values.H.max())
    image = ax.imshow(
        values.transpose("L", "H"),
        origin="lower",
        extent=(1.5, N + 0.5, 0.5, N - 0.5),
        aspect="auto",
        interpolation="nearest",
        **{"cmap": _SHADES, **style},
    )
    ax.set_xticks(sorted({2, max(2, N // 2), N}))
    ax.set_yticks(sorted({1, N // 2, N - 1}))
    return image


def _at(cases: xr.Dataset, D: float) -> xr.Dataset:
    if D not in cases.D.values:
        raise ValueError(f"D is {D}: the grid holds only {cases.D.values.tolist()}.")
    return cases.sel(D=D)


def _threshold_maps(values: xr.DataArray, norm: Normalize, label: str) -> Figure:
    shape = values.sizes["offset1"], values.sizes["offset2"]
    figure, axes = plt.subplots(*shape, figsize=(6.4, 6.2), sharex=True, sharey=True, squeeze=False)
    for (i, j), ax in np.ndenumerate(axes):
        panel = values.isel(offset1=i, offset2=j)
        image = threshold_map(ax, panel, norm=norm)
        betas = f"$\\beta_1$ = {float(panel.beta1):g}\n$\\beta_2$ = {float(panel.beta2):g}"
        ax.text(0.04, 0.98, betas, transform=ax.transAxes, va="top", fontsize=10)
    figure.supxlabel("high threshold $H$ (animals)")
    figure.supylabel("low threshold $L$ (animals)")
    _colour_bar(figure, image, axes, f"{label}, at $D$ = {float(values.D):g}")
    return figure


def _colour_bar(figure: Figure, image: AxesImage, axes: Any, label: str) -> None:
    figure.colorbar(image, ax=axes, location="top", label=label, aspect=40, pad=0.02)
