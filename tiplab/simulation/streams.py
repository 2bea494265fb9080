"""Random numbers for compiled code: many cheap streams, and draws from the usual distributions.

A stream is SplitMix64: its state goes up by a constant, and a hash of the state is the next
number. So a stream can be started anywhere, and each run, patch and stretch of time has its own.
Two scenarios that drift apart within one stretch meet the same numbers again in the next. These
are *common random numbers*.

A stream's *owner* is patch i, or hazard h as k + h, for their events, and after them the weather.
The leaps take negative numbers, in one range of k for each use.

Each function that draws takes a state, and returns its draw and the state to use next.

References
----------
Steele, Lea and Flood (2014), Fast splittable pseudorandom number generators.
Devroye (1986), Non-Uniform Random Variate Generation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tiplab._compiled import helper

#: The step between a stream's states, 2⁶⁴ over the golden ratio, and the hash's multipliers.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)

#: From this mean up, a Poisson quantile comes from an expansion and not from a sum.
_POISSON_SUMMED = 16
#: Up to this many animals, each has its own draw in a catastrophe, so that similar counts in two
#: scenarios fare alike. That takes some tens of microseconds at most.
_ONE_BY_ONE = 2**14


@helper
def hashed(x: np.uint64) -> np.uint64:
    """64 bits that look independent of `x`."""
    x = (x ^ (x >> np.uint64(30))) * _MIXERS[0]
    x = (x ^ (x >> np.uint64(27))) * _MIXERS[1]
    return x ^ (x >> np.uint64(31))


@helper
def stream(key: np.uint64, stretch: int, owner: int) -> np.uint64:
    """The first state of the stream for a run's `key`, a stretch of time, and a patch or hazard."""
    return hashed(hashed(key + np.uint64(stretch) * GOLDEN) + np.uint64(owner) * GOLDEN)


def first_uniforms(keys: NDArray[np.uint64], count: int) -> NDArray[np.float64]:
    """So many uniform numbers for each key, apart from its streams, to choose a run's start."""
    labels = hashed(np.arange(1, count + 1, dtype=np.uint64))  # type: ignore[arg-type]
    bits = hashed(keys[:, None] ^ labels)  # type: ignore[arg-type]
    return np.asarray((bits >> np.uint64(11)) * 2.0**-53)


@helper
def uniform(state: np.uint64) -> tuple[float, np.uint64]:
    """A number strictly between 0 and 1."""
    return (np.int64(hashed(state) >> np.uint64(12)) + 0.5) * 2.0**-52, state + GOLDEN


@helper
def exponential(state: np.uint64) -> tuple[float, np.uint64]:
    """An exponential number with mean 1."""
    u, state = uniform(state)
    return -math.log(u), state


@helper
def normal(state: np.uint64) -> tuple[float, np.uint64]:
    """A standard normal number, by the method of Box and Muller."""
    half_square, state = exponential(state)
    turn, state = uniform(state)
    return math.sqrt(2 * half_square) * math.cos(2 * math.pi * turn), state


@helper
def poisson_quantile(mean: float, u: float) -> int:
    """The quantile `u` of a Poisson distribution: by summing, or by Cornish and Fisher's series."""
    if mean < _POISSON_SUMMED:
        count = 0
        term = math.exp(-mean)
        while u > term > 0:
            u -= term
            count += 1
            term *= mean / count
        return count
    # The normal quantile is 26.2.23 of Abramowitz and Stegun.
    t = math.sqrt(-2 * math.log(u if u < 0.5 else 1 - u))
    t -= (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    )
    z = -t if u < 0.5 else t
    root = math.sqrt(mean)
    quantile = mean + root * z + (2 + z * z) / 6 - z * (2 + z * z) / (72 * root)
    return int(quantile) if quantile > 0 else 0


@helper
def _gamma(shape: float, state: np.uint64) -> tuple[float, np.uint64]:
    """A gamma number with a `shape` of 1 or more, by Marsaglia and Tsang's rejection method."""
    d = shape - 1 / 3
    while True:
        z, state = normal(state)
        slack, state = exponential(state)
        x = z / math.sqrt(9 * d)
        if x > -1 and -slack < z * z / 2 + d * (3 * math.log1p(x) - x * (3 + x * (3 + x))):
            return d * (1 + x) * (1 + x) * (1 + x), state


@helper
def binomial(animals: int, chance: float, state: np.uint64) -> int:
    """How many of the animals have a uniform number under `chance`, for any number of them.

    The median of many uniform numbers has a beta distribution. Drawing it settles the half of them
    on one side, and leaves the same question about the other half.
    """
    under = 0
    while animals > _ONE_BY_ONE:
        rank = (animals + 1) // 2
        left, state = _gamma(float(rank), state)
        right, state = _gamma(float(animals + 1 - rank), state)
        median = left / (left + right)
        if median < chance:
            under = under + rank
            animals = animals - rank
            chance = (chance - median) / (1 - median)
        else:
            animals = rank - 1
            chance = chance / median
    for _ in range(animals):
        u, state = uniform(state)
        under += u < chance
    return under
