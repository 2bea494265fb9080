"""Environmental noise in a large patch, drawn at once.

Noise adds the variance sd² n(n − 1) in a unit of time, and nothing to the mean. That is
sd² (x² − ¼) with x = n − ½. So x is very nearly a geometric Brownian motion, and in a time t

    x  →  x exp(sd √t z − sd² t/2),

with z standard normal. Correlated noise has correlated z, and the small patches beside a large one
feel the shared part of z through their fractions: see `correlated`.
"""

import math

import numpy as np

from tiplab._compiled import helper
from tiplab.simulation.arrays import Patches
from tiplab.simulation.streams import exponential
from tiplab.simulation.tau_leaping.cumulants import cumulants_at
from tiplab.simulation.tau_leaping.reactions import ROUNDING
from tiplab.simulation.tau_leaping.state import LARGE, MANY_EVENTS, NOISE_LEAPS_FROM
from tipmodel import Floats

#: The cap is ignored from this many standard deviations away, where its chance is under 10⁻¹⁵.
_FAR = 8


@helper
def noise_leaps(
    patches: Patches,
    i: int,
    n: float,
    factors: Floats,
    arrivals: float,
    variance: float,
    tau: float,
) -> bool:
    """Whether patch i is large, or about to be flooded, and would have many noise events."""
    if n < NOISE_LEAPS_FROM:
        empty = cumulants_at(patches, i, patches.below_ceiling[i], 0, factors).drift
        losing = empty - cumulants_at(patches, i, patches.below_ceiling[i], 1, factors).drift
        n = min((empty + arrivals) * tau / (1 + max(losing, 0.0) * tau), patches.cap[i])
        if n < LARGE:
            return False
    return variance * n * n * tau > MANY_EVENTS


@helper
def after_noise(
    count: int, cap: int, variance: float, z: float, state: np.uint64
) -> tuple[int, float]:
    """The count after noise that adds `variance` to its logarithm, and what the cap took off."""
    if count < 2:  # noise neither makes the first animal nor takes the last
        return count, 0.0
    x = count - 0.5
    variance = max(variance - ROUNDING / (x * x), 0.0)
    growth = math.sqrt(variance) * z - variance / 2
    room = math.log(cap / x)
    excess = 0.0
    if room < _FAR * math.sqrt(variance):
        wait, state = exponential(state)
        highest = (growth + math.sqrt(growth * growth + 2 * variance * wait)) / 2
        excess = max(highest - room, 0.0)
    return min(count + int(np.rint(x * math.expm1(growth - excess))), cap), cap * excess
