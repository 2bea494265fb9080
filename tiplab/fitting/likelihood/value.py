"""The log-likelihood as it is reported: with its error, and with any caveats."""

import warnings
from typing import Any

import numpy as np

import tipcore as tc
from tiplab.dynamics.grids import Grid
from tiplab.dynamics.transitions import TooCostlyError
from tiplab.estimate import Measured
from tiplab.fitting.likelihood.caps import meeting_cap, on_likelihood_cap
from tiplab.fitting.likelihood.choice import FOR_VALUE, best_grid
from tiplab.fitting.likelihood.filter import Emissions, Likelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys

_USELESS_ERROR = 2  # as much as a 95% interval allows the log-likelihood to drop, so it is refused
_NOTED_ERROR = 0.1  # a smaller one changes no interval or comparison of models
_CAP_MATTERS = 1e-3  # a change that would show in the printed log-likelihood


def log_likelihood(
    model: tc.Model, counts: Any, *, detection: float = 1, count_error: float = 0
) -> Measured:
    """The logarithm of the chance of the counts, given the first count of each series.

    With everything seen it is Σ ln exp(QΔt)[nᵢ, nᵢ₊₁]. What is not seen is summed over: the
    environment, a patch that was not counted, and the true number behind each count.

    Parameters
    ----------
    model : tipcore.Model
        Its environments begin, as they would at time 0, at the first count of each series.
    counts : Series, DataFrame, list, dict or path
        Indexed by time, with a column for each site and NaN for a gap. With a model of one patch
        the columns are independent replicates. With k patches there are k columns, matched by
        name if the model has names, and the series begins when all were first counted together.
        A time that is repeated is a second count of the same animals.
    detection : float
        The chance that each animal is counted.
    count_error : float
        s. The number seen is multiplied by exp(sz − s²/2), with z standard normal, and rounded.

    Returns
    -------
    float
        It has the attributes ``error`` and ``notes``. One patch with too many animals to follow
        one by one is approximated, and ``error`` is then measured on this model and these counts.

    Raises
    ------
    ValueError
        If a count is negative, impossible, too unlikely to compute, or fractional with no
        `count_error`. Also if the error is over 2, or the work would take over two minutes.

    Warns
    -----
    UserWarning
        If the error is over 0.1, the cap affects it, or counts go unused.

    Notes
    -----
    An imperfect first count leaves the true number n uncertain. Its prior has the weight
    1/(1 + s²n). Five or more replicates share a gamma prior instead, learned from their first
    counts.

    Examples
    --------
    One of two animals survives a half-life, which has a chance of a half:

    >>> import math
    >>> import pandas as pd
    >>> mortal = tc.Model([tc.Patch(0, 0, death=math.log(2), competition=0)], 0, cap=2)
    >>> round(math.exp(log_likelihood(mortal, pd.Series([2, 1], index=[2020, 2021]))), 12)
    0.5
    """
    surveys = Surveys.of(counts, model)
    value = measured(Likelihood(surveys, model, Observation(detection, count_error)))
    notes = (*surveys.notes, *value.notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return Measured(value, value.error, notes)


def measured(likelihood: Likelihood) -> Measured:
    """The log-likelihood, with its error, and notes if that is large or the cap affects it."""
    grid, value, error = best_grid(likelihood, FOR_VALUE)
    underflowed = likelihood.underflowed(grid)
    if underflowed.any():
        raise ValueError(_why_no_chance(likelihood, grid, int(underflowed.argmax())))

    if grid.counts:  # the top of a lattice was set by a rule, and not raised until it is hardly met
        error += meeting_cap(likelihood, grid)
    if error > _USELESS_ERROR:
        raise TooCostlyError(
            f"counts of up to {likelihood.surveys.most[0]:,} are too many to follow one by one, "
            "and no coarse method is accurate for this model. That happens when chance is slight "
            "beside catastrophes, environments or a ceiling, or when the counts are far from "
            "what the model expects. Add Noise, or a count_error."
        )
    notes = []
    if error > _NOTED_ERROR:
        notes.append(
            "The counts are too large to follow exactly, and the log-likelihood has a measured "
            f"error of {error:.1g}. Allow for twice that in a difference of AIC."
        )
    return Measured(value, error, notes + on_likelihood_cap(likelihood, grid, _CAP_MATTERS))


def _why_no_chance(likelihood: Likelihood, grid: Grid, row: int) -> str:
    """The cause and the cure. If a path leads to this row, its chance has only underflowed."""
    surveys = likelihood.surveys
    transitions = likelihood.transitions(grid)
    assert transitions is not None
    before, after = Emissions(likelihood, grid).of(np.array([row - 1, row])).T
    for update in likelihood.updates(grid):  # earlier surveys may rule out more states
        if row - 1 in update.rows and isinstance(update.filtered, np.ndarray):
            before = update.filtered[:, update.rows == row - 1][:, 0]

    found = f"the count of {surveys.describe(row)}, after {surveys.describe(row - 1)},"
    if after[transitions.reachable(before)].any():
        return (
            f"{found} is all but impossible in this model: its chance is too small to "
            "compute. Check the count and the unit of time, or add Noise or a count_error."
        )
    if np.nansum(surveys.counts[row - 1]):
        return f"{found} is impossible in this model: no chain of its events leads there."
    return (
        f"{found} is impossible in this model: a population cannot rise from zero. Add "
        "immigration, give a detection below 1, or make the zero a gap if no survey was made."
    )
