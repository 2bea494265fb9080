"""The change that a large patch's own reactions make in one step, drawn at once.

Standard tau-leaping holds each rate fixed for the step τ, and draws a Poisson number of each
reaction. Its error falls only as τ. Here the rates follow the count to first order. With x the
change so far, the drift is taken as f + Jx + cx²/2, and the variance in a unit of time as
v + v′x. This is *local linearisation*. With z = Jτ and φ(z) = (eᶻ − 1)/z, the change has

    mean       τ φ(z) (f + c ⟨x²⟩/2),
    variance   τ φ(2z) (v + v′ m τ/2),

where m is the net drift, migrants included, and ⟨x²⟩ is the mean of x² during the step. Both are
good to second order in τ. One normal number ξ gives the change, with a term s(ξ² − 1) for its
skew (Cornish and Fisher).

Migrants are drawn elsewhere. One that arrives at a random moment of the step has become φ(z)
animals by its end, so each net arrival adds a further φ(z) − 1, the `response`.

References
----------
Shoji and Ozaki (1998), Estimation for nonlinear stochastic differential equations by a local
linearization method.
"""

import math
from typing import NamedTuple

import numpy as np

from tiplab._compiled import helper
from tiplab.simulation.arrays import Patches
from tiplab.simulation.rates import block_of
from tiplab.simulation.tau_leaping.cumulants import Cumulants, cumulants_at
from tiplab.simulation.tau_leaping.state import MANY_EVENTS
from tipmodel import Floats

#: A leap must stay this many standard deviations above 0, where an error would decide extinction.
_CLEAR_BELOW = 4
#: And this many under the cap or the ceiling, which only trim the upper tail.
_CLEAR_ABOVE = 2.5
#: The variance that rounding to a whole number adds.
ROUNDING = 1 / 12
#: Keeps 0/0 from a patch in which nothing happens.
_TINY = 1e-100


class Local(NamedTuple):
    """A patch's rates around its present count.

    Attributes
    ----------
    n : float
        The count.
    own : Cumulants
        Those of its reactions, which have f and v.
    net, spread : float
        The drift m and the variance in a unit of time, with migration.
    z, second_derivative, variance_slope : float
        Jτ, c and v′τ.
    """

    n: float
    own: Cumulants
    net: float
    spread: float
    z: float
    second_derivative: float
    variance_slope: float


class Leap(NamedTuple):
    """One patch's entries in `Leaps`, which says what each is."""

    mean_count: float
    own: float
    response: float
    variance: float
    curvature: float


@helper
def linearised(
    patches: Patches, i: int, n: float, factors: Floats, arrivals: float, leaving: float, tau: float
) -> Local:
    """Patch i's rates near the count n, by differences over the distance that it will move."""
    block = block_of(patches, i, n)
    own = cumulants_at(patches, i, block, n, factors)
    net = own.drift + arrivals - n * leaving
    spread = own.variance + arrivals + n * leaving
    reach = np.floor(math.sqrt(_mean_square(net, spread, tau))) + 1
    above = cumulants_at(patches, i, block, n + reach, factors)
    under = cumulants_at(patches, i, block, n - reach, factors)
    z = (above.drift - under.drift) * (tau / 2 / reach)
    variance_slope = (above.variance - under.variance) * (tau / 2 / reach)
    second_derivative = (above.drift + under.drift - 2 * own.drift) / (reach * reach)
    return Local(n, own, net, spread, z, second_derivative, variance_slope)


@helper
def _mean_square(net: float, spread: float, tau: float) -> float:
    """The mean of x² during a step, for a Brownian motion with this drift and variance."""
    return tau / 2 * spread + tau * tau / 3 * net * net


@helper
def has_many_events(local: Local, longest: float) -> bool:
    """Whether the excess kurtosis of the change is that of `MANY_EVENTS` equal jumps, or less."""
    return local.own.variance * local.own.variance > MANY_EVENTS / longest * local.own.fourth


@helper
def stays_between(local: Local, bottom: float, top: float, longest: float) -> bool:
    """Whether the count will keep clear of both bounds."""
    deviation = math.sqrt(longest * local.spread)
    end = local.n + longest * local.net
    least = min(local.n, end) - _CLEAR_BELOW * deviation
    return least > bottom and max(local.n, end) + _CLEAR_ABOVE * deviation < top


@helper
def simple_leap(local: Local, normal: float, tau: float) -> Leap:
    """The leap of the formulas above, for |z| < 1."""
    own = local.own
    z = local.z
    response = z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z / 120)))  # φ(z) − 1
    phi = 1 + response

    # A term s(ξ² − 1) gives a third cumulant of 6s × variance. To match that of the jumps and of
    # the rising variance, τ(Σaj³ + 1.5 v v′τ), it takes this s, with a first correction in z.
    skew = (own.third / (own.variance + _TINY) + 1.5 * local.variance_slope) * (1 / 6 + z / 12)
    undamped = tau * (own.variance + local.variance_slope * local.net / 2)
    variance = undamped * phi * (1 + z * phi / 2)  # the last two factors are φ(2z)
    variance -= 2 * skew * skew + ROUNDING  # what the skew and the rounding will add
    fluctuation = math.sqrt(abs(variance)) * normal + skew * (normal * normal - 1)

    square = _mean_square(local.net, local.spread, tau) + response * (tau / 2 * local.spread)
    mean = tau * phi * (own.drift + local.second_derivative / 2 * square)
    return Leap(
        local.n + (tau * local.net + fluctuation) / 2,
        mean + fluctuation,
        response,
        abs(undamped),
        -z / 8 * (tau * local.net + z * fluctuation / 2),
    )


@helper
def no_leap(local: Local, tau: float, in_weather: float) -> Leap:
    """For a patch that is simulated exactly: only its share in the variance of the total.

    A Brownian bridge would overstate the swings of rare jumps, or of a patch that relaxes quickly.
    The bridge has the part `in_weather` of the variance already.
    """
    own = local.own
    variance = max(own.variance - in_weather, 0.0)
    jumps = min(tau * own.variance * own.variance / (own.fourth + _TINY), 1.0)
    return Leap(0.0, 0.0, 0.0, relaxed(tau * variance * jumps, local.z), 0.0)


@helper
def relaxed(variance: float, z: float) -> float:
    """About the variance of a free bridge that swings as far as one which relaxes by z."""
    return variance / math.sqrt(1 + z * z / 6)
