"""Fit a model to counts by maximum likelihood."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from tiplab.fitting.likelihood.choice import first_grid
from tiplab.fitting.likelihood.filter import Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys
from tiplab.fitting.notes import lifetimes_between_counts
from tiplab.fitting.result import Fit
from tiplab.fitting.search.objective import OF_COUNTING, Build, Family, Objective
from tiplab.fitting.search.parameters import Bounds, Parameters, checked_guess
from tiplab.fitting.search.profile import checked_confidence
from tiplab.fitting.search.starts import find_maxima
from tipmodel import checked_whole

#: A search refuses a model that costs over 100 times the guess, and over a second. A guess that is
#: wrong by a factor of ten stays well inside that.
_SEARCH_BUDGET = 100, 1.0
#: Counts more lifetimes apart than this are refused. Times in seconds, beside rates in years, pass
#: it at any lifespan up to 300 years.
MOST_LIFETIMES = 100_000
#: The most starts. Each is a whole search, and they all lie within a factor of four of the guess.
MOST_STARTS = 1000


def fit(
    build: Build,
    counts: Any,
    guess: Mapping[str, float],
    *,
    detection: float = 1,
    count_error: float = 0,
    bounds: Bounds | None = None,
    starts: int = 3,
    confidence: float = 0.95,
    progress: bool = True,
) -> Fit:
    """The parameters that maximise `log_likelihood`, with all that follows from them.

    For one population, `fit_counts` fits the standard models with no `build` and no `guess`.

    Parameters
    ----------
    build : function
        Takes the parameters by name and returns a `tipcore.Model`. It may raise ValueError for
        impossible ones, as `Patch` and `Catastrophe` do, and the search then stays clear of them.
    counts : Series, DataFrame, list, dict or path
        Whatever `read_counts` takes or returns. Call that yourself to give it ``missing=`` or the
        like. The sites are used as in `log_likelihood`.
    guess : dict
        A first value for each parameter, right to within a factor of ten or so. Its sign may be
        wrong, if `build` allows both. An entry named ``detection`` or ``count_error`` has that
        estimated too. It is not passed to `build`.
    detection, count_error : float
        As in `log_likelihood`.
    bounds : dict, optional
        ``(low, high)`` for any parameter, with None for no bound.
    starts : int
        The number of searches: from the guess, and from points up to four times above and below.
    confidence : float
        That of the intervals and bands.
    progress : bool
        Whether long work shows a bar, here and in the result's methods. Ctrl-C stops it.

    Raises
    ------
    ValueError
        If the guess or a count is refused, a count is impossible under the best parameters, or
        the model is too large or too fast for its likelihood to be computed.

    Warns
    -----
    UserWarning
        If the search did not converge, the cap affects the likelihood, or the reader of the counts
        has notes. Printing the result gives these and every other caveat.

    Examples
    --------
    Of 100 animals 50 survive a year, and 25 the next. The death rate is ln 2:

    >>> import pandas as pd
    >>> import tipcore as tc
    >>> def mortal(death):
    ...     return tc.Model([tc.Patch(0, 0, death, 0)], 0, cap=100)
    >>> fit(mortal, pd.Series([100, 50, 25]), {"death": 0.5})
    Fit to 3 counts: log-likelihood -4.718, AIC 11.44
              estimate   95% interval
      death     0.6931   0.546 to 0.866
    """
    if (starts := checked_whole("starts", starts, 1)) > MOST_STARTS:
        raise ValueError(f"starts is {starts:,}: give at most {MOST_STARTS:,}, or another guess.")
    confidence = checked_confidence(confidence)
    objective = _objective(build, counts, guess, Observation(detection, count_error), bounds or {})
    with objective.showing_progress(progress) as counted:
        maxima = find_maxima(counted, starts)
    result = Fit(objective, maxima, confidence, progress)
    for note in result.warnings:
        warnings.warn(note, stacklevel=2)
    return result


def _objective(
    build: Build, counts: Any, guess: Any, observation: Observation, bounds: Bounds
) -> Objective:
    """The function to maximise, once the model at the guess is known to have a likelihood."""
    if not callable(build):
        raise TypeError(
            f"build is of type {type(build).__name__}: give a function that takes the parameters "
            "by name and returns a Model."
        )
    guess = checked_guess(guess, bounds)
    for name in OF_COUNTING:
        if name in guess and getattr(observation, name) != getattr(Observation(), name):
            raise ValueError(f"{name} is both given and in guess: either fix it, or fit it.")
    family = Family(build, tuple(guess), observation)
    model, observation = family(np.array(list(guess.values())))
    surveys = Surveys.of(counts, model)
    if (lifetimes := lifetimes_between_counts(surveys, model)) > MOST_LIFETIMES:
        raise ValueError(
            f"the counts are about {lifetimes:.2g} lifetimes apart, and the limit is "
            f"{MOST_LIFETIMES:,}. Give their times in the unit of the model's rates, such as years."
        )
    parameters = Parameters.of(guess, bounds, family.allows)
    grid = first_grid(Likelihood(surveys, model, observation))
    objective = Objective(family, parameters, surveys, grid)
    objective.evaluate(parameters.guess)  # so that a refusal of the guess reaches the user
    return objective.within_budget(parameters.guess, *_SEARCH_BUDGET)
