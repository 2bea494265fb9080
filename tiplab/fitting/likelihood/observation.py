"""From the animals that are there to the count that is written down.

Of n animals, B ~ Binomial(n, p) are seen, where p is the detection. With a count error s, the
count is B exp(sz − s²/2) rounded, where z is standard normal. So its mean is about pn.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from tiplab.dynamics.marginals import Marginal, cell_edges
from tipmodel import Floats, checked_fraction, checked_rate
from tipmodel.lattice import binomial, coarse_counts, has_every_count, sampled, widths

#: With more animals seen than this on average, and a count error too, the two errors are joined
#: into one lognormal. The binomial's skewness, which that misses, is then below 0.03.
_MOST_SUMMED = 1_000
_LEAST_VARIANCE = 1e-300  # stands for no count error, so that a standard score is defined
_MOST_COUNT_ERROR = 3.0  # counts are then commonly out by a factor of 100
_TAIL_SPACING = 0.02  # of the counts that count error adds above the highest true number
_MOST_IN_TAIL = 100  # of those counts, which is 16 to a standard deviation
_HIGHEST = 1e15  # whole numbers are exact as floats up to here
_TAILS = 6  # standard deviations of count error that those counts cover, which leaves out 1e-9


@dataclass(frozen=True)
class Observation:
    """How counts are made: the `detection` p, and the `count_error` s."""

    detection: float = 1.0
    count_error: float = 0.0

    def __post_init__(self) -> None:
        p = checked_fraction("detection", self.detection)
        if not p:
            raise ValueError(
                "detection is 0: it must be above zero, or no animal would be counted."
            )
        s = checked_rate("count_error", self.count_error)
        if s > _MOST_COUNT_ERROR:
            raise ValueError(
                f"count_error is {s:g}, and may be {_MOST_COUNT_ERROR:g} at most. It is a share "
                "and not a number of animals: give 0.1 for counts that are good to about 10%."
            )
        vars(self).update(detection=p, count_error=s)

    @property
    def hides(self) -> bool:
        """Whether a count leaves the true number unknown."""
        return self.detection < 1 or self.count_error > 0

    def log_variance(self, seen: Floats | float) -> Floats | float:
        """The variance of the logarithm of a large count, rounding aside."""
        return self.count_error**2 + (1 - self.detection) / seen

    def chances(self, found: Floats, present: Floats) -> Floats:
        """The chance of each count `found` (columns), given each number `present` (rows).

        A count of NaN was not made, and has the chance 1. On a coarse lattice a row is a mean over
        the numbers that it stands for.
        """
        y = np.nan_to_num(found)
        chances = self._at_points(y, present)
        if not has_every_count(present):
            # As a function of n, the chance of y is `total` times a density with these moments.
            p, s = self.detection, self.count_error
            total = math.exp(s**2) / p
            mean = ((y + 1) / p - 1) * math.exp(2 * s**2)
            variance = (y + 1) * (1 - p) / p**2 + (s * mean) ** 2
            chances = total * sampled(present, chances / total, mean, variance)
            chances /= widths(present)[:, None]
        chances[:, np.isnan(found)] = 1
        return chances

    def _at_points(self, y: Floats, present: Floats) -> Floats:
        """P(y | n) at just these numbers n (rows)."""
        if self.count_error:
            return self.between(y - 0.5, y + 0.5, present)
        if self.detection < 1:
            return binomial(y, present[:, None], self.detection)
        return np.asarray(y == present[:, None], dtype=float)

    def between(
        self, low: Floats, high: Floats, present: Floats, blur: Floats | float = 0.0
    ) -> Floats:
        """The chance of a count in each range (columns), given each number `present` (rows).

        Where few are seen, it is summed over the number seen. Otherwise the count is taken to be
        one lognormal, and `blur` is added to the variance of its logarithm.
        """
        p = self.detection
        mean = p * present
        variance = self.log_variance(np.maximum(mean, p)) + blur
        chances = _lognormal_between(low, high, mean[:, None], np.reshape(variance, (-1, 1)))
        few = mean <= _MOST_SUMMED
        if p < 1 and few.any():
            # 0, 1, 2 and so on, to ten standard deviations above the most that are seen on average.
            most = mean[few][-1]
            seen = np.arange(min(present[few][-1], most + 10 * math.sqrt(most) + 20) + 1.0)
            miscounted = _lognormal_between(
                low, high, seen[:, None], max(self.count_error**2, _LEAST_VARIANCE)
            )
            chances[few] = binomial(seen, present[few, None], p) @ miscounted
        return chances


def counted(numbers: Mapping[Observation, Sequence[Marginal]]) -> list[Marginal]:
    """The distributions of the counts, from some of the true number that share one lattice.

    If the count error is uncertain, `numbers` has for each value its part of every distribution.
    """
    widest = max(numbers, key=lambda each: each.count_error)
    if not widest.hides:
        return list(numbers[widest])
    present = numbers[widest][0].counts
    found = _countable(present, widest)
    edges = cell_edges(found)
    edges[[0, -1]] = -0.5, np.inf
    # A coarse count stands for a range of numbers, which has a variance of its own.
    blur = (widths(present) ** 2 - 1) / 12 / np.maximum(present, 1) ** 2
    chances = sum(
        [part.chances for part in parts] @ observation.between(edges[:-1], edges[1:], present, blur)
        for observation, parts in numbers.items()
    )
    return [Marginal(found, row) for row in np.asarray(chances)]


def _countable(present: Floats, observation: Observation) -> Floats:
    """A lattice for the counts that could be made of these numbers."""
    p = observation.detection
    top = float(present[-1])
    if has_every_count(present) and top <= _MOST_SUMMED:
        found = np.arange(top + 1)
    else:
        found = np.unique(np.rint(p * present))
    reach = _TAILS * math.sqrt(observation.log_variance(max(p * top, 1)))
    highest = min(top * math.exp(reach), _HIGHEST) if observation.count_error else top
    spacing = max(_TAIL_SPACING, reach / _MOST_IN_TAIL)
    return np.union1d(found, coarse_counts(highest, spacing, bottom=found[-1]))


def _lognormal_between(low: Floats, high: Floats, mean: Floats, variance: Floats | float) -> Floats:
    """The chance that a lognormal with this mean, and this variance of its log, is in (low, high).

    A mean of 0 is a certain 0.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        z_low, z_high = (
            (np.log(np.maximum(end, 0) / mean) + variance / 2) / np.sqrt(variance)
            for end in (low, high)
        )
    side = np.where(z_low > 0, -1, 1)  # work in the nearer tail, which keeps its digits
    chances = side * (special.ndtr(side * z_high) - special.ndtr(side * z_low))
    return np.asarray(np.where(mean > 0, chances, low < 0))
