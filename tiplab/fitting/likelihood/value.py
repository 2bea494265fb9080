"""The log-likelihood of counts under a model, as a user asks for it."""

import warnings
from typing import Any

import tipcore as tc
from tiplab.fitting.likelihood.filter import Likelihood, LogLikelihood
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys


def log_likelihood(
    model: tc.Model, counts: Any, *, detection: float = 1, count_error: float = 0
) -> LogLikelihood:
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
    An imperfect first count leaves the true number n uncertain. Beforehand, n has the weight
    1/(1 + s²n). Five or more replicates share a gamma law instead, learned from their first counts.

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
    value = Likelihood(surveys).value(model, Observation(detection, count_error))
    value.notes = (*surveys.notes, *value.notes)
    for note in value.notes:
        warnings.warn(note, stacklevel=2)
    return value
