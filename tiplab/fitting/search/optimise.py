"""A local maximum of the likelihood: quasi-Newton steps, and a simplex along a constraint.

Each survey adds a term ℓᵢ to the log-likelihood, and its gradient sᵢ is that survey's *score*. The
sum of the outer products, Σ sᵢsᵢᵀ, estimates the curvature at no further cost (the BHHH
approximation). Coordinates are scaled by it, so that SLSQP starts with a nearly right Hessian.

`build` may refuse some values, such as A ≥ K. That is a *hidden constraint*: it has no formula and
no gradient, so where SLSQP keeps running into one, the Nelder–Mead simplex takes over.

References
----------
Berndt, Hall, Hall and Hausman (1974). Estimation and inference in nonlinear structural models.
Annals of Economic and Social Measurement 3, 653–665.

Kraft (1988). A software package for sequential quadratic programming. Report DFVLR-FB 88-28.

Nelder and Mead (1965). A simplex method for function minimization. The Computer Journal 7, 308–313.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from tiplab.dynamics.grids import Grid
from tiplab.fitting.search.objective import REFUSALS, Objective
from tiplab.fitting.search.parameters import replaced
from tipmodel import Flags, Floats

#: A search ends when no more log-likelihood than this is left to gain: within 0.0015 standard
#: errors of the maximum.
TOLERANCE = 1e-6
#: A point of a profile needs only its value, to well under the 0.004 of the profile's ends.
_PROFILE_TOLERANCE = 5e-5
#: Restarts of one search, each with fresh scaling. A smooth likelihood needs two.
_ROUNDS = 8
#: Iterations of SLSQP in one round. By then the scaling that it began with is stale.
_ITERATIONS = 40
#: More refused points than this in one round show that the search is pressed on a constraint.
_MOST_REFUSED = 10
#: What SLSQP is told that a refused point loses: far more than any step that it would accept.
PENALTY = 1e3
#: The step in u of a finite difference. Terms are good to about 1e-12, and this is its root.
_DIFFERENCE = 1e-6
#: A round that gains under this many tolerances is the last.
_CONVERGED = 10
#: A round that gains nothing, where a Newton step promised over this many tolerances, has stalled
#: at a kink or a constraint.
_STALLED = 100
#: A parameter with less room than this in u is against the box, up to rounding.
NO_ROOM = 1e-9
#: A ridge so small that a long and gentle slope still counts as something to gain.
_SMALL_RIDGE = 1e-2
#: The simplex's first and last steps in u, which are 10% and 0.1%.
_FIRST_STEP, _LAST_STEP = 0.1, 1e-3
#: The simplex's loss at a refused point. It is finite, since SciPy subtracts one loss from another.
_REFUSED_LOSS = 1e100
#: A search this near a known maximum in u (about 40%) may be on its way there.
_SAME_PLACE = 0.35
#: It is taken to be, if its log-likelihood is also lower by less than this.
_SAME_VALUE = 1.0


@dataclass(frozen=True, eq=False)
class Maximum:
    """Where a search ended, and a `grid` that is enough for the likelihood there.

    `failure` says why it may not be a maximum, and is empty if the search converged.
    """

    point: Floats
    log_likelihood: float
    grid: Grid
    failure: str = ""


class StopSearch(Exception):
    """Leave one of SciPy's searches early."""


def maximise(
    objective: Objective, start: Floats, held: int | None = None, known: Sequence[Maximum] = ()
) -> Maximum | None:
    """The local maximum above `start`, or None if `start` is refused.

    Parameter number `held`, if given, stays where it starts. A search that nears one of the
    `known` maxima returns that one.
    """
    point = start
    free = np.arange(len(start)) != held
    tolerance = TOLERANCE if held is None else _PROFILE_TOLERANCE
    if (terms := objective.terms(point)) is None:
        return None
    for done in range(_ROUNDS):
        before = terms.sum()
        point, terms = _one_round(objective, point, terms, free, tolerance, known)
        if maximum := _approached(point, terms.sum(), known):
            return maximum
        converged = terms.sum() - before < _CONVERGED * tolerance
        # The grid is fixed while a round lasts, which keeps the likelihood smooth. A slow
        # search may be slow because the grid has become too small, so it is also checked halfway.
        if converged or done == _ROUNDS // 2:
            try:
                grid = objective.enough_grid(point).grid
            except REFUSALS as error:
                return Maximum(point, float(terms.sum()), objective.grid, str(error))
            if grid != objective.grid:
                objective = objective.on(grid)
                converged = False
                terms = objective.accepted_terms(point)
        if converged:
            return Maximum(point, float(terms.sum()), objective.grid)
    failure = "the log-likelihood was still rising when the search ended"
    return Maximum(point, float(terms.sum()), objective.grid, failure)


def _one_round(
    objective: Objective,
    point: Floats,
    terms: Floats,
    free: Flags,
    tolerance: float,
    known: Sequence[Maximum],
) -> tuple[Floats, Floats]:
    """A point that is at least as high, and its terms: by SLSQP, then if need be by the simplex."""
    scores = jacobian(objective.terms, point, terms, objective.parameters.box, free)
    expected_gain = _newton_gain(objective.parameters.box, point, scores, free)
    if expected_gain <= tolerance:
        return point, terms
    before = terms.sum()
    point, terms, refused = _quasi_newton(objective, point, terms, scores, free, tolerance, known)
    stalled = terms.sum() - before < tolerance and expected_gain > _STALLED * tolerance
    if (refused > _MOST_REFUSED or stalled) and not _approached(point, terms.sum(), known):
        point = _simplex(objective, point, free, tolerance)
        terms = objective.accepted_terms(point)
    return point, terms


def jacobian(
    function: Callable[[Floats], Any], point: Floats, value: Any, box: Floats, free: Any = ...
) -> Floats:
    """The derivatives of `function`, which is `value` at `point`: a column for each axis.

    `free` is a mask, if only some are wanted. Differences are forward, or backward where that
    leaves the box or `function` gives None.
    """
    columns = np.zeros((np.size(value), len(point)))
    for i in np.arange(len(point))[free].tolist():
        for step in _DIFFERENCE, -_DIFFERENCE:
            moved = replaced(point, i, point[i] + step)
            there = function(moved) if box[0, i] <= moved[i] <= box[1, i] else None
            if there is not None:
                columns[:, i] = (there - value) / step
                break
    return columns[:, free]


def bhhh_scaling(scores: Floats, ridge: float = 1.0) -> Floats:
    """A matrix L with LLᵀ = (SᵀS + ridge × I)⁻¹, where S has a row of `scores` for each survey.

    Each column of L is a step of about one standard error. The ridge keeps it under 1/√ridge in a
    direction of which the counts say nothing.
    """
    stacked = np.vstack([scores, math.sqrt(ridge) * np.eye(scores.shape[1])])
    _, sizes, directions = np.linalg.svd(stacked, full_matrices=False)
    return np.asarray(directions.T / sizes)


def scores_at(objective: Objective, point: Floats) -> Floats:
    """Each survey's score at a point that is known to be allowed."""
    terms = objective.accepted_terms(point)
    return jacobian(objective.terms, point, terms, objective.parameters.box)


def box_constraint(box: Floats, origin: Floats, axes: Floats) -> dict[str, Any]:
    """SLSQP's constraint that origin + axes @ z stays in the box."""
    both = np.vstack([axes, -axes])
    room = np.concatenate([origin - box[0], box[1] - origin])
    return {"type": "ineq", "fun": lambda z: room + both @ z, "jac": lambda z: both}


def _newton_gain(box: Floats, point: Floats, scores: Floats, free: Flags) -> float:
    """gᵀ(SᵀS)⁻¹g/2: what a Newton step would gain, along the axes not pressed against the box."""
    gradient = scores.sum(axis=0)
    room = np.where(gradient > 0, (box[1] - point)[free], (point - box[0])[free])
    loose = room > NO_ROOM
    if not loose.any():
        return 0.0
    scaling = bhhh_scaling(scores[:, loose], _SMALL_RIDGE)
    return float(np.square(gradient[loose] @ scaling).sum() / 2)


def _quasi_newton(
    objective: Objective,
    start: Floats,
    terms: Floats,
    scores: Floats,
    free: Flags,
    tolerance: float,
    known: Sequence[Maximum],
) -> tuple[Floats, Floats, int]:
    """The best point that SLSQP finds, its terms, and the number of points that were refused.

    SLSQP moves z, in about standard errors, and the point is start + axes @ z.
    """
    parameters = objective.parameters
    scaling = bhhh_scaling(scores)
    axes = np.eye(len(start))[:, free] @ scaling
    best = (start, terms)
    latest = (start, terms)
    refused = 0

    def loss(z: Floats) -> float:
        nonlocal best, latest, refused
        point = parameters.clipped(start + axes @ z)
        found = objective.terms(point) if z.any() else terms
        if found is None:
            refused += 1
            if refused > _MOST_REFUSED:
                raise StopSearch
            return PENALTY + float(z @ z)
        latest = point, found
        best = latest if found.sum() > best[1].sum() else best
        if _approached(point, found.sum(), known):
            raise StopSearch
        return float(terms.sum() - found.sum())

    def gradient(z: Floats) -> Floats:
        """SLSQP asks for it only at the point whose loss it has just been given."""
        here = jacobian(objective.terms, *latest, parameters.box, free) if z.any() else scores
        return np.asarray(-here.sum(axis=0) @ scaling)

    with contextlib.suppress(StopSearch):
        optimize.minimize(
            loss,
            np.zeros(free.sum()),
            jac=gradient,
            method="SLSQP",
            constraints=box_constraint(parameters.box, start, axes),
            options={"ftol": tolerance / 10, "maxiter": _ITERATIONS},
        )
    return *best, refused


def _simplex(objective: Objective, start: Floats, free: Flags, tolerance: float) -> Floats:
    """The best point that Nelder and Mead's method finds."""

    def placed(moved: Floats) -> Floats:
        point = start.copy()
        point[free] = moved
        return objective.parameters.clipped(point)

    def loss(moved: Floats) -> float:
        outside = float(abs(placed(moved)[free] - moved).sum())  # which leads back into the box
        return min(-objective.log_likelihood(placed(moved)), _REFUSED_LOSS) + outside

    corners = start[free] + np.vstack([np.zeros(free.sum()), -_FIRST_STEP * np.eye(free.sum())])
    options = {"initial_simplex": corners, "xatol": _LAST_STEP, "fatol": tolerance}
    return placed(optimize.minimize(loss, start[free], method="Nelder-Mead", options=options).x)


def _approached(point: Floats, value: float, known: Sequence[Maximum]) -> Maximum | None:
    """The known maximum, if any, that a search at this point is about to reach."""
    for maximum in known:
        near = abs(point - maximum.point).max() < _SAME_PLACE
        if near and 0 <= maximum.log_likelihood - value < _SAME_VALUE:
            return maximum
    return None
