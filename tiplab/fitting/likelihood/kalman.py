"""What a count says of a large population, whose logarithm x is taken to be normal.

`tiplab.dynamics.normal` carries the mean a, the variance V and the third cumulant C of x from one
count to the next. A count updates a and V as in the Kalman filter. With the skewness γ = C/V^1.5,
Edgeworth's series adds γ(z³ − 3z)/6 to the log chance of a count z standard deviations out. That
term is added if the counts are exact. The terms that are left out measure the error.

References
----------
Kalman (1960), A new approach to linear filtering and prediction problems. J. Basic Eng. 82, 35–45.
"""

import math

import numpy as np

from tiplab.dynamics.normal import SCORES, LogNormal
from tiplab.fitting.likelihood.first_number import FirstNumber
from tiplab.fitting.likelihood.observation import Observation


def given_first_count(count: float, observation: Observation, prior: FirstNumber) -> LogNormal:
    """The distribution of the true number, given only a first count."""
    if not observation.hides:
        return LogNormal(math.log(count), 0.0)
    x, variance = _estimate_of_x(count, observation)
    n = np.exp(x + SCORES * math.sqrt(variance))
    return LogNormal.of(n, np.exp(-(SCORES**2) / 2) * n * prior.density(n))


def as_counted(number: LogNormal, observation: Observation) -> LogNormal:
    """The distribution of the count that would be made of this number."""
    p = observation.detection
    variance = float(observation.log_variance(p * math.exp(number.mean)))
    return LogNormal(number.mean + math.log(p) - variance / 2, number.variance + variance)


def updated(
    predicted: LogNormal, count: float, observation: Observation
) -> tuple[LogNormal, float, float]:
    """The distribution given a count, the log of that count's chance, and the error of that log."""
    # The normal density of the count.
    x, of_count = _estimate_of_x(count, observation)
    total = predicted.variance + of_count
    z = (x - predicted.mean) / math.sqrt(total)
    log_chance = -(z**2 + math.log(2 * math.pi * total)) / 2 - math.log(count)

    # The size of the second term of Edgeworth's series: the kurtosis is that of whole numbers.
    third_of_detection = (1 - observation.detection) * (2 - observation.detection) / count**2
    skew = (abs(predicted.third) + third_of_detection) / total**1.5
    error = (skew**2 + 1 / count + 1 / (count**2 * total)) * (1 + z**4) / 8

    # The first term corrects the chance of an exact count, and otherwise adds to the error.
    if not observation.hides:
        first = predicted.skewness * (z**3 - 3 * z) / 6
        bounded = math.tanh(first)  # far out in a tail the series fails
        return LogNormal(x, 0.0), log_chance + bounded, error + abs(first - bounded)
    error += skew * (abs(z**3 - 3 * z) + 1) / 6

    gain = predicted.variance / total
    mean = predicted.mean + gain * (x - predicted.mean)
    return LogNormal(mean, gain * of_count, predicted.third * (1 - gain) ** 3), log_chance, error


def _estimate_of_x(count: float, observation: Observation) -> tuple[float, float]:
    """What a count says of x, and the variance of that, with the 1/12 of its rounding."""
    variance = float(observation.log_variance(count))
    x = math.log(count / observation.detection) + variance / 2
    return x, variance + 1 / (12 * count**2)
