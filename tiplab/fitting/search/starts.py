"""The highest maximum of the likelihood, by local searches from several starts (multistart).

Searches begin at the guess and round it, and keep the sign of each parameter, since a model often
changes its form at zero. Three kinds of maximum cannot be reached by following a slope from there,
so each has a start of its own: one away from a bound of zero, one on a staircase, and one across
zero. None of this can promise the highest maximum.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tiplab.fitting.search.objective import Objective
from tiplab.fitting.search.optimise import TOLERANCE, Maximum, maximise
from tiplab.fitting.search.parameters import NEAR_ZERO, Parameters, replaced
from tipmodel import Flags, Floats

#: Further starts lie this far from the guess in u, which is a factor of 1.5 to 4.
_SCATTER = 0.4, 1.4
#: A trial point this far below the best is still worth a search. A start that is wrong by four
#: standard errors loses 8.
_PROMISING = 10.0
#: A scan reaches as far in u as the starts do, at a spacing of 10%. It then looks round its best
#: point at a spacing of 1%, which tells whole numbers apart up to 100.
_SCAN = 1.4, 0.1, 0.01
#: A distance in u that is small beside any step of a staircase, yet well above the search's error.
_BESIDE = 1e-4
#: A start goes at most this share of the way to a bound, since a search that begins on one may not
#: leave it.
_TOWARDS_BOUND = 0.8
#: A refused start is brought half way back to the guess so many times, and is then within 1% of it.
_RETREATS = 8


def find_maxima(objective: Objective, starts: int) -> list[Maximum]:
    """The distinct local maxima, highest first, from the guess and from points round it."""
    parameters = objective.parameters
    found = list[Maximum]()

    def search_from(candidates: Iterator[Floats]) -> None:
        """From the first of the candidates that is not refused."""
        for start in candidates:
            one_sided = replace(objective, parameters=parameters.with_signs_of(start))
            if maximum := maximise(one_sided, start, known=found):
                if maximum not in found:
                    found.append(maximum)
                found.sort(key=lambda each: -each.log_likelihood)
                return

    for candidates in _scattered_starts(parameters.with_signs_of(parameters.guess), starts):
        search_from(candidates)
    for special in _start_off_bound, _start_on_higher_step, _start_of_other_sign:
        for i in range(len(parameters.names)):
            search_from(special(objective, found[0], i))
    # A search that was only stopped by zero has not found a second peak.
    others = [each for each in found[1:] if not stopped_by_zero(parameters, each).any()]
    return [_moved_onto_bounds(objective, found[0]), *others]


def stopped_by_zero(parameters: Parameters, maximum: Maximum) -> Flags:
    """Which parameters are at zero, though their bounds would let them cross it."""
    return np.asarray((abs(maximum.point) < NEAR_ZERO) & (parameters.box.prod(axis=0) < 0))


def _scattered_starts(parameters: Parameters, starts: int) -> Iterator[Iterator[Floats]]:
    """The guess, then opposite pairs round it. Each backs towards the guess if it is refused."""
    guess = parameters.guess
    box = parameters.box
    rng = np.random.default_rng(0)  # so that the same call always gives the same fit
    inside = guess + _TOWARDS_BOUND * (box - guess)
    offset = np.zeros(len(guess))
    for start in range(starts):
        if start % 2:
            offset = rng.choice([-1, 1], len(guess)) * rng.uniform(*_SCATTER, len(guess))
        else:
            offset = -offset
        yield (np.clip(guess + offset / 2**halvings, *inside) for halvings in range(_RETREATS))


def _start_off_bound(objective: Objective, best: Maximum, i: int) -> Iterator[Floats]:
    """A start that is higher than `best`, if parameter `i` has stuck near a bound of zero.

    A standard deviation enters only as its square, so its slope at zero is nil even where the
    counts call for more of it.
    """
    parameters = objective.parameters
    if parameters.bounds[0, i] == 0 and best.point[i] < 1:
        for inside in 1, 2, 3:  # from a twentieth of the guess to a half
            start = parameters.moved(best.point, i, inside)
            if objective.on(best.grid).log_likelihood(start) > best.log_likelihood + TOLERANCE:
                yield start


def _start_on_higher_step(objective: Objective, best: Maximum, i: int) -> Iterator[Floats]:
    """A start that is higher than `best`, if the likelihood has no slope at all in parameter `i`.

    A ceiling acts only at whole numbers, so the likelihood is a staircase in it, and is scanned.
    """
    objective = objective.on(best.grid)
    parameters = objective.parameters

    def along(place: float) -> Floats:
        return parameters.moved(best.point, i, place)

    place = float(best.point[i])
    beside = (along(place + side * _BESIDE) for side in (-1, 1))
    if not any(
        point[i] != place and objective.log_likelihood(point) == best.log_likelihood
        for point in beside
    ):
        return
    for reach, spacing in itertools.pairwise(_SCAN):
        places = place + np.arange(-reach, reach, spacing)
        place = max(places.tolist(), key=lambda each: objective.log_likelihood(along(each)))
    if objective.log_likelihood(along(place)) > best.log_likelihood + TOLERANCE:
        yield along(place)


def _start_of_other_sign(objective: Objective, best: Maximum, i: int) -> Iterator[Floats]:
    """A start with parameter `i` across zero from its estimate, if that looks promising.

    Growth below zero is a steady decline. Growth above zero can imitate one by a tiny capacity,
    and no slope leads from the one to the other.
    """
    parameters = objective.parameters
    sign = -math.copysign(1, best.point[i])
    if parameters.box[:, i].prod() >= 0:
        return
    for across in sign * _SCATTER[1], sign * _SCATTER[0]:  # a tenth or a fiftieth of the guess
        start = parameters.moved(parameters.guess, i, across)
        start = without_ceilings(objective, start, i)
        if (value := objective.log_likelihood(start)) > -math.inf:
            further = parameters.moved(start, i, across + sign * _SCAN[1])
            if (
                stopped_by_zero(parameters, best)[i]
                or value > best.log_likelihood - _PROMISING
                or objective.log_likelihood(further) > value
            ):
                yield start
            return


def without_ceilings(objective: Objective, point: Floats, held: int) -> Floats:
    """The point, with each parameter that ceases to matter when it is large raised that far.

    With no growth, a capacity becomes a ceiling. One below the counts makes them impossible, and
    one just at the highest of them flatters a decline, so it is lifted out of the way.
    """
    for j in range(len(point)):
        if j == held:
            continue
        places = point[j] + _SCATTER[1] * np.array([2, 3])  # higher by factors of 16 and 67
        high, higher = (objective.parameters.moved(point, j, place) for place in places)
        value = objective.log_likelihood(high)
        if value == -math.inf:
            continue
        if high[j] == higher[j]:  # a bound is in the way, and is taken if it is better
            point = high if value > objective.log_likelihood(point) else point
        elif objective.log_likelihood(higher) == value:
            point = high
    return point


def _moved_onto_bounds(objective: Objective, best: Maximum) -> Maximum:
    """`best`, with each parameter that was only creeping towards a bound put on it."""
    objective = objective.on(best.grid)
    parameters = objective.parameters
    gaps = abs(best.point - parameters.box)
    near = np.argwhere(np.isfinite(parameters.bounds) & (gaps > 0) & (gaps < 1))
    for side, i in near.tolist():
        point = replaced(best.point, i, parameters.box[side, i])
        if (value := objective.log_likelihood(point)) > best.log_likelihood - TOLERANCE:
            best = Maximum(point, value, best.grid, best.failure)
    return best
