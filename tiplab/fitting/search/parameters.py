"""The parameters of a fit: their names, their bounds, and the coordinates in which they are sought.

Searches do not move a parameter x itself, but u = arcsinh(x/c), where c is a twentieth of the
guess. Well away from zero that is a logarithm, so a rate of 0.001 and a capacity of 1,000 move
alike. Near zero it is linear, so a threshold can reach 0 and a growth rate can change its sign.
Throughout this package a *point* is an array of u, and *values* are an array of x.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tipmodel import Flags, Floats, is_finite_number

Bounds = Mapping[str, tuple[float | None, float | None]]

#: No search takes a parameter beyond this multiple of its guess, unless a bound says so. Guesses
#: are asked to be right within a factor of ten, which leaves a factor of 100 for the interval.
SEARCH_LIMIT = 1000
#: c over the guess. The scale is then still logarithmic at a tenth of the guess.
_LINEAR_BELOW = 1 / 20
#: A relative step past a suspected bound: too small to meet any other, and far above rounding.
_JUST_PAST = 1e-9
#: A point this near an edge, in u, differs from it only by the rounding of sinh and arcsinh.
_ROUNDING = 1e-12
#: A point this near an edge of the box, in u, is on it. Searches place points no more finely.
ON_EDGE = 1e-6
#: A u this small, five millionths of the guess, is zero for all that a search can tell.
NEAR_ZERO = 1e-4


@dataclass(frozen=True, eq=False)
class Parameters:
    """Where a search may go. In the last three arrays, row 0 is the least and row 1 the greatest.

    Attributes
    ----------
    scale : array
        c, for each parameter.
    guess : array
        The user's guess, as a point.
    bounds : array
        Of the values: declared, found by trying the model, or else infinite.
    limits : array
        The values that a search may try: the bounds, or else `SEARCH_LIMIT` times the guess.
    box : array
        The limits, as points.
    """

    names: tuple[str, ...]
    scale: Floats
    guess: Floats
    bounds: Floats
    limits: Floats
    box: Floats

    @classmethod
    def of(
        cls, guess: Mapping[str, float], declared: Bounds, allows: Callable[[Floats], bool]
    ) -> Parameters:
        """From a checked guess and bounds. `allows` says whether some values give a model."""
        first = np.array(list(guess.values()))
        size = np.where(first == 0, 1, abs(first))
        scale = size * _LINEAR_BELOW
        pairs = [_as_numbers(declared.get(name, (None, None))) for name in guess]
        natural = [_natural_bounds(allows, first, i, scale[i]) for i in range(len(first))]
        bounds = np.clip(np.transpose(pairs), *np.transpose(natural))
        limits = np.where(np.isinf(bounds), SEARCH_LIMIT * size * [[-1], [1]], bounds)
        for side, i in np.argwhere(np.isfinite(bounds)).tolist():
            if not allows(replaced(first, i, limits[side, i])):  # such as a lifespan of 0
                limits[side, i] += 10 * _JUST_PAST * (first[i] - limits[side, i])
        guessed = np.arcsinh(first / scale)
        box = np.arcsinh(limits / scale)
        return cls(tuple(guess), scale, guessed, bounds, limits, box)

    def with_signs_of(self, point: Floats) -> Parameters:
        """A copy in which no parameter can change the sign that it has at `point`.

        Each side of the box that lay across zero is brought to just short of it.
        """
        limits = self.limits.copy()
        either_sign = self.limits.prod(axis=0) < 0
        for side, sign in enumerate((1, -1)):
            kept = either_sign & (sign * point > ON_EDGE)
            limits[side, kept] = sign * ON_EDGE / 10 * self.scale[kept]
        return replace(self, limits=limits, box=self.point(limits))

    def point(self, values: Any) -> Floats:
        """The point at these values."""
        return np.asarray(np.arcsinh(values / self.scale))

    def values(self, point: Floats) -> Floats:
        """The values at a point. On an edge of the box they are its limit, free of rounding."""
        on_edge = abs(self.clipped(point) - self.box) <= _ROUNDING
        inside = self.scale * np.sinh(point)
        return np.where(on_edge[0], self.limits[0], np.where(on_edge[1], self.limits[1], inside))

    def slopes(self, point: Floats) -> Floats:
        """dx/du at a point."""
        return np.asarray(self.scale * np.cosh(point))

    def clipped(self, point: Floats) -> Floats:
        """The nearest point of the box."""
        return point.clip(*self.box)

    def moved(self, point: Floats, i: int, place: float) -> Floats:
        """The point with u[i] at `place`, or as near to it as the box allows."""
        return self.clipped(replaced(point, i, place))

    def on_edge(self, point: Floats) -> Flags:
        """Which parameters are as low (row 0) or as high (row 1) as the box allows."""
        return np.asarray(abs(point - self.box) < ON_EDGE)

    def at_search_limit(self, point: Floats) -> Flags:
        """`on_edge`, but only where the edge is `SEARCH_LIMIT` and not a bound."""
        return np.asarray(np.isinf(self.bounds) & self.on_edge(point))

    def describe(self, point: Floats) -> str:
        """A point in words."""
        values = self.values(np.where(abs(point) < NEAR_ZERO, 0.0, point))
        pairs = zip(self.names, values, strict=True)
        return ", ".join(f"{name} = {value:.4g}" for name, value in pairs)


def replaced(array: Floats, i: int, value: float) -> Floats:
    """A copy of `array` with entry `i` changed."""
    copy = array.copy()
    copy[i] = value
    return copy


def _natural_bounds(
    allows: Callable[[Floats], bool], guess: Floats, i: int, scale: float
) -> tuple[float, float]:
    """0 and 1 are bounds if the model refuses to cross them. Any others are met on the way."""
    low, high = -math.inf, math.inf
    if guess[i] >= 0 and not allows(replaced(guess, i, -_JUST_PAST * scale)):
        low = 0
    above, below = (replaced(guess, i, 1 + sign * _JUST_PAST) for sign in (1, -1))
    if guess[i] <= 1 and not allows(above) and allows(below):
        # The limit might be another parameter that happens to equal 1, so move the others.
        moved = (replaced(guess * factor, i, above[i]) for factor in (1.01, 0.99))
        high = math.inf if any(map(allows, moved)) else 1
    return low, high


def _as_numbers(pair: Any) -> tuple[float, float]:
    low, high = pair
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def checked_guess(guess: Any, bounds: Any) -> dict[str, float]:
    """The guess as a dict of floats, if it and the bounds make sense together."""
    if not hasattr(guess, "items") or not len(guess):
        raise ValueError(f"guess is {guess!r}: give a dict with a first value for each parameter.")
    for name, value in guess.items():
        if not is_finite_number(value):
            raise ValueError(
                f"the guess for {name} is {_plain(value)!r}: it must be a finite number."
            )
    if not hasattr(bounds, "items"):
        raise TypeError(f'bounds is {bounds!r}: give a dict, such as {{"K": (5, 500)}}.')
    for name, given in bounds.items():
        if name not in guess:
            raise ValueError(f"bounds has {name!r}, which is not in guess: {list(guess.keys())}.")
        pair = tuple(map(_plain, given)) if np.iterable(given) else _plain(given)
        numeric = isinstance(pair, tuple) and not any(isinstance(end, str) for end in pair)
        if not numeric or len(pair) != 2:
            raise ValueError(
                f"the bounds of {name} are {pair!r}: give (low, high), or None for one."
            )
        low, high = _as_numbers(pair)
        if not (low <= guess[name] <= high and low < high):
            raise ValueError(
                f"the bounds of {name} are {pair!r}: they must differ, and hold its guess "
                f"({guess[name]:g}). To fix a parameter, put its value in build."
            )
    return {name: float(value) for name, value in guess.items()}


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's own, for a message."""
    return value.item() if isinstance(value, np.generic) else value
