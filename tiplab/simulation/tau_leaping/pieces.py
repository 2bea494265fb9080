"""A leap in pieces, for a very busy patch that the simple leap cannot take.

That is a patch at its ceiling or its cap, one that relaxes many times in a step, or one that is
filling up from nothing. The step is cut into pieces within which the drift is nearly linear, and
each piece has the exact mean and variance of that linear equation (an exponential integrator).

A ceiling is a jump in the drift, so no piece crosses it. A piece that would is ended there, and
the next goes on by the rates of the other side. If those push back, the ceiling *holds* the count.
It is then reflected, by taking off as much as the free path's maximum passed the ceiling
(Skorokhod's construction). A cap always holds.

Migrants may pass a ceiling, but not a cap. What a cap takes off is the births and arrivals that
came while the patch was full. So, divided by the rate of those, it is the time for which the patch
was full, and the migrants of that time stay at their sources.
"""

import math
from typing import NamedTuple

import numpy as np

from tiplab._compiled import helper
from tiplab.simulation.arrays import NEVER, NOISE, Patches
from tiplab.simulation.rates import block_of, place_of, rate_at
from tiplab.simulation.streams import exponential, normal
from tiplab.simulation.tau_leaping.cumulants import cumulants_at
from tiplab.simulation.tau_leaping.reactions import Leap, relaxed
from tiplab.simulation.tau_leaping.state import Step
from tipmodel import Floats

#: In a piece of the coarse path, the drift's departure from a line may add this share to the move.
#: The fine path is allowed a quarter of it, so that the two paths show this error too.
_NONLINEAR = 0.04
#: A piece is halved at most so many times. Only a jump in a user's own rate would need more.
_MOST_HALVINGS = 12
#: The slope of the drift is taken across this share of the count, on each side.
_REACH = 0.01
#: A path pushed at a barrier by this many standard deviations no longer dips as a free bridge does.
_PRESSED = 2


class Flows(NamedTuple):
    """One patch's entries in `Leaps`, which says what each is."""

    arrivals: float
    leaving: float
    reflected: float


@helper
def phi(z: float) -> float:
    """(eᶻ − 1)/z."""
    return math.expm1(z) / z if z else 1.0


@helper
def leap_in_pieces(
    patches: Patches,
    i: int,
    start: float,
    factors: Floats,
    flows: Flows,
    step: Step,
    whole: float,
    state: np.uint64,
) -> tuple[Leap, float, float]:
    """Patch i's leap from the count `start`, and its `depth` and `admitted` as in `Leaps`.

    `whole` is the step's standard normal number, which a Brownian bridge shares among the pieces.
    """
    arrivals, leaving, over_cap = flows
    cap = float(patches.cap[i])
    ceiling = float(patches.ceiling[i] if patches.ceiling[i] < cap else NEVER)
    over = cumulants_at(patches, i, patches.above_ceiling[i], min(ceiling, cap), factors)
    ceiling_holds = over.drift + arrivals - leaving * ceiling <= 0
    tolerance = _NONLINEAR * (step.span / step.longest) ** 2
    x, left, brownian = start, step.span, whole * math.sqrt(step.span)
    area = swing = slope = depth = 0.0
    held = False

    while left > 0:
        above = x > ceiling or (x == ceiling and not ceiling_holds)
        block = patches.above_ceiling[i] if above else patches.below_ceiling[i]
        piece, move, variance, slope = _piece(
            patches, i, block, x, factors, arrivals, leaving, left, tolerance
        )
        fresh, state = normal(state)
        share = brownian * piece / left + math.sqrt(piece * (1 - piece / left)) * fresh
        z = (slope - leaving) * piece
        end = max(x + move + math.sqrt(variance * phi(2 * z) / piece) * share, 0.0)

        top = cap if above or not ceiling_holds else min(ceiling, cap)
        if top != ceiling and (x - ceiling) * (end - ceiling) < 0:
            part = (ceiling - x) / (end - x)
            piece, share, variance, end = part * piece, part * share, part * variance, ceiling
        middle = x + (end - x) * _mean_progress(z)
        wait, state = exponential(state)
        highest = (x + end + math.sqrt((end - x) ** 2 + 2 * variance * wait)) / 2
        excess = highest - (top + 0.5)  # a walk of whole animals turns back half an animal further
        held = excess > 0
        if held:
            end, middle = end - excess, min(middle, top)
            edge = cumulants_at(patches, i, block, top - patches.change[i, 0], factors)
            push, spread = piece * (edge.drift + arrivals - leaving * top), piece * edge.variance
            if push > _PRESSED * math.sqrt(spread):
                # It has settled against the barrier, where only the barrier's own rates count.
                end = top + 0.5 - spread / (2 * push) * wait
                dip, state = _deepest_dip(spread, push, state)
                depth, variance = max(depth, dip - (top - min(start, end))), 0.0
                excess = push * max(1 - max(top - x, 0.0) / move, 0.0) if move > 0 else push
            over_cap += excess if top == cap else 0.0
        area, swing = area + piece * middle, swing + relaxed(variance, z)
        x, left, brownian = end, left - piece, brownian - share

    admitted = 1.0
    if over_cap > 0 and arrivals > 0:
        full = over_cap / (arrivals + _gains_under_cap(patches, i, factors))
        admitted = max(1 - full / step.span, 0.0)
    mean_count = area / step.span
    kept = 0.0 if held else phi(min(slope * step.span, 1.0))  # of each migrant beyond the expected
    expected = step.span * (arrivals * admitted - leaving * mean_count)
    leap = Leap(mean_count, x - start - kept * expected, kept - 1, swing, 0.0)
    return leap, depth, admitted


@helper
def _gains_under_cap(patches: Patches, i: int, factors: Floats) -> float:
    """The rate at which patch i's own events fill its last place, with any noise that leaps."""
    count = patches.cap[i] - 1
    row, weight = place_of(count, patches.listed[i])
    row += block_of(patches, i, count)
    gains = 0.0
    for j in range(patches.rates.shape[1]):
        if patches.change[i, j] > 0:
            factor = 1.0 if patches.kind[i, j] == NOISE else factors[i, patches.kind[i, j]]
            gains += rate_at(patches.rates, row, weight, j) * factor
    return gains


@helper
def _piece(
    patches: Patches,
    i: int,
    block: int,
    x: float,
    factors: Floats,
    arrivals: float,
    leaving: float,
    longest: float,
    tolerance: float,
) -> tuple[float, float, float, float]:
    """The next piece's length, mean move and undamped variance, and the slope of its own drift."""
    top = patches.cap[i] - max(patches.change[i, 0], 0)  # above this the cap stops some births
    n = min(np.floor(x), top)
    low, high = max(np.floor(n * (1 - _REACH)) - 1, 0.0), min(np.ceil(n * (1 + _REACH)) + 1, top)
    rise = cumulants_at(patches, i, block, high, factors).drift
    slope = (rise - cumulants_at(patches, i, block, low, factors).drift) / (high - low)
    here = cumulants_at(patches, i, block, n, factors)
    net, piece = here.drift + arrivals - leaving * x, longest
    halvings = 0
    while True:
        z = (slope - leaving) * piece
        move = net * piece * phi(min(z, 1.0))
        end = min(max(np.floor(x + move), 0.0), top)
        there = cumulants_at(patches, i, block, end, factors)
        variance = piece * (here.variance + there.variance) / 2
        # What the line misses grows as the square of the time, unless it relaxes away.
        missed = (there.drift - here.drift - slope * (end - n)) * piece / (3 - min(z, 0.0))
        linear = z <= 1 and abs(missed) <= tolerance * (abs(move) + math.sqrt(variance))
        if linear or halvings == _MOST_HALVINGS:
            return piece, move + missed, variance, slope
        piece, halvings = piece / 2, halvings + 1


@helper
def _mean_progress(z: float) -> float:
    """The share of its whole move that a linear equation has made, on average over the piece."""
    return 1 / z - 1 / math.expm1(z) if abs(z) > 1e-4 else 0.5


@helper
def _deepest_dip(variance: float, push: float, state: np.uint64) -> tuple[float, np.uint64]:
    """How far below a barrier a path dips, if its free move `push` would far outdo its spread.

    Each excursion's depth is exponential, with mean variance/(2 push). There are about
    2 push²/variance of them, so the deepest has a Gumbel law.
    """
    wait, state = exponential(state)
    if variance == 0:
        return 0.0, state
    return variance / (2 * push) * math.log1p(2 * push * push / variance / wait), state
