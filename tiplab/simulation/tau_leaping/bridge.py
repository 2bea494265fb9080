"""The lowest watched total within a step, of which only the ends were drawn.

A Brownian motion that runs from a to b, with variance V on the way, has the minimum

    (a + b − √((a − b)² + 2VE)) / 2,

with E a unit exponential. Where noise leaps, the same holds for the logarithm of the total.

The coarse path first draws its midpoint from the difference of the fine path's two normal numbers.
That is independent of their sum, which gave its end, so it stays a Brownian bridge. But it then
dips where the fine path did.

Migrants leave the total of all the patches as it is. If only some are watched, those who come to
them or leave them add to V.

References
----------
Giles (2008), Improved multilevel Monte Carlo convergence using the Milstein scheme.
"""

import math

import numpy as np

from tiplab._compiled import helper
from tiplab.simulation.arrays import NOISE, Links, NoiseArrays
from tiplab.simulation.tau_leaping.reactions import relaxed
from tiplab.simulation.tau_leaping.state import Leaps, Step
from tipmodel import Counts, Floats


@helper
def lowest_total(
    noise: NoiseArrays, leaps: Leaps, step: Step, run: int, counts: Counts, factors: Floats
) -> int:
    """The lowest total in a step that has ended at `counts`. It is 0 only if an end is."""
    first = last = variance = curvature = overshoot = middle = 0.0
    for i in range(len(counts)):
        if not leaps.watched[i]:
            continue
        first += leaps.opening[run, i]
        last += counts[i]
        variance += leaps.variance[run, i]
        curvature += leaps.curvature[run, i]
        overshoot += leaps.overshoot[run, i]
        if len(step.normal) == 2:
            apart = step.normal[0, run, i] - step.normal[1, run, i]
            middle += math.sqrt(leaps.variance[run, i]) * apart
    if first == 0 or last == 0:
        return 0

    log_variance, log_middle = _noise_of_total(noise, leaps, step, run, counts, factors)
    if log_variance > 0:
        size = math.sqrt(first * last)
        log_variance = log_variance + variance / size**2
        log_middle = log_middle + middle / size
        dip = math.exp(_dip(math.log(first), math.log(last), log_variance, log_middle, step, run))
        variance = log_variance * size**2
    else:
        dip = _dip(first, last, variance, middle, step, run)
        # The mean path's curvature counts in full at mid-step, where a dip with equal sides
        # would be if its time were certain. Averaged over that time, it counts three quarters.
        down, up = first - dip, last - dip
        dip += curvature * 3 * down * up / ((down + up) ** 2 + 1e-9)
    # A count passes through every whole number on its way down, unless it loses several at once.
    dip = np.ceil(dip + overshoot / max(variance, 1.0) - leaps.depth[run])
    return int(min(first, last, max(dip, 1.0)))


@helper
def variance_of_crossings(
    links: Links, leaps: Leaps, span: float, run: int, i: int, counts: Counts
) -> float:
    """What the migrants between patch i and those that are not watched add to its variance."""
    rate = 0.0
    for link in range(links.into[i], links.into[i + 1]):
        source = links.sources[link]
        if not leaps.watched[source]:
            size = (leaps.opening[run, source] + counts[source]) / 2
            rate += links.rates[link] * size * leaps.admitted[run, i]
    leaving = links.leaving[i] * (leaps.opening[run, i] + counts[i]) / 2
    before = 0.0
    for link in range(links.out[i], links.out[i + 1]):
        target = links.targets[link]
        if not leaps.watched[target]:
            rate += leaving * (links.shares[link] - before) * leaps.admitted[run, target]
        before = links.shares[link]
    kept = 1 + leaps.response[run, i]  # of each migrant. It is 0 if a barrier holds the patch.
    return relaxed(span * rate * kept * kept, span * links.leaving[i])


@helper
def _dip(a: float, b: float, variance: float, middle: float, step: Step, run: int) -> float:
    """The minimum of the bridge. `middle` is √8 times its midpoint's offset, in a coarse step."""
    if len(step.dips) == 1:
        return _minimum(a, b, variance, step.dips[0, run])
    m = (a + b) / 2 + middle / math.sqrt(8.0)
    early = _minimum(a, m, variance / 2, step.dips[0, run])
    return min(early, _minimum(m, b, variance / 2, step.dips[1, run]))


@helper
def _minimum(a: float, b: float, variance: float, wait: float) -> float:
    return (a + b - math.sqrt((a - b) ** 2 + 2 * variance * wait)) / 2


@helper
def _noise_of_total(
    noise: NoiseArrays, leaps: Leaps, step: Step, run: int, counts: Counts, factors: Floats
) -> tuple[float, float]:
    """What leaping noise adds to the variance of the log of the total, and to `middle`."""
    if step.weather.shape[2] == 0:
        return 0.0, 0.0
    total = variance = middle = 0.0
    for i in range(len(counts)):
        total += (leaps.opening[run, i] + counts[i]) * leaps.watched[i]
        weight = _weight(noise, leaps, run, i, counts)
        if factors[i, NOISE] == 0:
            variance += (noise.own[i] * weight) ** 2
            middle += weight * _early_less_late(step.weather, run, i)
        elif leaps.weather_leaps[run]:
            middle += weight * _early_less_late(step.shared, run, i)
    for j in range(noise.loadings.shape[1] if leaps.weather_leaps[run] else 0):
        shared = 0.0
        for i in range(len(counts)):
            shared += noise.loadings[i, j] * _weight(noise, leaps, run, i, counts)
        variance += shared * shared
    return variance * step.span / total**2, middle * math.sqrt(step.span) / total


@helper
def _weight(noise: NoiseArrays, leaps: Leaps, run: int, i: int, counts: Counts) -> float:
    """Patch i's sd times the sum of its counts at the two ends, or 0 if it is not watched."""
    if not leaps.watched[i]:
        return 0.0
    return math.sqrt(noise.variance[i]) * float(leaps.opening[run, i] + counts[i])


@helper
def _early_less_late(weather: Floats, run: int, i: int) -> float:
    """The difference of the standard normal numbers of a coarse step's halves, or 0 in a fine."""
    if len(weather) < 4:
        return 0.0
    early = weather[0, run, i] + weather[1, run, i]
    late = weather[2, run, i] + weather[3, run, i]
    return float(early - late) / math.sqrt(2.0)
