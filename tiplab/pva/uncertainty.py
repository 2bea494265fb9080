"""Parameter uncertainty: how much a result differs between draws, apart from sampling error.

If each of D draws has m runs, the variance of the draws' means is the true variance between the
draws, plus 1/m of the variance between the runs of one draw. Subtracting that part is the one-way
analysis of variance with random effects.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from tiplab.estimate import Estimate
from tipmodel import Floats

#: With fewer runs of each draw, their means take too few values to show the shape of a range.
_FEWEST_FOR_A_RANGE = 20
#: Nor is a range shown unless the true variance is so many of its standard errors above zero.
_CLEARLY = 3
#: Beta distributions of less weight are all at 0 and 1, and those of more are all at their mean.
_WEIGHTS = 1e-3, 1e9


class ByDraw(NamedTuple):
    """Some quantities in each draw.

    Attributes
    ----------
    values : array
        With the draws along the last axis.
    sampling : array
        The variance that the runs add to those values, which is 0 if they were solved.
    runs : float
        How many runs each draw had, or infinity if it was solved.
    """

    values: Floats
    sampling: Floats | float = 0.0
    runs: float = np.inf

    @classmethod
    def of_runs(cls, outcomes: Floats, draws: int) -> "ByDraw":
        """From outcomes with the runs along the last axis, where run r is of draw r % `draws`."""
        grouped = outcomes.reshape(*outcomes.shape[:-1], -1, draws)
        runs = grouped.shape[-2]
        return cls(grouped.mean(axis=-2), grouped.var(axis=-2, ddof=1).mean(axis=-1) / runs, runs)

    @property
    def variance(self) -> Floats:
        """The true variance between the draws."""
        if self.values.shape[-1] == 1:
            return np.zeros(self.values.shape[:-1])
        return np.asarray(np.maximum(self.values.var(axis=-1, ddof=1) - self.sampling, 0))

    def range(self, share: float) -> Floats:
        """The ends of the range that holds the middle `share` of the draws, as two rows.

        Simulated values are first drawn in towards their mean, until they have the true variance.
        The ends are NaN if the runs were too few to tell that from sampling error.
        """
        ends = np.quantile(self.values, [(1 - share) / 2, (1 + share) / 2], axis=-1)
        if self.runs == np.inf:
            return np.asarray(ends)
        error = self.sampling * np.sqrt(2 / (self.values.shape[-1] - 1))  # if all were alike
        clear = (self.variance > _CLEARLY * error) & (self.runs >= _FEWEST_FOR_A_RANGE)
        mean = self.values.mean(axis=-1)
        seen = np.where(clear, self.variance + self.sampling, np.nan)
        return np.asarray(mean + (ends - mean) * np.sqrt(self.variance / seen))

    def range_of_chances(self, share: float) -> Floats:
        """The same for probabilities, which a few runs of each of many draws can show.

        Simulated ones are taken to follow the beta distribution with their mean and their true
        variance, so that the runs lost in a draw are beta-binomial.
        """
        if self.runs == np.inf:
            return self.range(share)
        mean = self.values.mean(axis=-1)
        with np.errstate(all="ignore"):
            weight = np.clip(mean * (1 - mean) / self.variance - 1, *_WEIGHTS)
        tails = (1 - share) / 2, (1 + share) / 2
        ends = [special.betaincinv(weight * mean, weight * (1 - mean), tail) for tail in tails]
        return np.where(self.variance > 0, ends, mean)


def variance_of_differences(outcomes: Floats, draws: int) -> Floats:
    """Entry [i, j] is `ByDraw.variance` for row i of `outcomes` less row j."""
    grouped = outcomes.reshape(len(outcomes), -1, draws)
    means = grouped.mean(axis=1)
    within = (grouped - means[:, None]).reshape(outcomes.shape)
    sampling = within @ within.T / (outcomes.shape[1] - draws) / grouped.shape[1]
    shared = np.atleast_2d(np.cov(means)) - sampling
    return np.asarray(
        np.maximum(np.add.outer(shared.diagonal(), shared.diagonal()) - 2 * shared, 0)
    )


def for_all_draws(
    estimate: Estimate, variance: Floats, used: int, offered: int, confidence: float
) -> Estimate:
    """Widen an interval for the mean over the draws `used`, to cover that over all `offered`.

    The draws used are a sample without replacement, and `variance` is that between draws.
    """
    error = np.sqrt(variance * (1 - used / offered) / used)
    margin = special.stdtrit(used - 1, (1 + confidence) / 2) * error
    value, low, high = estimate
    return Estimate(
        value, value - np.hypot(value - low, margin), value + np.hypot(high - value, margin)
    )
