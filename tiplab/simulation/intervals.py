"""Confidence intervals for counts of runs. None has zero width, even for a count of zero."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from tiplab.simulation.engine import Floats


def share_interval(count: ArrayLike, runs: int, confidence: float) -> tuple[Floats, Floats]:
    """The Clopper–Pearson interval for a probability, from `count` of `runs`.

    Examples
    --------
    >>> [round(float(end), 4) for end in share_interval(0, 1000, 0.95)]
    [0.0, 0.0037]
    """
    x, tail = np.asarray(count, dtype=float), (1 - confidence) / 2
    low = special.betaincinv(np.maximum(x, 1), runs - x + 1, tail)
    high = special.betainccinv(x + 1, np.maximum(runs - x, 1), tail)
    return np.where(x > 0, low, 0.0), np.where(x < runs, high, 1.0)


def difference_interval(
    saved: ArrayLike, harmed: ArrayLike, runs: int, confidence: float
) -> tuple[Floats, Floats]:
    """An interval for the fall in risk, from the pairs of runs that ended differently.

    The fall is the chance of being `saved` less that of being `harmed`. The margins of their
    two intervals combine as standard errors do, with the correlation of a multinomial.
    """
    p, q = np.divide(saved, runs), np.divide(harmed, runs)
    p_low, p_high = share_interval(saved, runs, confidence)
    q_low, q_high = share_interval(harmed, runs, confidence)
    opposed = np.minimum(1, np.sqrt(p * q / np.maximum((1 - p) * (1 - q), 1 / runs**2)))

    def margin(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.sqrt(a**2 + b**2 + 2 * opposed * a * b))

    low, high = p - q - margin(p - p_low, q_high - q), p - q + margin(p_high - p, q - q_low)
    return np.maximum(low, -1), np.minimum(high, 1)
