"""The profile-likelihood interval for a number computed from the model, such as a risk.

For a function f of the parameters it is the range of f over the confidence region:

    low = min f(u) and high = max f(u),   both subject to   ℓ(u) ≥ ℓ̂ − z²/2.

That is the interval which `profile` would give if f were itself a parameter. SLSQP solves the two
constrained problems, starting from points of the region that are already known.

References
----------
Wilks (1938). The large-sample distribution of the likelihood ratio for testing composite
hypotheses. Annals of Mathematical Statistics 9, 60–62.
"""

import contextlib
import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy import optimize

from tiplab.estimate import Interval as Interval
from tiplab.fitting.notes import at_an_end
from tiplab.fitting.search.objective import REFUSALS, Objective
from tiplab.fitting.search.optimise import (
    PENALTY,
    StopSearch,
    bhhh_scaling,
    box_constraint,
    jacobian,
    scores_at,
)
from tiplab.fitting.search.profile import FLAT_WITHIN, Profiles, cutoff
from tipmodel import Floats

#: SLSQP's tolerance, in standard errors of f, and its iterations. A smooth f needs about five.
_TOLERANCE = 1e-4
_ITERATIONS = 30
#: The searches for one end: a first, one on a larger grid, and one to recover from a failure.
_ATTEMPTS = 3
#: After this many refused points, a search is pressed on a constraint and will not get further.
_MOST_REFUSED = 30
#: What stands for a positive number that has underflowed, so that it has a logarithm.
_TINY = 1e-300


def range_over_region(
    function: Callable[[Floats], float],
    notes_at: Callable[[Floats], Iterable[str]],
    objective: Objective,
    profiles: Profiles,
) -> Interval:
    """The interval for a function of the point, with the caveats that `notes_at` finds.

    Each end is sought from the point of the `profiles` that is already furthest that way.
    """
    best = profiles.best
    confidence = profiles.confidence
    known = [*profiles.rivals, *(end.last for pair in profiles.ends for end in pair)]
    parameters = objective.parameters
    notes = []
    values = {best: function(best.point)}
    for other in known:
        try:
            values[other] = function(other.point)
        except REFUSALS as error:
            place = parameters.describe(other.point)
            notes = [f"It may be wider: at {place}, {str(error).rstrip('.')}."]
    if not notes and set(values.values()) == {0}:  # it has no slope to follow
        return Interval(0.0, 0.0, 0.0, confidence, tuple(notes_at(best.point)))
    positive = min(values.values()) > 0  # as is a risk or a time, which may span many decades

    def end(sign: int, word: str) -> Floats:
        def outwards(point: Floats) -> float:
            return sign * (math.log(max(function(point), _TINY)) if positive else function(point))

        start = max(values, key=lambda each: sign * values[each])
        search = _ConstrainedSearch(outwards, cutoff(best, confidence), start.point)
        caveat = search.run(objective.on(start.grid))
        for i in np.flatnonzero(parameters.at_search_limit(search.best).any(axis=0)):
            caveat = caveat or f"{parameters.names[i]} could be followed no further"
        if caveat:
            notes.append(f"The {word} end may lie further out: {caveat.rstrip('.')}.")
        return search.best

    ends = [end(-1, "lower"), end(+1, "upper")]
    low, high = map(function, ends)
    # A caveat that holds only at an end of the interval is told once, if there is no other.
    own = list(notes_at(best.point)) or [at_an_end(x) for each in ends for x in notes_at(each)][:1]
    return Interval(values[best], low, high, confidence, (*own, *notes))


class _ConstrainedSearch:
    """One search for the greatest value of `function` where the log-likelihood is above `floor`.

    `best` is the best such point so far. SLSQP may end outside the region, or at a refused point,
    so its own answer is not used.
    """

    def __init__(self, function: Callable[[Floats], float], floor: float, start: Floats) -> None:
        self.function = function
        self.floor = floor
        self.best = start
        self.best_value = function(start)
        self.refusals: list[str] = []

    def run(self, objective: Objective) -> str:
        """Search, and give any reason that the greatest value may have been missed."""
        axes = bhhh_scaling(scores_at(objective, self.best))
        with contextlib.suppress(StopSearch, *REFUSALS):
            for _ in range(_ATTEMPTS):
                converged = self._slsqp(objective, self.best, axes)
                grid = objective.enough_grid(self.best).grid
                if converged and grid == objective.grid:
                    return ""
                objective = objective.on(grid)
        return self.refusals[-1] if self.refusals else "the search for it did not converge"

    def _measure(self, objective: Objective, point: Floats) -> Floats | None:
        """The function and the log-likelihood above the floor, or None if either is refused."""
        try:
            margin = objective.evaluate(point).sum() - self.floor
            value = self.function(point)
        except REFUSALS as error:
            self.refusals.append(str(error))
            if len(self.refusals) > _MOST_REFUSED:
                raise StopSearch from None
            return None
        if margin > -FLAT_WITHIN / 2 and value > self.best_value:
            self.best = point
            self.best_value = value
        return np.array([value, margin])

    def _slsqp(self, objective: Objective, origin: Floats, axes: Floats) -> bool:
        """One run over z, where the point is origin + axes @ z. Says whether it converged."""
        parameters = objective.parameters
        seen: dict[bytes, Floats | None] = {}  # the loss and the constraint ask at the same points

        def measured(point: Floats) -> Floats | None:
            if (key := point.tobytes()) not in seen:
                seen[key] = self._measure(objective, point)
            return seen[key]

        def values(z: Floats) -> Floats:
            pair = measured(parameters.clipped(origin + axes @ z))
            return np.array([self.best_value - PENALTY, -PENALTY]) if pair is None else pair

        def gradients(z: Floats) -> Floats:
            point = parameters.clipped(origin + axes @ z)
            return jacobian(measured, point, values(z), parameters.box) @ axes

        zero = np.zeros(len(origin))
        standard_error = float(np.linalg.norm(gradients(zero)[0])) or 1.0
        region = {"type": "ineq", "fun": lambda z: values(z)[1:], "jac": lambda z: gradients(z)[1:]}
        result = optimize.minimize(
            lambda z: -values(z)[0] / standard_error,
            zero,
            jac=lambda z: -gradients(z)[0] / standard_error,
            method="SLSQP",
            constraints=[region, box_constraint(parameters.box, origin, axes)],
            options={"ftol": _TOLERANCE, "maxiter": _ITERATIONS},
        )
        return bool(result.success)
