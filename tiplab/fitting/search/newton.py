"""The end of a profile-likelihood interval by Newton's method, without tracing the profile.

At an end for parameter i, the log-likelihood ℓ is at the cut-off and ∂ℓ/∂xⱼ = 0 for every other j.
Each step solves these equations for the quadratic that has the present value ℓ, gradient g and
information H (minus the Hessian). With C = H⁻¹, the step is

    δ = Cg ± λCeᵢ,   where   λ² Cᵢᵢ = 2(ℓ − cut-off) + gᵀCg.

The first step leads to the end of Wald's interval. After each, H gets the BFGS update. A parameter
that a step would take past a bound is held there.

Steps are straight in the values x, and not in the search's u. Rates add, so counts fix sums and
differences such as births less deaths, and those ridges would be bent by logarithms.

References
----------
Venzon and Moolgavkar (1988). A method for computing profile-likelihood-based confidence intervals.
Journal of the Royal Statistical Society C 37, 87–94.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from tiplab.fitting.search.objective import REFUSALS, Objective
from tiplab.fitting.search.optimise import Maximum, jacobian
from tipmodel import Flags, Floats

#: Newton's method takes one to four steps on a regular peak. One that needs more is not regular.
_MOST_STEPS = 8
#: A step of under this many standard errors needs no new gradient. Even if H is out by a half,
#: the other parameters are then within 0.002 in log-likelihood of their best.
_LAST_STEP = 0.1
#: After such a step the log-likelihood must be this near the quadratic's, or the steps go on.
_SURPRISE = 0.004
#: A parameter is pressed on its bound if it would move this many standard errors past it.
_PRESSED = 0.05
#: The step in u of the second differences. Both their rounding and their bias are then near 1e-4.
_DIFFERENCE = 1e-4
#: A peak is too flat to be regular if a standard error is over twice both estimate and guess.
_WIDEST = 2.0
#: A step that lands this far below the cut-off has left the quadratic behind, and is halved.
_OVERSHOOT = 5.0
#: The most tries at one step, each half the last.
_HALVINGS = 3
#: BFGS is skipped if a step shows under this share of the curvature that was expected along it,
#: since H might then cease to be positive definite.
_LEAST_CURVATURE = 0.01


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The log-likelihood near some `values` x: ℓ(x + δ) ≈ ℓ + gᵀδ − δᵀHδ/2."""

    values: Floats
    log_likelihood: float
    gradient: Floats
    information: Floats

    @classmethod
    def at(cls, objective: Objective, best: Maximum) -> Quadratic | None:
        """By finite differences at the maximum, or None unless that is a rounded peak."""
        parameters = objective.parameters
        point = best.point
        value = best.log_likelihood
        inwards = np.where(point + 2 * _DIFFERENCE < parameters.box[1], _DIFFERENCE, -_DIFFERENCE)
        steps = np.diag(inwards)
        information = np.zeros((len(point), len(point)))
        # Differences in u, all on the side that stays in the box. Then from u to the values x.
        rises = np.array([objective.log_likelihood(point + step) - value for step in steps])
        if not np.isfinite(rises).all():
            return None
        for j, k in itertools.combinations_with_replacement(range(len(point)), 2):
            both = objective.log_likelihood(point + steps[j] + steps[k]) - value
            information[j, k] = (rises[j] + rises[k] - both) / (inwards[j] * inwards[k])
            information[k, j] = information[j, k]
        gradient = rises / inwards + information.diagonal() * inwards / 2
        information += np.diag(gradient * np.tanh(point))  # the chain rule, for x = c sinh(u)
        slopes = parameters.slopes(point)
        gradient = gradient / slopes
        information = information / np.outer(slopes, slopes)

        sizes = np.maximum(slopes, parameters.slopes(parameters.guess))
        relative = information * np.outer(sizes, sizes)
        if not np.isfinite(relative).all() or np.linalg.eigvalsh(relative)[0] < _WIDEST**-2:
            return None
        return cls(parameters.values(point), value, gradient, information)

    def step_to_end(self, i: int, direction: int, cutoff: float, limits: Floats) -> Floats:
        """δ, with each parameter that would pass one of its `limits` held there in turn."""
        room = limits - self.values
        step = np.zeros(len(self.values))
        held = ((room == 0) & [self.gradient < 0, self.gradient > 0]).any(axis=0)
        held[i] = False
        while not held.all():
            step[~held] = 0
            step[~held] = self._free_step(step, ~held, i, direction, cutoff)
            allowed = np.clip(step, *room)
            passing = np.flatnonzero(allowed != step)
            if not passing.size:
                break
            first = passing[np.argmin(allowed[passing] / step[passing])]
            held[first] = True
            step[first] = allowed[first]
        return step

    def _free_step(
        self, fixed: Floats, free: Flags, i: int, direction: int, cutoff: float
    ) -> Floats:
        """δ for the `free` parameters, once the others have made their `fixed` step."""
        there = self.moved(fixed)
        value = there.log_likelihood
        gradient = there.gradient[free]
        covariance = np.linalg.inv(self.information[np.ix_(free, free)])
        step = covariance @ gradient
        # With no excess, the quadratic lies wholly below the cut-off, and the step is to its top.
        excess = 2 * (value - cutoff) + gradient @ step
        if free[i] and excess > 0:
            j = int(free[:i].sum())
            step += direction * math.sqrt(excess / covariance[j, j]) * covariance[j]
        return np.asarray(step)

    def moved(self, step: Floats) -> Quadratic:
        """The same quadratic, about the values after a step."""
        change = self.information @ step
        value = self.log_likelihood + float(step @ (self.gradient - change / 2))
        return Quadratic(self.values + step, value, self.gradient - change, self.information)

    def updated(self, values: Floats, log_likelihood: float, gradient: Floats) -> Quadratic:
        """The quadratic about new values. BFGS makes H agree with the change in the gradient."""
        step = values - self.values
        change = self.gradient - gradient
        information = self.information
        expected = information @ step
        if step @ change > _LEAST_CURVATURE * (step @ expected):
            information = information + np.outer(change, change) / (step @ change)
            information -= np.outer(expected, expected) / (step @ expected)
        return Quadratic(values, log_likelihood, gradient, information)


def newton_end(
    objective: Objective, peak: Quadratic, i: int, direction: int, cutoff: float
) -> Maximum | None:
    """The last point of the profile on one side, or None if it is not quickly and safely found.

    That is at the cut-off, or else at the parameter's own bound.
    """
    parameters = objective.parameters
    wald = peak.step_to_end(i, direction, cutoff, parameters.limits)
    local = peak
    step = _first_step(objective, peak, wald, cutoff)
    for _ in range(_MOST_STEPS):
        found = _after(objective, local, step, cutoff)
        if found is None or found.log_likelihood > peak.log_likelihood:
            return None
        local = found
        step = found.step_to_end(i, direction, cutoff, parameters.limits)
        if step @ local.information @ step > _LAST_STEP**2:
            continue
        expected = local.moved(step)
        try:
            grid, value, _ = objective.enough_grid(_point(objective, expected.values))
        except REFUSALS:
            return None
        objective = objective.on(grid)
        if abs(value - expected.log_likelihood) < _SURPRISE:
            end = replace(expected, log_likelihood=value)
            end = end.moved(end.step_to_end(i, direction, cutoff, parameters.limits))
            outwards = direction * (end.values[i] - peak.values[i]) > 0
            if outwards and end.log_likelihood > cutoff - _SURPRISE and _regular(objective, end, i):
                return Maximum(_point(objective, end.values), end.log_likelihood, grid)
            return None
    return None


def _point(objective: Objective, values: Floats) -> Floats:
    return objective.parameters.clipped(objective.parameters.point(values))


def _first_step(objective: Objective, peak: Quadratic, wald: Floats, cutoff: float) -> Floats:
    """Wald's step, stretched or shrunk by up to twice so as to land near the cut-off.

    That costs one evaluation, and usually saves a whole gradient.
    """
    drop = peak.log_likelihood - objective.log_likelihood(_point(objective, peak.values + wald))
    return wald / math.sqrt(np.clip(drop / (peak.log_likelihood - cutoff), 1 / 4, 4))


def _after(objective: Objective, local: Quadratic, step: Floats, cutoff: float) -> Quadratic | None:
    """The quadratic after the step, or after a part of it if the whole goes much too far."""
    parameters = objective.parameters
    for halvings in range(_HALVINGS):
        point = _point(objective, local.values + step / 2**halvings)
        terms = objective.terms(point)
        if terms is not None and terms.sum() > cutoff - _OVERSHOOT:
            scores = jacobian(objective.terms, point, terms, parameters.box)
            gradient = scores.sum(axis=0) / parameters.slopes(point)
            return local.updated(parameters.values(point), float(terms.sum()), gradient)
    return None


def _regular(objective: Objective, local: Quadratic, i: int) -> bool:
    """Whether every other parameter that is on an edge of the box is firmly pressed on a bound.

    One with no slope there, such as a standard deviation of zero, may be on a saddle.
    """
    point = _point(objective, local.values)
    on_edge = objective.parameters.on_edge(point).any(axis=0) & (np.arange(len(point)) != i)
    pressed = abs(local.gradient) > _PRESSED * np.sqrt(local.information.diagonal())
    return bool(pressed[on_edge].all()) and not objective.parameters.at_search_limit(point).any()
