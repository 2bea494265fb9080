"""A number with its error.

The library computes with `Estimate`, which holds arrays. A single number reaches the user as an
`Interval`, or as a `Measured` where programs do arithmetic with it.
"""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tipmodel import Floats


class Estimate(NamedTuple):
    """Values, each with an interval: a confidence interval, or a solver's bounds on its error."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, value: ArrayLike, error: ArrayLike) -> "Estimate":
        """The values, give or take an absolute `error`."""
        middle = np.asarray(value, dtype=float)
        return cls(middle, middle - np.asarray(error), middle + np.asarray(error))

    @property
    def error(self) -> Floats:
        """The distance from each value to the farther end of its interval."""
        return np.maximum(self.high - self.value, self.value - self.low)

    def within(self, least: ArrayLike, most: ArrayLike) -> "Estimate":
        """The same, with the intervals cut to what is possible."""
        return Estimate(self.value, np.maximum(self.low, least), np.minimum(self.high, most))


@dataclass(frozen=True, repr=False)
class Interval:
    """One estimate, with its interval.

    Attributes
    ----------
    estimate, low, high : float
    confidence : float
        The level of the interval, such as 0.95.
    notes : tuple of str
        Each caveat on the estimate.
    method : str
        How it was found. From a fit it is "at the estimates", or "averaged over the parameters and
        models".
    """

    estimate: float
    low: float
    high: float
    confidence: float
    notes: tuple[str, ...] = ()
    method: str = field(default="", kw_only=True)

    @property
    def ends(self) -> str:
        """The interval in words."""
        return f"{100 * self.confidence:g}% interval {self.low:.3g} to {self.high:.3g}"

    def __repr__(self) -> str:
        number = f"{self.estimate:.3g} {self.method}".rstrip()
        return "\n".join([f"{number} ({self.ends})", *listed(self.notes)])


class Measured(float):
    """A float that carries the measured `error` of its method, and `notes` with any caveats."""

    error: float
    notes: tuple[str, ...]

    def __new__(cls, value: float, error: float = 0.0, notes: Iterable[str] = ()) -> Self:
        number = super().__new__(cls, value)
        number.error = error
        number.notes = tuple(notes)
        return number


def listed(notes: Iterable[str]) -> list[str]:
    """Each note as a bullet, wrapped for printing."""
    return [textwrap.fill(note, 76, initial_indent="- ", subsequent_indent="  ") for note in notes]
