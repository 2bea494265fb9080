"""From the animals that are there to the count that is written down, and back.

Of n animals, B ~ Binomial(n, p) are seen, where p is the detection. With a count error s, the
count is B exp(sz − s²/2) rounded, where z is standard normal. So its mean is about pn.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tipmodel import Floats, checked_fraction, checked_rate
from tipmodel.lattice import binomial, has_every_count, sampled, widths

#: With more animals seen than this on average, and a count error too, the two errors are joined
#: into one lognormal. The binomial's skewness, which that misses, is then below 0.03.
MOST_SUMMED = 1_000
#: Fewer series than this say too little about the law of their first numbers.
FEWEST_SERIES = 5
_MOST_COUNT_ERROR = 3.0  # counts are then commonly out by a factor of 100


@dataclass(frozen=True)
class Observation:
    """How counts are made: the `detection` p, and the `count_error` s."""

    detection: float = 1.0
    count_error: float = 0.0

    def __post_init__(self) -> None:
        if not (p := checked_fraction("detection", self.detection)):
            raise ValueError(
                "detection is 0: it must be above zero, or no animal would be counted."
            )
        if (s := checked_rate("count_error", self.count_error)) > _MOST_COUNT_ERROR:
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
        chances = self._at_points(y, present[:, None])
        if not has_every_count(present):
            # As a function of n, the chance of y is `total` times a law with these moments.
            p, s = self.detection, self.count_error
            total, mean = math.exp(s**2) / p, ((y + 1) / p - 1) * math.exp(2 * s**2)
            variance = (y + 1) * (1 - p) / p**2 + (s * mean) ** 2
            chances = total * sampled(present, chances / total, mean, variance)
            chances /= widths(present)[:, None]
        chances[:, np.isnan(found)] = 1
        return chances

    def _at_points(self, y: Floats, n: Floats) -> Floats:
        """P(y | n) at just these numbers n: summed over those seen, or else one lognormal."""
        p, s = self.detection, self.count_error
        if not s:
            return binomial(y, n, p) if p < 1 else np.asarray(y == n, dtype=float)
        chances = rounded_lognormal(y - 0.5, y + 0.5, p * n, self.log_variance(np.fmax(p * n, p)))
        if p < 1 and (few := p * n[:, 0] <= MOST_SUMMED).any():
            seen = possibly_seen(n[few, 0], p)
            miscounted = rounded_lognormal(y - 0.5, y + 0.5, seen[:, None], s**2)
            chances[few] = binomial(seen, n[few], p) @ miscounted
        return chances


def possibly_seen(present: Floats, detection: float) -> Floats:
    """0, 1, 2 and so on, to ten standard deviations above the most that are seen on average."""
    most = present[-1] * detection
    return np.arange(min(present[-1], most + 10 * math.sqrt(most) + 20) + 1.0)


def rounded_lognormal(low: Floats, high: Floats, mean: Floats, variance: Floats | float) -> Floats:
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


@dataclass(frozen=True)
class FirstNumber:
    """What is believed of the true number at the start of a series, before its first count.

    With few series nothing is: every number is as likely as any other, or, where count error
    outweighs detection, every order of magnitude. That is the weight 1/(1 + s²n).

    Among many series such a law would put each first number too high, and too far from the rest,
    and the bias would not shrink as the intervals do. So they share a gamma law, whose mean and
    variance are those that their first counts imply (empirical Bayes).

    Attributes
    ----------
    mean, variance : float
        Those of n + ½, or ``inf`` if nothing is learned.
    doubt : float
        The standard error of the logarithm of that mean.
    """

    count_error: float = 0.0
    mean: float = math.inf
    variance: float = math.inf
    doubt: float = 0.0

    @classmethod
    def of(cls, first_counts: Floats, observation: Observation) -> "FirstNumber":
        """By the method of moments: E[y] = pE[n], and E[y²] = exp(s²) E[p(1 − p)n + p²n²]."""
        p, s, m = observation.detection, observation.count_error, len(first_counts)
        if m < FEWEST_SERIES or not observation.hides:
            return cls(s)
        mean = float(first_counts.mean()) / p
        # The variance of y/p is `spread`. Counting explains some, and the rest is that of n.
        spread = max(float(first_counts.var(ddof=1)) / p**2, mean * (1 - p) / p + (s * mean) ** 2)
        square = (float(first_counts.var(ddof=1)) / p**2 + mean**2) * math.exp(-(s**2))
        variance = square - mean * (1 - p) / p - mean**2
        # The estimate may be negative, so it is kept smoothly above about its own standard error.
        # The quarter, of half an animal, keeps the law wider than one whole number.
        error = spread * math.sqrt(2 / (m - 1))
        variance = (variance + math.hypot(variance, error)) / 2 + 0.25
        return cls(s, mean + 0.5, variance, math.sqrt(spread / m) / (mean + 0.5))

    def shifted(self, errors: float) -> "FirstNumber":
        """The law with its scale moved by so many standard errors."""
        factor = math.exp(errors * self.doubt)
        return FirstNumber(self.count_error, self.mean * factor, self.variance * factor**2)

    def weights(self, counts: Floats) -> Floats:
        """Its density at these counts, up to a factor."""
        if math.isinf(self.mean):
            return 1 / (1 + self.count_error**2 * counts)
        shape, ratio = self.mean**2 / self.variance, (counts + 0.5) / self.mean
        logs = (shape - 1) * np.log(ratio) - shape * (ratio - 1)
        return np.asarray(np.exp(np.maximum(logs - logs.max(), -200)))  # none is ruled out
