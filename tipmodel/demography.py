"""What a patch's reactions imply, in a biologist's terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tipmodel.curves import GRID, Curve, crossing, peak, peaks
from tipmodel.reactions import RateLaw, Reaction
from tipmodel.types import Floats


def flow(weighted: Sequence[tuple[Reaction, float]], *, smooth: bool = False) -> Curve:
    """The sum of some reactions' rates, each times its weight, as a function of the count.

    It is for searching far beyond any cap, where a rate function may make no sense. There, a
    negative rate or NaN counts as zero.
    """

    def total(n: Floats) -> Floats:
        rates = np.zeros_like(n)
        with np.errstate(all="ignore"):
            for reaction, weight in weighted:
                if smooth and isinstance(reaction.rate, RateLaw):
                    rates += weight * reaction.rate.smooth(n)
                elif weight:
                    rates += weight * np.fmax(reaction.unchecked_rates(n), 0)
        return rates

    return total


@dataclass(frozen=True)
class Demography:
    """What one patch does on its own, with no dispersal and no hazards.

    Attributes
    ----------
    lifespan : float
        The mean life of an animal that lives alone.
    lifespan_at_capacity : float or None
        The same at the largest size of `zero_growth`, if growth is negative above it.
    greatest_growth : float
        The most that expected growth reaches, for each animal and unit of time, immigrants aside.
    zero_growth : tuple of float
        The sizes above zero at which expected growth changes sign, in ascending order.
    mean_field_zeros : tuple of float
        The same in the mean field, which takes n(n − 1) for n².
    """

    lifespan: float
    lifespan_at_capacity: float | None
    greatest_growth: float
    zero_growth: tuple[float, ...]
    mean_field_zeros: tuple[float, ...]

    @classmethod
    def of(cls, reactions: Sequence[Reaction]) -> Demography:
        """The summary of these reactions."""
        changes = [(each, float(each.change)) for each in reactions]
        growth = flow(changes)
        losses = flow([(each, -change) for each, change in changes if change < 0])
        arrivals = flow([(each, change) for each, change in changes if change > 0])(np.zeros(1))

        def life(n: float) -> float:
            rate = float(losses(np.array([n]))[0])
            return n / rate if rate else math.inf

        def each_animal(n: Floats) -> Floats:
            return (growth(n) - arrivals) / n

        zeros = _zeros(growth)
        settles = zeros and growth(np.array([zeros[-1] * 1.001]))[0] < 0
        sizes = _with_peaks(each_animal, GRID)
        return cls(
            lifespan=life(1.0),
            lifespan_at_capacity=life(zeros[-1]) if settles else None,
            greatest_growth=float(np.nanmax(each_animal(sizes))),
            zero_growth=zeros,
            mean_field_zeros=_zeros(flow(changes, smooth=True)),
        )

    def lines(self) -> list[str]:
        """The same in words."""
        life = f"lifespan {self.lifespan:.3g}"
        if self.lifespan_at_capacity is not None:
            life += f" alone and {self.lifespan_at_capacity:.3g} at capacity"
        most = f"{self.greatest_growth:.3g}" if self.greatest_growth < 1e9 else "unbounded"
        exact = _listed(self.zero_growth)
        smooth = _listed(self.mean_field_zeros)
        zeros = f"growth is zero at {exact}" if self.zero_growth else "growth never changes sign"
        aside = f" (mean field: {smooth})" if smooth != exact else ""
        return [f"{life}, greatest growth rate {most}", zeros + aside]


def _with_peaks(curve: Curve, grid: Floats) -> Floats:
    tops = [peak(curve, grid[i - 1], grid[i + 1]) for i in peaks(curve(grid))]
    return np.union1d(grid, tops)


def _zeros(growth: Curve) -> tuple[float, ...]:
    # Two zeros that lie close together have a peak between them.
    sizes = _with_peaks(growth, np.concatenate([np.geomspace(1e-3, 0.9, 20), GRID]))
    values = growth(sizes)
    signed = abs(values) > 0  # neither zero nor NaN
    sizes = sizes[signed]
    grows = values[signed] > 0
    return tuple(crossing(growth, *sizes[i : i + 2]) for i in np.flatnonzero(np.diff(grows)))


def _listed(sizes: Sequence[float]) -> str:
    words = [f"{size:,.0f}" if size >= 100 else f"{size:.3g}" for size in sizes]
    if len(words) > 1:
        return f"{', '.join(words[:-1])} and {words[-1]} animals"
    return f"{words[0]} animals" if words else "no change of sign"
