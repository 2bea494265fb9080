"""Counts that a model cannot give, each refused with its cause and its cure."""

import numpy as np

import tipcore as tc
from tiplab.fitting.likelihood.observation import Observation
from tiplab.fitting.likelihood.surveys import Surveys


def require_possible(surveys: Surveys, model: tc.Model, observation: Observation) -> None:
    """Refuse a count above a fixed cap, a fraction with no error, or exact repeats that differ."""
    if not observation.count_error and surveys.fractional.any():
        raise ValueError(
            f"the count of {surveys.describe(int(surveys.fractional.argmax()))} is not a whole "
            "number, so it cannot be exact: give a count_error, such as 0.1 for estimates that "
            "are good to 10%, or put count_error in the guess of a fit."
        )
    bounded = not (model.auto_cap or observation.count_error)
    if bounded and np.greater(surveys.most, model.cap).any():
        row, patch = np.argwhere(surveys.counts > model.cap)[0].tolist()
        raise ValueError(
            f"the count of {surveys.describe(row)} is outside the model: patch "
            f'{patch + 1} holds at most {model.cap[patch]}. Raise cap, or give cap="auto".'
        )
    for row in () if observation.hides else surveys.repeats.tolist():
        if (abs(surveys.counts[row] - surveys.counts[row - 1]) > 0).any():
            raise ValueError(
                f"the counts of {surveys.describe(row - 1)} and {surveys.describe(row)} "
                "differ, so they cannot both be exact: give a count_error, or a detection "
                "below 1, or keep one count for each time."
            )


def no_chance(surveys: Surveys, row: int, reachable: bool) -> ValueError:
    """The error for a row with no chance. If it is `reachable`, that has only underflowed."""
    found = f"the count of {surveys.describe(row)}, after {surveys.describe(row - 1)},"
    if reachable:
        return ValueError(
            f"{found} is all but impossible in this model: its chance is too small to "
            "compute. Check the count and the unit of time, or add Noise or a count_error."
        )
    advice = "no chain of its events leads there."
    if not np.nansum(surveys.counts[row - 1]):
        advice = (
            "a population cannot rise from zero. Add immigration, give a detection below 1, "
            "or make the zero a gap if no survey was made."
        )
    return ValueError(f"{found} is impossible in this model: {advice}")
