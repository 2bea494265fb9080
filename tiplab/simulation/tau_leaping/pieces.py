"""A leap in pieces, for a very busy patch that the simple leap cannot take.

That is a patch at its ceiling or its cap, one that relaxes many times in a step, or one that is
filling up from nothing. The step is cut into pieces within which the drift is nearly linear, and
each piece has the exact mean and variance of that linear equation (an exponential integrator).

A ceiling is a jump in the drift, so no piece crosses it. A piece that would is ended there, and
the next goes on by the rates of the other side. If those push back, the ceiling *holds* the count,
and is a *barrier*. The count is then reflected, by taking off as much as the free path's maximum
passed the barrier (Skorokhod's construction). A cap is always a barrier.

Migrants may pass a ceiling, but not a cap. What a cap takes off is the births and arrivals that
came while the patch was full. So, divided by the rate of those, it is the time for which the patch
was full, and the migrants of that time stay at their sources.

Each piece is made in three stages: `_linear_piece` gives its length and its equation, `_free_piece`
draws its path as if there were no barrier, and `_reflected` applies the barrier.
"""

import math
from typing import NamedTuple

import numpy as np

from tiplab._compiled import helper
from tiplab.simulation.arrays import NEVER, NOISE, Patches
from tiplab.simulation.rates import block_of, place_of, rate_at
from tiplab.simulation.streams import exponential, normal
from tiplab.simulation.tau_leaping.cumulants import Cumulants, cumulants_at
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


class BusyPatch(NamedTuple):
    """Patch i of `patches` during one step, with all that stays fixed in that step.

    `factors` are those of the run. Migrants come at the rate `arrivals`, and each animal goes at
    the rate `leaving`.
    """

    patches: Patches
    i: int
    factors: Floats
    arrivals: float
    leaving: float


class Side(NamedTuple):
    """One side of the ceiling: its `block` of rates, and the `barrier` above the count."""

    block: int
    barrier: float


class Line(NamedTuple):
    """The linear equation that stands for the patch during a piece.

    Attributes
    ----------
    span : float
    move, variance : float
        The mean change in the count, and its variance if nothing damped it.
    slope : float
        That of the drift from the patch's own reactions.
    z : float
        The slope with emigration, times the span. A deviation shrinks by the factor eᶻ.
    """

    span: float
    move: float
    variance: float
    slope: float
    z: float


class Piece(NamedTuple):
    """The path of the count during a piece.

    Attributes
    ----------
    span : float
    end, mean : float
        The count at the end, and on average.
    variance : float
        That of a free bridge between its ends.
    excess : float
        The animals that the barrier turned back.
    dip : float
        If it has settled against the barrier, how far under that it dips. Otherwise 0.
    """

    span: float
    end: float
    mean: float
    variance: float
    excess: float
    dip: float


@helper
def phi(z: float) -> float:
    """(eᶻ − 1)/z."""
    return math.expm1(z) / z if z else 1.0


@helper
def leap_in_pieces(
    patch: BusyPatch, start: float, over_cap: float, step: Step, whole: float, state: np.uint64
) -> tuple[Leap, float, float]:
    """The patch's leap from the count `start`, and its `depth` and `admitted` as in `Leaps`.

    `over_cap` is what the cap has already taken off the noise. `whole` is the step's standard
    normal number, which a Brownian bridge shares among the pieces.
    """
    cap = float(patch.patches.cap[patch.i])
    ceiling, ceiling_holds = _ceiling_of(patch)
    tolerance = _NONLINEAR * (step.span / step.longest) ** 2
    count = start
    time_left = step.span
    brownian_left = whole * math.sqrt(step.span)
    animal_time = variance = slope = depth = 0.0
    at_barrier = False

    while time_left > 0:
        side = _side_of(patch, count, ceiling, ceiling_holds)
        line = _linear_piece(patch, side.block, count, time_left, tolerance)
        brownian, state = _bridge_increment(brownian_left, time_left, line.span, state)
        piece, share = _free_piece(line, count, brownian, ceiling, side.barrier)
        piece, at_barrier, state = _reflected(patch, side, line, count, piece, state)

        if piece.dip > 0:  # the dip counts only as far as it passes both ends of the step
            depth = max(depth, piece.dip - (side.barrier - min(start, piece.end)))
        if side.barrier == cap:
            over_cap += piece.excess
        animal_time += piece.span * piece.mean
        variance += relaxed(piece.variance, line.z)
        slope = line.slope
        count = piece.end
        time_left -= piece.span
        brownian_left -= share * brownian

    # The pieces had the expected migrants. The real ones are added later, and of each one beyond
    # the expected, the share `kept` is left at the end of the step.
    mean_count = animal_time / step.span
    admitted = _share_admitted(patch, over_cap, step.span)
    expected = step.span * (patch.arrivals * admitted - patch.leaving * mean_count)
    kept = 0.0 if at_barrier else phi(min(slope * step.span, 1.0))
    leap = Leap(mean_count, count - start - kept * expected, kept - 1, variance, 0.0)
    return leap, depth, admitted


@helper
def _own(patch: BusyPatch, block: int, count: float) -> Cumulants:
    """Those of the patch's own reactions at this count, by the rates of one `block`."""
    return cumulants_at(patch.patches, patch.i, block, count, patch.factors)


@helper
def _ceiling_of(patch: BusyPatch) -> tuple[float, bool]:
    """The ceiling, or `NEVER` if the cap comes first, and whether the drift above it is back."""
    cap = patch.patches.cap[patch.i]
    ceiling = patch.patches.ceiling[patch.i]
    if ceiling >= cap:
        return float(NEVER), False
    above = _own(patch, patch.patches.above_ceiling[patch.i], float(ceiling))
    return float(ceiling), above.drift + patch.arrivals - patch.leaving * ceiling <= 0


@helper
def _side_of(patch: BusyPatch, count: float, ceiling: float, ceiling_holds: bool) -> Side:
    """The side on which the next piece lies. From the ceiling itself, it goes as the drift does."""
    cap = float(patch.patches.cap[patch.i])
    if count > ceiling or (count == ceiling and not ceiling_holds):
        return Side(patch.patches.above_ceiling[patch.i], cap)
    return Side(patch.patches.below_ceiling[patch.i], ceiling if ceiling_holds else cap)


@helper
def _linear_piece(
    patch: BusyPatch, block: int, count: float, longest: float, tolerance: float
) -> Line:
    """The equation of the next piece, whose span is halved until the drift is linear enough."""
    # Above this count, the cap stops some births.
    top = patch.patches.cap[patch.i] - max(patch.patches.change[patch.i, 0], 0)
    n = min(np.floor(count), top)
    low = max(np.floor(n * (1 - _REACH)) - 1, 0.0)
    high = min(np.ceil(n * (1 + _REACH)) + 1, top)
    slope = (_own(patch, block, high).drift - _own(patch, block, low).drift) / (high - low)
    here = _own(patch, block, n)
    net_drift = here.drift + patch.arrivals - patch.leaving * count

    span = longest
    halvings = 0
    while True:
        z = (slope - patch.leaving) * span
        move = net_drift * span * phi(min(z, 1.0))
        end = min(max(np.floor(count + move), 0.0), top)
        there = _own(patch, block, end)
        variance = span * (here.variance + there.variance) / 2
        # What the line misses grows as the square of the time, unless it relaxes away.
        missed = (there.drift - here.drift - slope * (end - n)) * span / (3 - min(z, 0.0))
        linear = z <= 1 and abs(missed) <= tolerance * (abs(move) + math.sqrt(variance))
        if linear or halvings == _MOST_HALVINGS:
            return Line(span, move + missed, variance, slope, z)
        span /= 2
        halvings += 1


@helper
def _bridge_increment(
    whole: float, time: float, span: float, state: np.uint64
) -> tuple[float, np.uint64]:
    """How far a Brownian motion goes in `span`, given that it goes `whole` in the longer `time`."""
    fresh, state = normal(state)
    return whole * span / time + math.sqrt(span * (1 - span / time)) * fresh, state


@helper
def _free_piece(
    line: Line, count: float, brownian: float, ceiling: float, barrier: float
) -> tuple[Piece, float]:
    """The path from `count` with no barrier, and the share of the line's span that it takes.

    That is all of it, unless the path meets a ceiling that is not its barrier, and ends there.
    """
    deviation = math.sqrt(line.variance * phi(2 * line.z) / line.span) * brownian
    end = max(count + line.move + deviation, 0.0)
    share = 1.0
    if barrier != ceiling and (count - ceiling) * (end - ceiling) < 0:
        share = (ceiling - count) / (end - count)
        end = ceiling
    mean = count + (end - count) * _mean_progress(line.z)
    return Piece(share * line.span, end, mean, share * line.variance, 0.0, 0.0), share


@helper
def _mean_progress(z: float) -> float:
    """The share of its whole move that a linear equation has made, on average over the piece."""
    return 1 / z - 1 / math.expm1(z) if abs(z) > 1e-4 else 0.5


@helper
def _reflected(
    patch: BusyPatch, side: Side, line: Line, count: float, free: Piece, state: np.uint64
) -> tuple[Piece, bool, np.uint64]:
    """The `free` path from `count` as the barrier leaves it, and whether it met the barrier."""
    # The maximum of a Brownian bridge, from a unit exponential number, as in `bridge`.
    wait, state = exponential(state)
    highest = (count + free.end + math.sqrt((free.end - count) ** 2 + 2 * free.variance * wait)) / 2
    wall = side.barrier + 0.5  # a walk on the whole numbers turns back half an animal further
    excess = highest - wall
    if not excess > 0:
        return free, False, state

    mean = min(free.mean, side.barrier)
    edge = _own(patch, side.block, side.barrier - patch.patches.change[patch.i, 0])
    push = free.span * (edge.drift + patch.arrivals - patch.leaving * side.barrier)
    spread = free.span * edge.variance
    if not push > _PRESSED * math.sqrt(spread):
        return Piece(free.span, free.end - excess, mean, free.variance, excess, 0.0), True, state

    # It has settled against the barrier, where only the barrier's own rates count. Its distance
    # from the wall is then exponential, and all the push after its arrival is turned back.
    end = wall - spread / (2 * push) * wait
    dip, state = _deepest_dip(spread, push, state)
    on_the_way = max(side.barrier - count, 0.0) / line.move if line.move > 0 else 0.0
    return Piece(free.span, end, mean, 0.0, push * max(1 - on_the_way, 0.0), dip), True, state


@helper
def _deepest_dip(variance: float, push: float, state: np.uint64) -> tuple[float, np.uint64]:
    """How far below a barrier a path dips, if its free move `push` would far outdo its spread.

    Each excursion's depth is exponential, with mean variance/(2 push). There are about
    2 push²/variance of them, so the deepest has a Gumbel distribution.
    """
    wait, state = exponential(state)
    if variance == 0:
        return 0.0, state
    return variance / (2 * push) * math.log1p(2 * push * push / variance / wait), state


@helper
def _share_admitted(patch: BusyPatch, over_cap: float, span: float) -> float:
    """The share of a step for which the patch had room, if the cap turned back so many."""
    if not (over_cap > 0 and patch.arrivals > 0):
        return 1.0
    time_full = over_cap / (patch.arrivals + _gains_under_cap(patch))
    return max(1 - time_full / span, 0.0)


@helper
def _gains_under_cap(patch: BusyPatch) -> float:
    """The rate at which the patch's own events fill its last place, with any noise that leaps."""
    patches, i, factors, _, _ = patch
    count = patches.cap[i] - 1
    row, weight = place_of(count, patches.listed[i])
    row += block_of(patches, i, count)
    gains = 0.0
    for j in range(patches.rates.shape[1]):
        if patches.change[i, j] > 0:
            factor = 1.0 if patches.kind[i, j] == NOISE else factors[i, patches.kind[i, j]]
            gains += rate_at(patches.rates, row, weight, j) * factor
    return gains
