"""Confidence intervals for shares and means of runs. None has zero width, even if all agree.

References
----------
Clopper and Pearson (1934), The use of confidence or fiducial limits illustrated in the case of the
binomial.
Newcombe (1998), Improved confidence intervals for the difference between binomial proportions
based on paired data.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from tiplab.estimate import Estimate
from tipmodel import Counts, Floats


class Moments(NamedTuple):
    """The mean of some quantity over the runs, and its second and third central moments."""

    mean: Floats
    second: Floats
    third: Floats

    @classmethod
    def of(cls, values: Floats | Counts) -> "Moments":
        """For values with the runs along the last axis."""
        mean = np.mean(values, axis=-1)
        off = values - mean[..., None]
        return cls(mean, (off * off).mean(axis=-1), (off * off * off).mean(axis=-1))

    @classmethod
    def of_differences(cls, values: Floats | Counts) -> "Moments":
        """Entry [i, j] is for row i of `values` less row j, run by run."""
        mean = np.mean(values, axis=1)
        off = values - mean[:, None]
        off -= off[0].copy()  # what all rows share cancels here, with no loss of digits
        xy = off @ off.T / off.shape[1]
        xxy = (off * off) @ off.T / off.shape[1]
        second = np.add.outer(xy.diagonal(), xy.diagonal()) - 2 * xy
        third = np.subtract.outer(xxy.diagonal(), xxy.diagonal()) - 3 * (xxy - xxy.T)
        return cls(np.subtract.outer(mean, mean), np.maximum(second, 0), third)


def share_interval(count: ArrayLike, runs: int, confidence: float) -> tuple[Floats, Floats]:
    """The Clopper–Pearson interval for a probability, from `count` of `runs`.

    Each end is the probability at which so extreme a count has the chance (1 − confidence)/2.

    Examples
    --------
    >>> [round(float(end), 4) for end in share_interval(0, 1000, 0.95)]
    [0.0, 0.0037]
    """
    x = np.asarray(count, dtype=float)
    tail = (1 - confidence) / 2
    low = special.betaincinv(np.maximum(x, 1), runs - x + 1, tail)
    high = special.betainccinv(x + 1, np.maximum(runs - x, 1), tail)
    return np.where(x > 0, low, 0.0), np.where(x < runs, high, 1.0)


def difference_interval(
    saved: ArrayLike, harmed: ArrayLike, runs: int, confidence: float
) -> tuple[Floats, Floats]:
    """An interval for the reduction in risk, from the pairs of runs that ended differently.

    It is the chance of being `saved` less that of being `harmed`. The margins of their
    two intervals combine as standard errors do, with the correlation of a multinomial. This is
    the method of variance estimates recovery (MOVER).
    """
    p, q = np.divide(saved, runs), np.divide(harmed, runs)
    p_low, p_high = share_interval(saved, runs, confidence)
    q_low, q_high = share_interval(harmed, runs, confidence)
    # Minus the correlation of two cells of a multinomial.
    opposed = np.minimum(1, np.sqrt(p * q / np.maximum((1 - p) * (1 - q), 1 / runs**2)))

    def margin(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.sqrt(a**2 + b**2 + 2 * opposed * a * b))

    low = p - q - margin(p - p_low, q_high - q)
    high = p - q + margin(p_high - p, q - q_low)
    return np.maximum(low, -1), np.minimum(high, 1)


def mean_interval(moments: Moments, runs: int, confidence: float) -> Estimate:
    """An interval for the mean of a number of animals, which may be very skewed.

    As in Wilson's interval for a share, each end uses the variance that would go with a mean
    there. It grows towards the long tail, at the third moment over the second, and by at least
    one animal, which is what a run not yet seen might differ by. So each margin m solves
    m² = t² (variance + slope × m)/(runs − 1), with t Student's quantile.
    """
    mean, second, third = moments
    if runs == 1:
        return Estimate(mean, mean - np.inf, mean + np.inf)
    scale = special.stdtrit(runs - 1, (1 + confidence) / 2) ** 2 / (runs - 1)
    skew = third / np.maximum(second, 1e-9)  # which is 0 if all the runs agree

    def margin(slope: Floats) -> Floats:
        half = scale * np.maximum(slope, 1) / 2
        return np.asarray(half + np.sqrt(half**2 + scale * second))

    return Estimate(mean, mean - margin(-skew), mean + margin(skew))


def widened(estimate: Estimate, shift: Moments, runs: int, confidence: float) -> Estimate:
    """Add the error of the time step, from the `shift` in each run when the step is doubled.

    If the error is at least in proportion to the step, it is at most the mean shift. That is
    added at both ends, with its own sampling error.
    """
    value, low, high = estimate
    # The shift's variance counts twice, to allow for its correlation with the estimate itself.
    sampling = special.ndtri((1 + confidence) / 2) * np.sqrt(2 * shift.second / runs)
    below, above = (np.hypot(margin, sampling) for margin in (value - low, high - value))
    return Estimate(value, value - below - abs(shift.mean), value + above + abs(shift.mean))
