"""The prior for the true number at the start of a series, before its first count.

With few series the prior is vague: every number is as likely as any other, or, where the count
error s outweighs detection, every order of magnitude. That is the weight 1/(1 + s²n).

Among many series such a prior would put each first number too high, and too far from the rest, and
the bias would not shrink as the intervals do. So they share a gamma prior, whose mean and variance
are those that their first counts imply (empirical Bayes). That mean is itself uncertain, and
`averaged_over_prior` integrates it out.
"""

import math
from dataclasses import dataclass

import numpy as np

from tiplab.dynamics.transitions import SMALLEST
from tiplab.fitting.likelihood.observation import Observation
from tipmodel import Floats
from tipmodel.lattice import has_every_count, widths

#: Fewer series than this say too little about the distribution of their first numbers.
FEWEST_SERIES = 5
#: A parabola through three points, a standard error apart, is not trusted beyond so many of them.
_FURTHEST_SHIFT = 4


@dataclass(frozen=True)
class FirstNumber:
    """The prior.

    Attributes
    ----------
    count_error : float
    mean, variance : float
        Those of n + ½, or ``inf`` if the prior is vague.
    standard_error : float
        That of the logarithm of the mean.
    """

    count_error: float = 0.0
    mean: float = math.inf
    variance: float = math.inf
    standard_error: float = 0.0

    @classmethod
    def of(cls, first_counts: Floats, observation: Observation) -> "FirstNumber":
        """By the method of moments: E[y] = pE[n], and E[y²] = exp(s²) E[p(1 − p)n + p²n²]."""
        p, s = observation.detection, observation.count_error
        series = len(first_counts)
        if series < FEWEST_SERIES or not observation.hides:
            return cls(s)
        # The mean and the variance of y/p. Counting explains some variance, and n has the rest.
        mean = float(first_counts.mean()) / p
        observed = float(first_counts.var(ddof=1)) / p**2
        spread = max(observed, mean * (1 - p) / p + (s * mean) ** 2)
        variance = (observed + mean**2) * math.exp(-(s**2)) - mean * (1 - p) / p - mean**2
        # The estimate may be negative, so it is kept smoothly above about its own standard error.
        # The quarter, of half an animal, keeps the prior wider than one whole number.
        error = spread * math.sqrt(2 / (series - 1))
        variance = (variance + math.hypot(variance, error)) / 2 + 0.25
        return cls(s, mean + 0.5, variance, math.sqrt(spread / series) / (mean + 0.5))

    def with_neighbours(self) -> list["FirstNumber"]:
        """This prior and, if it was learned, those a standard error lower and higher in scale."""
        if not self.standard_error:
            return [self]
        factors = math.exp(-self.standard_error), math.exp(self.standard_error)
        scaled = [
            FirstNumber(self.count_error, self.mean * factor, self.variance * factor**2)
            for factor in factors
        ]
        return [self, *scaled]

    def density(self, counts: Floats) -> Floats:
        """Its density at these counts, up to a factor."""
        if math.isinf(self.mean):
            return 1 / (1 + self.count_error**2 * counts)
        shape = self.mean**2 / self.variance
        ratio = (counts + 0.5) / self.mean
        logs = (shape - 1) * np.log(ratio) - shape * (ratio - 1)
        return np.asarray(np.exp(np.maximum(logs - logs.max(), -200)))  # none is ruled out

    def on(self, lattice: Floats) -> Floats:
        """Its chance at each count of a lattice, up to a factor."""
        density = self.density(lattice)
        return density if has_every_count(lattice) else density * widths(lattice)


def averaged_over_prior(middle: Floats, lower: Floats, upper: Floats) -> Floats:
    """The terms of the log-likelihood, with the prior's mean integrated out by Laplace's method.

    That mean is off by h standard errors, with h standard normal. The terms at h = 0, −1 and 1
    give the sum up to each row as A + Bh − Ch²/2, whose mean exponential has the logarithm
    A + B²/2(1 + C) − ln(1 + C)/2. The peak is at h = B/(1 + C).
    """
    slope = np.cumsum(upper - lower) / 2
    curvature = 1 + np.maximum(np.cumsum(2 * middle - upper - lower), 0)
    h = np.clip(slope / curvature, -_FURTHEST_SHIFT, _FURTHEST_SHIFT)
    gain = slope * h - curvature * h**2 / 2 - np.log(curvature) / 2
    return np.asarray(
        np.where(middle > math.log(SMALLEST), middle + np.diff(gain, prepend=0), middle)
    )
