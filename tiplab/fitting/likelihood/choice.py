"""Which states the likelihood follows.

1. Every count up to a cap, if a pass is affordable (`caps`). The result is then exact. Several
   linked patches have no other way, so they are followed exactly or refused.
2. Otherwise, the first of the `coarse` grids, or of their refinements, whose measured error is
   small enough.
3. Failing that, the one whose error is least.

An `Effort` says what is affordable, and what is small enough. `best_grid` chooses afresh for one
model. A search must hold its grid fixed to keep the likelihood smooth, so it begins on `first_grid`
and asks `checked_grid` now and then whether that will still do.
"""

import math
from typing import NamedTuple

import tipcore as tc
from tiplab.dynamics.grids import Grid
from tiplab.fitting.likelihood.caps import first_caps, high_enough
from tiplab.fitting.likelihood.coarse import coarse_grids, refinements, with_refinement
from tiplab.fitting.likelihood.filter import TOO_MUCH, Choice, Likelihood

_CAP_TOLERANCE = 1e-10  # of the log-likelihood: how far a cap may move it
#: The same for a search. It moves an estimate by about a thousandth of its standard error, and the
#: fit's own value is then computed again in full precision.
_SEARCH_CAP_TOLERANCE = 1e-3
_SEARCH_SLACK = 4  # times its first budget, before a search that began exact turns to a coarse grid


class Effort(NamedTuple):
    """How much a choice of grid may cost, and how good it must be.

    Attributes
    ----------
    exact, exact_with_noise, coarse : float
        The seconds that one pass may take on each kind of grid. With noise or count error a coarse
        grid does well, so less is spent on avoiding one.
    error : float
        An error in the log-likelihood that is small enough.
    reused : bool
        Whether the grid will serve many passes. Of two grids that measure each other's error, the
        rougher may then be chosen.
    """

    exact: float
    exact_with_noise: float
    coarse: float
    error: float
    reused: bool = False


#: A search makes hundreds of passes, and an error of 0.1 hardly moves the end of an interval.
_FOR_SEARCH = Effort(exact=0.15, exact_with_noise=0.01, coarse=0.02, error=0.1, reused=True)
#: An error in the sum of the logarithms of all the chances hardly changes any one distribution.
FOR_DISTRIBUTIONS = Effort(exact=3.0, exact_with_noise=0.1, coarse=0.02, error=0.1)
#: For a log-likelihood that is reported.
FOR_VALUE = Effort(exact=3.0, exact_with_noise=0.5, coarse=1.0, error=0.01)


def best_grid(likelihood: Likelihood, effort: Effort) -> Choice:
    """The grid that gives the log-likelihood as precisely as the `effort` allows."""
    budget = _exact_budget(likelihood, effort)
    try:
        return high_enough(likelihood, first_caps(likelihood), _CAP_TOLERANCE, budget)
    except TOO_MUCH:
        if not _has_coarse_grids(likelihood):
            raise
    return _best_coarse(likelihood, effort)


def first_grid(likelihood: Likelihood) -> Grid:
    """A grid on which to begin a search. Its error is not measured."""
    grid = first_caps(likelihood)
    try:
        likelihood.seconds(grid, _exact_budget(likelihood, _FOR_SEARCH))
    except TOO_MUCH:
        if not _has_coarse_grids(likelihood):
            raise
        return coarse_grids(likelihood)[0]
    return grid


def checked_grid(likelihood: Likelihood, grid: Grid, budget: float) -> Choice:
    """A grid that is good enough for a search near this model.

    It is the one given, unless its caps are too low, or it is coarse and has a large error that
    another would halve. A model for which an exact pass overruns the search's own `budget` is
    refused, and is not made coarse.
    """
    if grid.exact:
        allowed = min(budget, _SEARCH_SLACK * _exact_budget(likelihood, _FOR_SEARCH))
        try:
            return high_enough(likelihood, grid, _SEARCH_CAP_TOLERANCE, allowed)
        except TOO_MUCH:
            if allowed == budget or not _has_coarse_grids(likelihood):
                raise
            return _best_coarse(likelihood, _FOR_SEARCH)
    given, _ = with_refinement(likelihood, grid)
    if given.error <= _FOR_SEARCH.error:
        return given
    other = _best_coarse(likelihood, _FOR_SEARCH)
    return other if other.error < given.error / 2 else given


def _has_coarse_grids(likelihood: Likelihood) -> bool:
    return len(likelihood.model.patches) == 1


def _exact_budget(likelihood: Likelihood, effort: Effort) -> float:
    """The seconds that a pass over every count may take, before a coarse grid is preferred."""
    if not _has_coarse_grids(likelihood):
        return math.inf
    has_noise = any(isinstance(hazard, tc.Noise) for hazard in likelihood.model.hazards)
    if has_noise or likelihood.observation.count_error:
        return effort.exact_with_noise
    return effort.exact


def _best_coarse(likelihood: Likelihood, effort: Effort) -> Choice:
    """The first coarse grid that is good enough, or else the one with the least error."""

    def underflows(choice: Choice) -> bool:
        return bool(likelihood.underflowed(choice.grid).any())

    tried: list[Choice] = []
    for grid in coarse_grids(likelihood):
        try:
            for rough, fine in refinements(likelihood, grid, effort.coarse):
                for choice in [rough, fine] if effort.reused else [fine]:
                    if choice.error <= effort.error and not underflows(choice):
                        return choice
                    tried.append(choice)
        except TOO_MUCH:
            if not tried:
                raise
    return min(tried, key=lambda choice: (underflows(choice), choice.error))
