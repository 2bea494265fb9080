"""A number with its error, as every method of the library reports one."""

from typing import NamedTuple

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
