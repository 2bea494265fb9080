"""What the figures of several subjects share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: Matplotlib must not read the dollar signs in a user's text as maths.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}


def figure_of(ax: Axes) -> Figure:
    """The whole figure, even if the axes lie in a subfigure."""
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label
